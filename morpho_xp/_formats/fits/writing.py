"""Writing FITS, with the source's header or with a linear world coordinate system."""

import gzip
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._description.axes import SPATIAL, WORLD
from ..errors import catching_warnings, library
from ..model import PLACE, PLAIN_TYPES, Output
from ..streams import RawTarget
from .headers import LABEL_CARD

_BLOCK = 2880  # bytes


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


def _unit(path: Path, output: Output, values: np.ndarray) -> Any:
    fits = library("astropy.io.fits", path)
    if like := output.header("FITS"):
        cards = like.along(output.kept_axes).cards_for(output.is_grey)
    else:
        cards = _new_cards(output)
    unit = fits.PrimaryHDU(values, fits.Header(list(cards)))
    if output.is_labels:
        unit.header[LABEL_CARD] = (True, "the values are labels")
    if output.nodata is not None and values.dtype.kind in "iu":
        unit.header["BLANK"] = int(output.nodata) - int(unit.header.get("BZERO", 0))
    return unit


def write_fits(path: Path, output: Output, values: np.ndarray) -> None:
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    with catching_warnings(action="ignore"), opener(path, "wb") as file:
        _unit(path, output, values).writeto(file, output_verify="silentfix+ignore")


class _OffsetTarget(RawTarget):
    """Integers that FITS stores with the other signedness, less BZERO. That flips their highest bit."""

    def _flipped(self, values: np.ndarray) -> np.ndarray:
        highest = np.array(1 << 8 * self.dtype.itemsize - 1).astype(self.dtype.name)
        return values.astype(self.dtype.name, copy=False) ^ highest

    def __getitem__(self, box: Any) -> np.ndarray:
        return self._flipped(super().__getitem__(box))

    def __setitem__(self, box: tuple[slice, ...], values: np.ndarray) -> None:
        super().__setitem__(box, self._flipped(values))


def create_fits(path: Path, output: Output, _: Any) -> RawTarget:
    """Astropy makes the header for one pixel, and then it is given the true shape."""
    with catching_warnings(action="ignore"):
        unit = _unit(path, output, np.zeros((1,) * len(output.shape), output.dtype))
        unit.verify("silentfix+ignore")
        unit.header.update({f"NAXIS{number}": side for number, side in enumerate(output.shape[::-1], 1)})
        header = unit.header.tostring().encode("ascii")
    size = math.prod(output.shape) * output.dtype.itemsize
    with open(path, "wb") as file:
        file.write(header)
        file.truncate(len(header) + size + -size % _BLOCK)
    target = _OffsetTarget if unit.header.get("BZERO") else RawTarget
    return target(path, len(header), output.shape, output.dtype.newbyteorder(">"))
