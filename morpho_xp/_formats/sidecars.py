"""The files beside a picture that place it on a map."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError
from .geometry import Geometry
from .model import Source


def on_map(column: Any, row: Any, centre: Any, unit: str | None = None) -> Geometry:
    """A map's geometry, from the steps to the next column and row and the centre of the first pixel."""
    return replace(Geometry.of_steps({"X": column, "Y": row}, centre, unit), is_map=True)


def _sidecar(path: Path, *suffixes: str) -> Path | None:
    found = (path.with_suffix(form) for suffix in suffixes for form in (suffix, suffix.lower(), suffix.upper()))
    return next(filter(Path.is_file, found), None)


def mask_file(path: Path) -> Path | None:
    return _sidecar(path, f"{path.suffix}.msk") if path.suffix else None


def remove_derived(path: Path) -> None:
    """Remove GDAL's overviews and mask of a file that has been replaced, which viewers would show in its place."""
    for suffix in (".ovr", ".msk", ".msk.ovr") if path.is_file() and path.suffix else ():
        if stale := _sidecar(path, path.suffix + suffix):
            stale.unlink()


def read_sidecars(source: Source) -> None:
    """A world file counts unless the image has a place of its own."""
    path = source.path
    suffix = path.suffix
    if len(suffix) < 3:
        return
    if other := _sidecar(path, ".prj", f"{suffix}.aux.xml", *[f"{suffix}.msk"] * (source.format != "TIFF")):
        source.notes.append(f"{other.name} is not read, and the result has no such file")
    world = _sidecar(path, f".{suffix[1]}{suffix[-1]}w", f"{suffix}w", ".wld")
    if world and not source.geometry.is_map:
        try:
            numbers = np.array(world.read_text("utf-8-sig").replace(",", ".").split(), float).reshape(3, 2)
        except ValueError:
            raise FileError(world, "a world file has six numbers, and this one has not") from None
        source.geometry = on_map(*numbers)
        source.other_files += (world,)
