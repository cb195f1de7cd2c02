"""NRRD with its header attached or apart, in pynrrd's order: the fastest axis first."""

from pathlib import Path
from typing import Any

import numpy as np

from .model import SPATIAL, Output, Request, Source, letters, library, sizes

_BY_AXIS = (
    "spacings",
    "thicknesses",
    "axis mins",
    "axis maxs",
    "centerings",
    "centers",
    "labels",
    "units",
    "kinds",
    "space directions",
)
_OF_STORAGE = (
    "data file",
    "datafile",
    "line skip",
    "lineskip",
    "byte skip",
    "byteskip",
    "content",
    "min",
    "max",
    "old min",
    "old max",
)


def _axes(header: dict[str, Any]) -> str | None:
    kinds, directions = header.get("kinds"), header.get("space directions")
    if kinds is None and directions is not None:
        kinds = ["list" if row is None or np.isnan(row).all() else "space" for row in directions]
    if kinds is None:
        return None
    spatial = iter(SPATIAL[::-1])
    return letters(
        [next(spatial, "?") if kind in ("domain", "space") else "T" if kind == "time" else "C" for kind in kinds]
    )


def open_nrrd(request: Request) -> Source:
    path, nrrd = request.path, library("nrrd", request.path)
    header = nrrd.read_header(str(path))
    shape, axes = tuple(map(int, header["sizes"])), _axes(header)
    axes = axes or ("XYZ"[: len(shape)] if len(shape) < 3 or (len(shape) == 3 and shape[0] not in (3, 4)) else None)
    steps = [None if row is None else np.linalg.norm(row) for row in header.get("space directions", ())] or header.get(
        "spacings", ()
    )
    dtype = np.dtype(nrrd.reader._determine_datatype(header))
    source = Source(
        path, "NRRD", shape, dtype, lambda: nrrd.read(str(path))[0], axes, sizes(axes or "XYZ", steps), header=header
    )
    source.other_files = tuple(path.parent / header[name] for name in ("data file", "datafile") if name in header)
    source.doubt = "its header does not give the kinds of its axes"
    return source


def check_nrrd(path: Path, output: Output) -> Output:
    library("nrrd", path)
    return output.stored_as(path, "NRRD", "uint8 int8 uint16 int16 uint32 int32 uint64 int64 float32 float64")


def write_nrrd(path: Path, output: Output, values: np.ndarray) -> None:
    if like := output.header("NRRD"):
        header = {key: value for key, value in like.items() if key not in _OF_STORAGE}
        for key in set(_BY_AXIS) & set(header):
            picked = [header[key][axis] for axis in output.kept_axes]
            header[key] = np.array(picked) if isinstance(header[key], np.ndarray) else picked
    else:
        header = {
            "kinds": ["domain" if letter in SPATIAL else "time" if letter == "T" else "list" for letter in output.axes]
        }
        if output.source.spacing:
            header["spacings"] = [output.source.spacing.get(letter, np.nan) for letter in output.axes]
    header["encoding"] = "raw" if header.get("encoding") == "raw" else "gzip"
    draft = path.with_suffix(path.suffix.lower())  # pynrrd goes by the exact extension
    library("nrrd", path).write(str(draft), values, header, compression_level=1)
    draft.replace(path)
