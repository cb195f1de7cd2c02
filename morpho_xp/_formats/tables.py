"""Tables as CSV."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

ROWS = 1 << 16  # that become Python numbers at once


def _cells(column: np.ndarray) -> list[Any]:
    if column.dtype.kind in "biuf":
        return (column.view(np.uint8) if column.dtype == bool else column).tolist()
    return list(map(_as_text, column.tolist()))


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else cell


def write_table(path: Path, table: Mapping[str, np.ndarray]) -> None:
    columns = list(table.values())
    with open(path, "w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_as_text, table))
        for start in range(0, len(columns[0]), ROWS):
            writer.writerows(zip(*(_cells(column[start : start + ROWS]) for column in columns)))
