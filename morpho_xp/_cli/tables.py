"""Tables of labels and spectra: checking what is asked for, measuring it, and writing it as CSV."""

import csv
import importlib
from pathlib import Path
from typing import Any

import numpy as np

from .._algorithms.measure.table import SHAPES
from .._array_intake.reading import entry_point
from .._common.types import Array
from .._formats.errors import FileError
from .._operators.measurements import Channels, checked_properties, measure, measured
from .._operators.regions import label_image
from .job import Job
from .operation import as_usage

ROWS = 1 << 16  # that become Python numbers at once


def properties_named(listed: str, has_image: bool) -> list[str]:
    with as_usage():
        return checked_properties("--properties", [name.strip() for name in listed.split(",")], has_image)


def check_properties(job: Job) -> None:
    """Refuse before the work what does not suit the image's axes, its connectivity or its header."""
    if (names := job.operation.properties) is not None:
        few_pixels = np.zeros([min(side, 2) for side in job.piece_shape], np.int32)
        with as_usage():
            measure(few_pixels, [name for name in names if name in SHAPES], connectivity=job.connectivity)
        _frame(job)


def _frame(job: Job) -> dict[str, tuple[float, float]] | None:
    """The coordinates that `read` gives the file, if the table has positions."""
    if "position" not in (job.operation.properties or ()):
        return None
    try:
        return importlib.import_module(".._formats.to_coordinates", __package__).spatial_frame(job.image)
    except ValueError as error:
        raise FileError(job.image.path, f"{error}, which it does not give: use centroid") from None


@entry_point
def table_of(job: Job, labels: Array, grey: Array | Channels | None) -> Any:
    call = label_image(labels, None, 1)
    return measured(call, job.operation.properties or [], grey, job.spacing, job.connectivity, _frame(job))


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
