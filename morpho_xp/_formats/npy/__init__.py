"""NumPy's own files."""

import gzip
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..limits import check_room, expansion_of
from ..model import LABEL_MARK, Output, Request, Source
from ..streams import RawTarget, raw_stream


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    version = npy.read_magic(file)
    return (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)


def _opener(path: Path) -> Callable[..., Any]:
    return gzip.open if path.suffix.lower() == ".gz" else open


def open_npy(request: Request) -> Source:
    path = request.path

    def load() -> np.ndarray:
        with _opener(path)(path, "rb") as file:
            return npy.read_array(file, allow_pickle=False)

    with _opener(path)(path, "rb") as file:
        (shape, fortran, dtype), offset = _header(file), file.tell()
    is_raw = _opener(path) is open and dtype.kind in "biuf"
    stream = raw_stream(path, offset, shape, dtype, "F" if fortran else "C") if is_raw else None
    check_room(path, math.prod(shape) * dtype.itemsize, [path], expansion_of(path))
    return Source(path, "NumPy", shape, dtype, load, stream=stream)


def create_npy(path: Path, output: Output, _: Any) -> RawTarget:
    with open(path, "wb") as file:
        npy.write_array_header_1_0(file, {"descr": output.dtype.str, "fortran_order": False, "shape": output.shape})
        return RawTarget(path, file.tell(), output.shape, output.dtype)


def write_npy(path: Path, output: Output, values: np.ndarray) -> None:
    if _opener(path) is open and values.size:  # NumPy's writer would not say why a write fell short
        create_npy(path, output, None)[(slice(None),) * values.ndim] = values
        return
    with _opener(path)(path, "wb") as file:
        npy.write_array(file, values)


def open_npz(request: Request) -> Source:
    with zipfile.ZipFile(request.path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        name, is_labels = request.choose(names), archive.comment == LABEL_MARK.encode()
        with archive.open(f"{name}.npy") as file:
            shape, _, dtype = _header(file)
    check_room(request.path, math.prod(shape) * dtype.itemsize, [request.path], expansion_of(request.path))

    def load() -> np.ndarray:
        with np.load(request.path, allow_pickle=False) as archive:
            return archive[name]

    return Source(request.path, "NumPy archive", shape, dtype, load, header=name, has_classes=is_labels)


def holds_more(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return len(archive.namelist()) > 1


def write_npz(path: Path, output: Output, values: np.ndarray) -> None:
    name = output.header("NumPy archive") or "arr_0"
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(f"{name}.npy", "w", force_zip64=True) as file,
    ):
        archive.comment = LABEL_MARK.encode() * output.is_labels
        npy.write_array(file, values)
