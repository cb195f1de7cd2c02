"""MRC maps, in mrcfile's order: sections, rows, columns."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._description.axes import SPATIAL, WORLD
from ..errors import FileError, catching_warnings, library
from ..geometry import Geometry
from ..limits import check_room, expansion_of
from ..model import LABEL_MARK, SIZES, Output, Request, Source
from ..streams import raw_stream
from ..unsupported import start_of

_OF_GRID = ("nxstart", "nystart", "nzstart", "mx", "my", "mz", "cella", "cellb", "mapc", "mapr", "maps", "origin")
_CARRIED = (*_OF_GRID, "ispg", "exttyp", "nlabl", "label")
_IMOD = 1146047817
_IMOD_PLACE = 40  # of its stamp and its flags, in the field `extra2`


def _has_unsigned_bytes(header: Any) -> bool:
    """Mode 0 was unsigned before the standard of 2014, and still is where IMOD says so."""
    stamp, flags = np.frombuffer(header.extra2.tobytes(), header.mode.dtype, 2, _IMOD_PLACE)
    return not flags & 1 if stamp == _IMOD else header.dmin >= 0 and header.dmax > 127


def _geometry(header: Any, order: str) -> Geometry:
    """`order` has the letters of the columns, rows and sections."""
    counts = [int(header[name]) for name in ("mx", "my", "mz")]
    sizes = [float(length / np.float32(count)) if count else 0 for length, count in zip(header.cella.item(), counts)]
    first = dict(zip(order, (int(header[name]) for name in ("nxstart", "nystart", "nzstart"))))
    origin = header.origin.item()
    starts = origin if any(origin) else [first[letter] * size for letter, size in zip(WORLD, sizes)]
    return Geometry.along(WORLD, sizes, "Å", starts)


def open_mrc(request: Request) -> Source:
    path = request.path
    mrcfile = library("mrcfile", path)

    def opened(**options: Any) -> Any:
        with catching_warnings(action="ignore"):
            return mrcfile.open(path, permissive=True, **options)  # older programs write other stamps

    start = start_of(path, 213)
    if path.suffix.lower() not in (".gz", ".bz2"):  # mrcfile takes the memory for the extended header before it reads
        check_room(path, int.from_bytes(start[92:96], "big" if start[212:] == b"\x11" else "little"), [path], 1)
    with opened(header_only=True) as file:
        header = file.header.copy()
        extended = file.extended_header
    if extended is None or min(header.nx, header.ny, header.nz) < 1 or header.mode not in (0, 1, 2, 4, 6, 12):
        raise FileError(path, "it is not an MRC file of a known mode, or its header is damaged")
    shape = tuple(map(int, mrcfile.utils.data_shape_from_header(header)))
    dtype = mrcfile.utils.data_dtype_from_header(header)
    dtype = np.dtype(np.uint8) if header.mode == 0 and _has_unsigned_bytes(header) else dtype

    def load() -> np.ndarray:
        with opened() as file:
            if file.data is None:
                raise FileError(path, "it is truncated")
            return file.data.view(dtype)

    numbers = [int(header[name]) for name in ("mapc", "mapr", "maps")]
    order = "".join(WORLD[number - 1] for number in numbers) if sorted(numbers) == [1, 2, 3] else WORLD
    axes = (order + "T")[: len(shape)][::-1]
    source = Source(path, "MRC", shape, dtype, load, axes, _geometry(header, order), header=(header, extended.copy()))
    source.has_classes = LABEL_MARK.encode() in map(bytes.strip, header.label)
    if len(shape) == 3 and header.ispg == 0 and header.nversion:  # before the standard, all had 0
        source.axes = None
        source.axes_ambiguity = "its header calls it a stack of images, as some programs do with volumes too"
    if not np.allclose([angle or 90 for angle in header.cellb.item()], 90):
        source.own_facts.add("angles of the cell")
    if path.suffix.lower() not in (".gz", ".bz2"):
        source.stream = raw_stream(path, 1024 + int(header.nsymbt), shape, dtype)
    check_room(path, source.bytes, [path], expansion_of(path))
    return source


def check_mrc(path: Path, output: Output) -> Output:
    library("mrcfile", path)
    if not output.header("MRC"):
        apart = [letter for letter in output.axes if letter not in SPATIAL and output.side(letter) > 1]
        if len(apart) > 1:
            raise output.refuse_axes(path, "MRC")
        order = "".join(apart) + "Z" * ("Z" in output.axes) + "YX"
        output = output.turned(path, "MRC", order, fills=True).holding(SIZES | {"origin"}, "Å")
        output = output._replace(unnamed="".join(apart))
    return output.stored_as(path, "MRC", "int8 int16 uint16 float32" + " float16" * (output.dtype == np.float16))


def _mark(header: Any, is_labels: bool) -> None:
    """In one of the header's ten lines of text."""
    lines = [line for line in header.label[: header.nlabl] if line.strip() != LABEL_MARK.encode()]
    lines = [*lines[:9], LABEL_MARK.encode()] if is_labels else lines
    header.label, header.nlabl = lines + [b""] * (10 - len(lines)), len(lines)


def write_mrc(path: Path, output: Output, values: np.ndarray) -> None:
    compression = {".gz": "gzip", ".bz2": "bzip2"}.get(path.suffix.lower())
    with library("mrcfile", path).new(path, compression=compression) as file:
        file.set_data(values)
        if like := output.header("MRC"):
            header, extended = like
            for name in _CARRIED:
                file.header[name] = header[name]
            if header.mode.dtype.isnative:
                file.header.extra2 = header.extra2  # it says how to read the extended header
            if not header.nversion and not header.ispg and values.ndim == 3 and output.axes[0] in SPATIAL:
                file.header.ispg = 1
            file.set_extended_header(extended)
        _mark(file.header, output.is_labels)
        if like:
            return
        if values.ndim == 3 and output.axes[0] not in SPATIAL:
            file.set_image_stack()
        geometry = output.source.geometry.in_unit("Å")
        file.voxel_size = tuple(geometry.spacing.get(letter, 0) for letter in WORLD)
        file.header.origin = geometry.origin
