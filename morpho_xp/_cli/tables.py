"""Results that are tables."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from .job import Job

ROWS = 1 << 16  # that become Python numbers at once


def write_tables(path: Path, job: Job, results: Any) -> None:
    """Write the pieces' tables one below the other, as CSV. The first columns name each row's piece."""
    if job.operation.result == "spectrum":
        results = [{"threshold": np.array(job.operation.parameters["thresholds"]), "removed": each} for each in results]
    names = {"T": "time", "C": "channel", "S": "sample" if "C" in job.apart else "channel"}
    with open(path, "w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*(names[letter] for letter in job.apart), *results[0]])
        for piece, table in zip(job.pieces(), results):
            columns = [each.view(np.uint8) if each.dtype == bool else each for each in table.values()]
            for start in range(0, len(columns[0]), ROWS):
                rows = zip(*(column[start : start + ROWS].tolist() for column in columns))
                writer.writerows([*piece.values(), *row] for row in rows)
