"""Reading FITS images, in astropy's order. Scaled values are floats, and BLANK is NaN."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._description.axes import WORLD, letters
from ..errors import catching_warnings, library
from ..geometry import Geometry
from ..model import Request, Source
from ..streams import Stream, raw_stream
from ..unsupported import start_of
from .headers import LABEL_CARD, FitsHeader, number_in

_STORED_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_OF_SCALING = ("BSCALE", "BZERO", "BLANK")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    fits = library("astropy.io.fits", path)
    with open(path, "rb") as handle, fits.open(handle, memmap=False) as file:
        yield file


def _choose(request: Request, file: Any) -> int:
    """A unit goes by its number, and by its name in any case if that tells it apart."""
    images = {number: unit.name for number, unit in enumerate(file) if unit.is_image and unit.shape}
    if (request.dataset or "").isdecimal() and int(request.dataset or 0) in images:
        return int(request.dataset or 0)
    names = list(images.values())
    numbers = {name if name and names.count(name) == 1 else str(number): number for number, name in images.items()}
    same = (name for name in numbers if name.upper() == (request.dataset or "").upper())
    return numbers[next(same, None) or request.choose(numbers)]


def _axes(header: Any, ndim: int) -> str | None:
    """Frequency and velocity are depth, as in any data cube; polarisations are channels."""
    spatial = iter("XYZWV")
    kinds = [str(header.get(f"CTYPE{number}", "")).upper() for number in range(1, ndim + 1)]
    if ndim > 3 and not all(kinds):
        return None
    found = [
        "C" if kind.startswith(("STOKES", "RGB")) else "T" if re.match("TIME|UTC|MJD", kind) else next(spatial, "?")
        for kind in kinds
    ]
    return letters(found[::-1])


def _place(source: Source, header: Any) -> None:
    """Only a linear system in one unit of length is a place that other formats know."""
    order = (source.axes or "")[::-1]
    stated = [any(re.fullmatch(rf"CDELT{n}|(CD|PC)\d_{n}", key) for key in header) for n in range(1, len(order) + 1)]
    if not any(stated):
        return
    units = [header.get(f"CUNIT{number}") for number in range(1, len(order) + 1)]
    linear = library("astropy.io.fits", source.path).Header(
        [card for card in header.cards if re.fullmatch(r"(CDELT|CROTA|CRVAL|CRPIX)\d|(CD|PC)\d+_?\d+", card.keyword)]
    )
    with catching_warnings(action="ignore"):
        system = library("astropy.wcs", source.path).WCS(linear, fix=False)
        matrix = np.eye(max(len(order), system.naxis))
        matrix[: system.naxis, : system.naxis] = system.pixel_scale_matrix
    sizes = np.linalg.norm(matrix, axis=0) * np.where(np.diag(matrix) < 0, -1, 1)
    is_sky = ["-" in str(header.get(f"CTYPE{number}", "")) for number in range(1, len(order) + 1)]
    value, pixel = ([number_in(header, f"{key}{n}") for n in range(1, len(matrix) + 1)] for key in ("CRVAL", "CRPIX"))
    # A projection of the sky is linear only in the offsets from its reference point.
    starts = [(0 if sky else first) + (1 - at) * size for sky, first, at, size in zip(is_sky, value, pixel, sizes)]
    source.geometry = Geometry.along(
        order,
        [size if is_stated else None for size, is_stated in zip(sizes, stated)],
        [unit or "deg" * sky for unit, sky in zip(units, is_sky)],
        [start if f"CRPIX{number}" in header else None for number, start in enumerate(starts, 1)],
        is_signed=True,
    )
    spatial = [axis for axis, letter in enumerate(order) if letter in WORLD]
    if any(is_sky) or len({units[axis] for axis in spatial}) > 1 or not all(stated[axis] for axis in spatial):
        source.own_facts.add("world coordinate system")
        return
    origin = (value + matrix @ (1 - np.array(pixel)))[spatial] if f"CRVAL{spatial[0] + 1}" in header else ()
    placed = Geometry.of_steps({order[axis]: matrix[spatial, axis] for axis in spatial}, origin, units[spatial[0]])
    source.geometry = replace(placed, time_step=source.geometry.time_step)


def _scaled(path: Path, stored: np.ndarray, cards: list[tuple[str, Any]]) -> np.ndarray:
    """Let astropy scale a box, as the only image of a file in memory. Its own sections are read row by row."""
    fits = library("astropy.io.fits", path)
    bits = 8 * stored.itemsize * (-1 if stored.dtype.kind == "f" else 1)
    header = fits.Header([("SIMPLE", True), ("BITPIX", bits), ("NAXIS", 1), ("NAXIS1", stored.size), *cards])
    content = header.tostring().encode() + stored.astype(stored.dtype.newbyteorder(">")).tobytes()
    with fits.open(io.BytesIO(content + bytes(-len(content) % 2880))) as file:
        return file[0].data.reshape(stored.shape)


def _stream(path: Path, file: Any, number: int, dtype: np.dtype) -> Stream | None:
    """None for a file that is compressed as a whole."""
    unit = file[number]
    if not start_of(path).startswith(b"SIMPLE"):
        return None
    if hasattr(unit, "tile_shape"):

        def read_tiles(path: Path, box: Any) -> np.ndarray:
            with _opened(path) as file:
                return file[number].section[box]

        return Stream(path, unit.shape, dtype, read_tiles, tuple(map(int, unit.tile_shape)))
    header = unit.header
    raw = raw_stream(path, unit.fileinfo()["datLoc"], unit.shape, np.dtype(_STORED_TYPES[header["BITPIX"]]))
    cards = [(key, header[key]) for key in _OF_SCALING if key in header and (key != "BLANK" or header["BITPIX"] > 0)]
    if not cards:
        return raw
    return Stream(path, unit.shape, dtype, lambda path, box: _scaled(path, np.asarray(raw.read(path, box)), cards))


def open_fits(request: Request) -> Source:
    path = request.path
    with catching_warnings():  # what else astropy warns of becomes a note
        warnings.filterwarnings("error", ".*truncated")
        with _opened(path) as file:
            number = _choose(request, file)
            header = file[number].header.copy()
            shape = tuple(file[number].shape)
            dtype = file[number].section[(slice(1),) * len(shape)].dtype
            primary = file[0].header.copy(strip=True) if number and not file[0].shape else None
            stream = _stream(path, file, number, dtype)

    def load() -> np.ndarray:
        with catching_warnings(action="ignore"):
            warnings.filterwarnings("error", ".*truncated")
            with _opened(path) as file:
                return file[number].data

    source = Source(path, "FITS", shape, dtype, load, _axes(header, len(shape)), stream=stream)
    source.header = FitsHeader.of(header, primary, len(shape))
    source.attributes = {"units": str(header["BUNIT"])} if header.get("BUNIT") else {}
    source.nodata = header["BLANK"] + header.get("BZERO", 0) if "BLANK" in header and dtype.kind in "iu" else None
    source.has_classes = header.get(LABEL_CARD) is True
    _place(source, header)
    return source


def holds_more(path: Path) -> bool:
    with catching_warnings(action="ignore"), _opened(path) as file:
        filled = [unit for unit in file if unit.header.get("NAXIS")]
        return len(filled) > 1 or len(file) > 2 or any(not unit.is_image for unit in filled)
