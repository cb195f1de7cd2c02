"""FITS images, in astropy's order. Scaled values are floats, and BLANK is NaN."""

import gzip
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .model import Output, Request, Source, letters, library, sizes

_OF_STORAGE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")


@contextmanager
def _units(path: Path) -> Iterator[dict[str, Any]]:
    """The units that hold an image, by their name if that tells them apart."""
    fits = library("astropy.io.fits", path)
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", ".*truncated")
        with open(path, "rb") as handle, fits.open(handle, memmap=False) as file:
            images = {number: unit for number, unit in enumerate(file) if unit.is_image and unit.shape}
            names = [unit.name for unit in images.values()]
            yield {
                unit.name if unit.name and names.count(unit.name) == 1 else str(number): unit
                for number, unit in images.items()
            }


def _axes(header: Any, ndim: int) -> str | None:
    """Frequency and velocity are depth, as in any data cube; polarisations are channels."""
    spatial, kinds = iter("XYZWV"), [str(header.get(f"CTYPE{number}", "")).upper() for number in range(1, ndim + 1)]
    if ndim > 3 and not all(kinds):
        return None
    found = [
        "C" if kind.startswith(("STOKES", "RGB")) else "T" if re.match("TIME|UTC|MJD", kind) else next(spatial, "?")
        for kind in kinds
    ]
    return letters(found[::-1])


def open_fits(request: Request) -> Source:
    path = request.path
    with _units(path) as units:
        name = request.choose(units)
        header, shape = units[name].header.copy(), tuple(units[name].shape)
        dtype = units[name].section[(slice(1),) * len(shape)].dtype

    def load() -> np.ndarray:
        with _units(path) as units:
            return units[name].data

    axes, numbers = _axes(header, len(shape)), range(len(shape), 0, -1)
    steps = [np.linalg.norm([header.get(f"CD{i}_{j}", 0) for i in numbers]) or header.get(f"CDELT{j}") for j in numbers]
    nodata = header["BLANK"] + header.get("BZERO", 0) if "BLANK" in header and dtype.kind in "iu" else None
    return Source(
        path, "FITS", shape, dtype, load, axes, sizes(axes, steps), nodata, header=header, has_siblings=len(units) > 1
    )


def check_fits(path: Path, output: Output) -> Output:
    library("astropy.io.fits", path)
    return output.stored_as(path, "FITS", "uint8 int8 uint16 int16 uint32 int32 uint64 int64 float32 float64")


def write_fits(path: Path, output: Output, values: np.ndarray) -> None:
    fits = library("astropy.io.fits", path)
    like = output.header("FITS")
    header = fits.Header() if like is None else like.copy(strip=True)
    for key in (*_OF_STORAGE, *["BUNIT"] * (not output.is_grey)):
        header.remove(key, ignore_missing=True, remove_all=True)
    for number, letter in enumerate(output.axes[::-1] if like is None else "", 1):
        if letter in "TCS":
            header[f"CTYPE{number}"] = "TIME" if letter == "T" else "RGB"
    unit = fits.PrimaryHDU(values, header)
    if like is not None and output.is_grey and output.source.nodata is not None and values.dtype == output.source.dtype:
        unit.header["BLANK"] = like["BLANK"]
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "wb") as file:
        unit.writeto(file, output_verify="silentfix+ignore")
