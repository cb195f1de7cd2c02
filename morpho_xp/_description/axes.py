"""What each axis of an image is, by its name and its coordinates."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._common.units import unit_named
from .coordinates import DIRECTION, step_and_unit

SPATIAL = "VWZYX"
WORLD = "XYZ"
CHANNELS = "CS"  # S: the samples of a colour pixel
LETTERS = SPATIAL + "T" + CHANNELS
UNNAMED = "?"  # an axis of space whose name says no more

_WORDS = {"TIME": "T", "CHANNEL": "C", "CHANNELS": "C", "BAND": "C", "BANDS": "C", "DEPTH": "Z"}
_WORDS |= {"LAT": "Y", "LATITUDE": "Y", "LON": "X", "LONGITUDE": "X"}
_BY_STANDARD_NAME = {"time": "T", "latitude": "Y", "longitude": "X"}
_BY_STANDARD_NAME |= {"projection_y_coordinate": "Y", "projection_x_coordinate": "X"}


class Coordinate(NamedTuple):
    """As much of an `xarray.Variable` as is needed here. xarray takes it for one."""

    dims: tuple[Any, ...]
    values: np.ndarray
    attrs: Mapping[str, Any]


def text(value: Any) -> str:
    """An attribute as text, or "" if it is none."""
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value if isinstance(value, str) else ""


def letters(names: Any) -> str | None:
    """The axes, if each name is a known letter or word."""
    names = () if names is None else names.decode() if isinstance(names, bytes) else names
    given = [(name.decode() if isinstance(name, bytes) else str(name)).upper().rstrip("^") for name in names]
    found = [_WORDS.get(name, name) for name in given]
    return "".join(found) if found and len(set(found)) == len(found) and set(found) <= set(LETTERS) else None


def letter_by_conventions(name: Any, values: np.ndarray | None, attrs: Mapping[str, Any]) -> str | None:
    """What a dimension is, by its name or else by the CF conventions for its coordinate."""
    units = text(attrs.get("units"))
    by_unit = "T" if " since " in units else {"degrees_north": "Y", "degrees_east": "X"}.get(units)
    by_values = None if values is None else {"m": "T", "M": "T", **dict.fromkeys("OSTU", "C")}.get(values.dtype.kind)
    stated = letters([name]) or letters([text(attrs.get("axis"))])
    return stated or _BY_STANDARD_NAME.get(text(attrs.get("standard_name"))) or by_unit or by_values


def world_axis(letter: str) -> list[float]:
    return [float(letter == each) for each in WORLD]


class Axis(NamedTuple):
    dim: Any
    letter: str
    values: np.ndarray | None = None  # its coordinates
    step: float | None = None  # signed; None unless they are evenly spaced numbers
    unit: str | None = None
    direction: tuple[float, ...] | None = None  # in which they grow in the world, if that is stated
    is_geographic: bool = False  # a latitude or a longitude

    @classmethod
    def of(cls, dim: Any, dims: tuple[Any, ...], coordinate: Any) -> "Axis":
        """Only its name, or dates as its coordinates, make an axis other than space."""
        values, attrs = (None, {}) if coordinate is None else (np.asarray(coordinate.values), coordinate.attrs)
        letter = letter_by_conventions(dim, values, attrs) or UNNAMED
        is_named = letter == letters([dim]) and (letter != "S" or "c" in dims)
        if letter not in SPATIAL and not is_named and (values is None or values.dtype.kind != "M"):
            letter = UNNAMED
        if values is None or letter in "T" + CHANNELS:
            return cls(dim, letter, values, unit=unit_named(attrs.get("units")))
        direction = tuple(attrs[DIRECTION]) if np.shape(attrs.get(DIRECTION, ())) == (3,) else None
        words = f"{dim} {text(attrs.get('standard_name'))} {text(attrs.get('units'))}"
        step, unit = step_and_unit(coordinate)
        is_geographic = unit in (None, "deg") and bool(re.search(r"(?i)\b(lat|lon)(g?itude)?\b|degrees?_", words))
        return cls(dim, letter, values, step, unit, direction, is_geographic)

    @property
    def is_spatial(self) -> bool:
        return self.letter in SPATIAL + UNNAMED

    @property
    def is_uneven(self) -> bool:
        return self.step is None and self.values is not None and self.values.dtype.kind in "iuf"

    @property
    def key(self) -> Any:
        """What two images' axes have in common if they are the same axis, such as "lat" and "y"."""
        return ("dim", self.dim) if self.letter == UNNAMED else self.letter
