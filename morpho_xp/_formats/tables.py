"""Tables as CSV."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

ROWS = 1 << 16  # that become Python numbers at once


def write_table(path: Path, table: Mapping[str, np.ndarray]) -> None:
    columns = [each.view(np.uint8) if each.dtype == bool else each for each in table.values()]
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table)
        for start in range(0, len(columns[0]), ROWS):
            writer.writerows(zip(*(column[start : start + ROWS].tolist() for column in columns)))
