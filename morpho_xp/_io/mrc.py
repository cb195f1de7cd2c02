"""MRC maps, in mrcfile's order: sections, rows, columns."""

import warnings
from pathlib import Path

import numpy as np

from .model import SPATIAL, Output, Request, Source, library, sizes
from .streams import raw_stream

_CARRIED = (
    "nxstart",
    "nystart",
    "nzstart",
    "mx",
    "my",
    "mz",
    "cella",
    "cellb",
    "mapc",
    "mapr",
    "maps",
    "origin",
    "ispg",
)


def open_mrc(request: Request) -> Source:
    path, mrcfile = request.path, library("mrcfile", request.path)
    with warnings.catch_warnings(action="ignore"), mrcfile.open(path, header_only=True) as file:
        header, extended, voxel = file.header.copy(), file.extended_header.copy(), file.voxel_size.item()
    shape, dtype = (
        tuple(map(int, mrcfile.utils.data_shape_from_header(header))),
        mrcfile.utils.data_dtype_from_header(header),
    )
    order = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    axes = ("T" + ("".join("XYZ"[axis - 1] for axis in order) if sorted(order) == [1, 2, 3] else "ZYX"))[-len(shape) :]
    source = Source(
        path, "MRC", shape, dtype, lambda: mrcfile.read(path), axes, sizes("XYZ", voxel), header=(header, extended)
    )
    if len(shape) == 3 and header.ispg == 0:
        source.axes, source.doubt = None, "its header calls it a stack of images, as some programs do with volumes too"
    if path.suffix.lower() != ".gz":
        source.stream = raw_stream(path, 1024 + int(header.nsymbt), shape, dtype)
    return source


def check_mrc(path: Path, output: Output) -> Output:
    library("mrcfile", path)
    if not 2 <= len(output.shape) <= 4 or any(
        letter not in SPATIAL for letter in output.axes[1 - min(len(output.shape), 4) :]
    ):
        raise output.refuse_axes(path, "MRC")
    return output.stored_as(path, "MRC", "int8 int16 uint16 float32" + " float16" * (output.dtype == np.float16))


def write_mrc(path: Path, output: Output, values: np.ndarray) -> None:
    with library("mrcfile", path).new(path, compression="gzip" if path.suffix.lower() == ".gz" else None) as file:
        file.set_data(values)
        if like := output.header("MRC"):
            header, extended = like
            for name in (*_CARRIED, "exttyp", "nlabl", "label"):
                file.header[name] = header[name]
            file.set_extended_header(extended)
        elif values.ndim == 3 and output.axes[0] not in SPATIAL:
            file.set_image_stack()
        elif output.source.spacing:
            file.voxel_size = tuple(output.source.spacing.get(letter, 1) for letter in output.axes[::-1].ljust(3)[:3])
