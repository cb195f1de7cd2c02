"""Where an image's pixels lie, whatever its format."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._common.units import METRES, factor, seconds, unit_named
from .._description.axes import SPATIAL, WORLD, world_axis
from .._description.coordinates import perpendicular_shares

CRS = "coordinate reference system"


class Crs(NamedTuple):
    """A map's coordinate reference system, in either form or both."""

    text: str | None  # WKT, or a code such as EPSG:32633
    geo_keys: tuple[list[int], list[float], str] | None = None  # a GeoTIFF's directory, numbers and texts


@dataclass(frozen=True)
class Geometry:
    """Axes go by their letters. World coordinates are x, y, z; in a patient they grow to the left, back and head."""

    spacing: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)  # all lengths have the same
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)  # the centre of the first pixel
    direction: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # only if the file states it
    time_step: float | None = None  # seconds
    is_map: bool = False  # x is east and y north
    crs: Crs | None = None
    signs: tuple[int, ...] = (1, 1, 1)  # -1 where the file's own world axis is the opposite of ours

    @classmethod
    def along(
        cls,
        axes: str | None,
        sizes: Iterable[Any],
        units: Iterable[Any] | str | None = None,
        starts: Iterable[Any] = (),
        is_signed: bool = False,
    ) -> "Geometry":
        """A geometry from each axis's size, unit and start, or one unit for all. Unusable sizes are left out.

        If it `is_signed`, an axis of negative size runs backwards.
        """
        axes = axes or ""
        sizes = list(sizes)
        listed = [units] * len(axes) if isinstance(units, str | bytes | None) else units
        named = {letter: name for letter, unit in zip(axes, listed) if (name := unit_named(unit))}
        steps = {letter: abs(float(size)) for letter, size in zip(axes, sizes) if size is not None}
        steps = {letter: size for letter, size in steps.items() if 0 < size < math.inf}
        time_step = seconds(steps.get("T"), named.get("T"))
        factors = {letter: factor(named.get(letter), named.get("X")) for letter in SPATIAL}
        spacing = {letter: size * factors[letter] for letter, size in steps.items() if letter in SPATIAL}
        named = {letter: named[letter] for letter in spacing if letter in named}
        if named.get("X") in METRES:
            named |= {letter: named["X"] for letter, unit in named.items() if unit in METRES}
        given = {letter: float(start) for letter, start in zip(axes, starts) if start is not None}
        origin = np.nan_to_num([given.get(letter, 0) * factors[letter] for letter in WORLD])
        signs = {x: math.copysign(1, size) for x, size in zip(axes, sizes) if x in spacing and x in WORLD}
        is_turned = is_signed and -1 in signs.values()
        direction = {x: tuple(sign * each + 0.0 for each in world_axis(x)) for x, sign in signs.items() if is_turned}
        return cls(spacing, named, tuple(origin.tolist()), direction, time_step)

    @classmethod
    def of_steps(cls, steps: Mapping[str, Any], origin: Any, unit: Any) -> "Geometry":
        """A geometry from the world vector between neighbours along each axis."""
        vectors = {letter: _in_three(step) for letter, step in steps.items()}
        plain = cls.along("".join(vectors), [np.linalg.norm(each) for each in vectors.values()], unit)
        direction = {letter: tuple((vectors[letter] / size).tolist()) for letter, size in plain.spacing.items()}
        return replace(plain, origin=tuple(_in_three(origin).tolist()), direction=direction)

    @property
    def unit(self) -> str | None:
        """The one length unit of all axes, if they have one."""
        found = set(self.units.values())
        return found.pop() if len(found) == 1 and found <= set(METRES) else None

    @property
    def is_turned(self) -> bool:
        """Whether an axis runs otherwise than along the world axis of its name."""
        return any(not np.allclose(each, world_axis(letter), atol=1e-6) for letter, each in self.direction.items())

    @property
    def is_identity(self) -> bool:
        """Whether it is what programs write if they know nothing: sizes of 1, along the axes, from 0."""
        is_aligned = all(np.allclose(np.abs(each), world_axis(letter)) for letter, each in self.direction.items())
        return is_aligned and set(self.spacing.values()) <= {1} and not any(self.origin)

    @property
    def has_north_up(self) -> bool:
        """Whether it looks like a map's: a plane whose Y descends, in no unit that a microscope would use."""
        is_plane = self.spacing.keys() == {"X", "Y"} and set(self.units.values()) <= {"m", "km", "deg"}
        return is_plane and self.step("X")[0] > 0 > self.step("Y")[1]

    def on_earth(self, crs: Crs | None) -> "Geometry":
        """The same as a map, if it has sizes along X and Y."""
        return replace(self, is_map=self.spacing.keys() >= {"X", "Y"}, crs=crs)

    def lies_apart_from(self, other: "Geometry", sides: Mapping[str, int]) -> bool:
        """Whether any pixel of a grid with these `sides` is a tenth of a pixel or more from its place in the other.

        Without a pixel size that both state, nothing is known of that.
        """
        shared = [letter for letter in sides if letter in self.spacing and letter in other.spacing]
        if not shared:
            return False
        other = other.in_unit(self.unit) if self.unit and other.unit else other
        drift = sum(abs(self.spacing[x] - other.spacing[x]) * (sides[x] - 1) for x in shared)
        shift = np.linalg.norm(np.subtract(self.origin, other.origin))
        return bool(max(drift, shift) >= min(self.spacing[letter] for letter in shared) / 10)

    @property
    def is_sheared(self) -> bool:
        directions = [self.direction[letter] for letter in WORLD if letter in self.direction]
        return bool(directions) and min(perpendicular_shares(directions)) < 1

    def coarsened(self, factors: Mapping[str, float]) -> "Geometry":
        """The geometry of blocks of so many pixels along each axis, which cover the same place."""
        known = {letter: each for letter, each in factors.items() if letter in self.spacing}
        origin = sum((self.step(letter) * (each - 1) / 2 for letter, each in known.items()), np.array(self.origin))
        spacing = {letter: size * known.get(letter, 1) for letter, size in self.spacing.items()}
        return replace(self, spacing=spacing, origin=tuple(origin.tolist()))

    def step(self, letter: str) -> np.ndarray:
        return self.spacing.get(letter, 1.0) * np.asarray(self.direction.get(letter, world_axis(letter)))

    def start(self, letter: str) -> float:
        return self.origin[WORLD.index(letter)] if letter in WORLD else 0.0

    def in_unit(self, unit: str) -> "Geometry":
        """Convert for a format that has only this unit. Sizes without a unit stay, and those that are no lengths go."""
        if self.units and not self.unit:
            return Geometry(time_step=self.time_step)
        scale = factor(self.unit, unit)
        spacing = {letter: size * scale for letter, size in self.spacing.items()}
        origin = tuple(each * scale for each in self.origin)
        return replace(self, spacing=spacing, units=dict.fromkeys(self.units, unit), origin=origin)

    def facts(self) -> set[str]:
        """The names of what is known, and so could be lost in another format."""
        known = {"pixel size": self.spacing, "unit": self.units, "origin": any(self.origin)}
        known |= {"orientation": self.is_turned, "time step": self.time_step, CRS: self.crs}
        return {name for name, value in known.items() if value}


def _in_three(vector: Any) -> np.ndarray:
    return np.nan_to_num(np.pad(np.asarray(vector, float), (0, 3))[:3])
