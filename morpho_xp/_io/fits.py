"""FITS images, in astropy's order. Scaled values are floats, and BLANK is NaN."""

import gzip
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .geometry import SPATIAL, WORLD, Geometry
from .model import PLACE, PLAIN_TYPES, Output, Request, Source, letters, library

_OF_STORAGE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", "NEXTEND", "INHERIT")
_OF_ONE_AXIS = re.compile(r"(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA|CNAME|CRDER|CSYER|PV|PS)(\d)((?:_\d+)?[A-Z]?)")
_OF_TWO_AXES = re.compile(r"(PC|CD)0*(\d)_0*(\d)([A-Z]?)")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    fits = library("astropy.io.fits", path)
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", ".*truncated")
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
    with warnings.catch_warnings(action="ignore"):
        system = library("astropy.wcs", source.path).WCS(linear, fix=False)
        matrix = np.eye(max(len(order), system.naxis))
        matrix[: system.naxis, : system.naxis] = system.pixel_scale_matrix
    sizes = [np.linalg.norm(column) if is_stated else None for column, is_stated in zip(matrix.T, stated)]
    is_sky = ["-" in str(header.get(f"CTYPE{number}", "")) for number in range(1, len(order) + 1)]
    source.geometry = Geometry.along(order, sizes, [unit or "deg" * sky for unit, sky in zip(units, is_sky)])
    spatial = [axis for axis, letter in enumerate(order) if letter in WORLD]
    if any(is_sky) or len({units[axis] for axis in spatial}) > 1 or not all(stated[axis] for axis in spatial):
        source.own_facts.add("world coordinate system")
        return
    value, pixel = ([header.get(f"{key}{n}", 0) for n in range(1, len(matrix) + 1)] for key in ("CRVAL", "CRPIX"))
    origin = (value + matrix @ (1 - np.array(pixel)))[spatial] if f"CRVAL{spatial[0] + 1}" in header else ()
    placed = Geometry.of_steps({order[axis]: matrix[spatial, axis] for axis in spatial}, origin, units[spatial[0]])
    source.geometry = replace(placed, time_step=source.geometry.time_step)


def open_fits(request: Request) -> Source:
    path = request.path
    with _opened(path) as file:
        number = _choose(request, file)
        header = file[number].header.copy()
        shape = tuple(file[number].shape)
        dtype = file[number].section[(slice(1),) * len(shape)].dtype
        primary = file[0].header.copy(strip=True) if number and not file[0].shape else None

    def load() -> np.ndarray:
        with _opened(path) as file:
            return file[number].data

    source = Source(path, "FITS", shape, dtype, load, _axes(header, len(shape)), header=(header, primary))
    source.nodata = header["BLANK"] + header.get("BZERO", 0) if "BLANK" in header and dtype.kind in "iu" else None
    _place(source, header)
    return source


def holds_more(path: Path) -> bool:
    with _opened(path) as file:
        filled = [unit for unit in file if unit.header.get("NAXIS")]
        return len(filled) > 1 or len(file) > 2 or any(not unit.is_image for unit in filled)


def check_fits(path: Path, output: Output) -> Output:
    library("astropy.io.fits", path)
    output = output.stored_as(path, "FITS", PLAIN_TYPES)
    if output.header("FITS"):
        return output
    holds = PLACE | {"time step"} | ({"no-data value"} if output.dtype.kind in "iu" else set())
    return output.turned(path, "FITS", "TCSVWZYX")._replace(holds=holds)


def _new_cards(output: Output) -> Iterator[tuple[str, Any]]:
    geometry = output.source.geometry
    numbers = {letter: number for number, letter in enumerate(output.axes[::-1], 1)}
    for letter, number in numbers.items():
        yield f"CTYPE{number}", letter if letter in SPATIAL else "TIME" if letter == "T" else "RGB"
        if size := geometry.time_step if letter == "T" else geometry.spacing.get(letter):
            yield f"CDELT{number}", size
            yield f"CRPIX{number}", 1.0
            yield f"CRVAL{number}", geometry.start(letter)
        if unit := "s" if letter == "T" and size else geometry.units.get(letter):
            yield f"CUNIT{number}", unit.replace("Å", "Angstrom").encode("ascii", "replace").decode()
    present = [letter for letter in WORLD if letter in numbers and letter in geometry.spacing]
    if geometry.is_turned:
        for row in present:
            for column in present:
                yield (
                    f"PC{numbers[row]}_{numbers[column]}",
                    geometry.step(column)[WORLD.index(row)] / geometry.spacing[row],
                )


def _carried_cards(output: Output, header: Any, primary: Any) -> Iterator[Any]:
    """An axis that the result lacks becomes the last, where FITS allows one of length 1."""
    axes = (output.source.axes or "")[::-1]
    order = sorted(axes, key=lambda letter: letter not in output.axes)
    moved = {str(old): str(order.index(letter) + 1) for old, letter in enumerate(axes, 1)}
    inherited = (
        [card for card in primary.cards if card.keyword in ("", "COMMENT", "HISTORY") or card.keyword not in header]
        if primary
        else []
    )
    for card in [*inherited, *header.copy(strip=True).cards]:
        key = card.keyword
        if match := _OF_ONE_AXIS.fullmatch(key):
            key = match[1] + moved.get(match[2], match[2]) + match[3]
        elif match := _OF_TWO_AXES.fullmatch(key):
            key = f"{match[1]}{moved.get(match[2], match[2])}_{moved.get(match[3], match[3])}{match[4]}"
        if key not in _OF_STORAGE and (output.is_grey or key not in ("BUNIT", "BTYPE")):
            yield card if key == card.keyword else (key, card.value, card.comment)


def write_fits(path: Path, output: Output, values: np.ndarray) -> None:
    fits = library("astropy.io.fits", path)
    like = output.header("FITS")
    with warnings.catch_warnings(action="ignore"):
        unit = fits.PrimaryHDU(values, fits.Header(list(_carried_cards(output, *like) if like else _new_cards(output))))
        if output.nodata is not None and values.dtype.kind in "iu":
            unit.header["BLANK"] = int(output.nodata) - int(unit.header.get("BZERO", 0))
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "wb") as file:
            unit.writeto(file, output_verify="silentfix+ignore")
