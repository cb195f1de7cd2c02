"""Where an image's pixels lie, whatever its format."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

SPATIAL = "VWZYX"
WORLD = "XYZ"

METRES = {"pm": 1e-12, "Å": 1e-10, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "inch": 0.0254, "m": 1.0, "km": 1e3}
SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
LONG_NAMES = {"pm": "picometer", "Å": "angstrom", "nm": "nanometer", "um": "micrometer", "mm": "millimeter"}
LONG_NAMES |= {"cm": "centimeter", "inch": "inch", "m": "meter", "km": "kilometer"}
LONG_NAMES |= {"us": "microsecond", "ms": "millisecond", "s": "second", "min": "minute", "h": "hour"}
_SPELLINGS = {name: unit for unit, name in LONG_NAMES.items()}
_SPELLINGS |= {
    "micron": "um",
    "å": "Å",
    "in": "inch",
    "inche": "inch",
    "sec": "s",
    "msec": "ms",
    "usec": "us",
    "hr": "h",
}
_NO_UNIT = ("", "pixel", "px", "unknown", "reference frame", "none")


def unit_named(text: Any) -> str | None:
    """Our spelling of a length or a time. Any other unit keeps its own."""
    name = (text.decode(errors="replace") if isinstance(text, bytes) else str(text or "")).strip(' "')
    for micro in ("\\u00B5", "\\u00b5", "Âµ", "µ", "μ"):
        name = name.replace(micro, "u")
    word = name.replace("\\u00C5", "Å").lower().replace("metre", "meter")
    word = word.removesuffix("s") if len(word) > 3 else word
    return None if word in _NO_UNIT else _SPELLINGS.get(word, name)


def seconds(step: Any, unit: Any) -> float | None:
    scale = SECONDS.get(unit_named(unit) or "")
    return float(step) * scale if scale and step and step > 0 else None


def _factor(unit: str | None, wanted: str | None) -> float:
    """Exactly a power of ten where it should be."""
    return float(f"{METRES[unit] / METRES[wanted]:.12g}") if unit in METRES and wanted in METRES else 1.0


@dataclass(frozen=True)
class Geometry:
    """Axes go by their letters. World coordinates are x, y, z; in a patient they grow to the left, back and head."""

    spacing: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)  # all lengths have the same
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)  # the centre of the first pixel
    direction: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # only if the file states it
    time_step: float | None = None  # seconds
    is_map: bool = False  # x is east and y north

    @classmethod
    def along(
        cls,
        axes: str | None,
        sizes: Iterable[Any],
        units: Iterable[Any] | str | None = None,
        starts: Iterable[Any] = (),
    ) -> "Geometry":
        """A geometry from each axis's size, unit and start, or one unit for all. Unusable sizes are left out."""
        axes = axes or ""
        listed = [units] * len(axes) if isinstance(units, str | bytes | None) else units
        named = {letter: name for letter, unit in zip(axes, listed) if (name := unit_named(unit))}
        steps = {letter: abs(float(size)) for letter, size in zip(axes, sizes) if size is not None}
        steps = {letter: size for letter, size in steps.items() if 0 < size < math.inf}
        time_step = seconds(steps.get("T"), named.get("T"))
        factors = {letter: _factor(named.get(letter), named.get("X")) for letter in SPATIAL}
        spacing = {letter: size * factors[letter] for letter, size in steps.items() if letter in SPATIAL}
        named = {letter: named[letter] for letter in spacing if letter in named}
        if named.get("X") in METRES:
            named |= {letter: named["X"] for letter, unit in named.items() if unit in METRES}
        given = {letter: float(start) for letter, start in zip(axes, starts) if start is not None}
        origin = np.nan_to_num([given.get(letter, 0) * factors[letter] for letter in WORLD])
        return cls(spacing, named, tuple(origin.tolist()), time_step=time_step)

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
        return any(not np.allclose(each, _world_axis(letter), atol=1e-6) for letter, each in self.direction.items())

    def step(self, letter: str) -> np.ndarray:
        return self.spacing.get(letter, 1.0) * np.asarray(self.direction.get(letter, _world_axis(letter)))

    def start(self, letter: str) -> float:
        return self.origin[WORLD.index(letter)] if letter in WORLD else 0.0

    def in_unit(self, unit: str) -> "Geometry":
        """Convert for a format that has only this unit. Sizes without a unit stay, and those that are no lengths go."""
        if self.units and not self.unit:
            return Geometry(time_step=self.time_step)
        factor = _factor(self.unit, unit)
        spacing = {letter: size * factor for letter, size in self.spacing.items()}
        origin = tuple(each * factor for each in self.origin)
        return replace(self, spacing=spacing, units=dict.fromkeys(self.units, unit), origin=origin)

    def facts(self) -> set[str]:
        """The names of what is known, and so could be lost in another format."""
        known = {"pixel size": self.spacing, "unit": self.units, "origin": any(self.origin)}
        known |= {"orientation": self.is_turned, "time step": self.time_step}
        return {name for name, value in known.items() if value}


def _in_three(vector: Any) -> np.ndarray:
    return np.nan_to_num(np.pad(np.asarray(vector, float), (0, 3))[:3])


def _world_axis(letter: str) -> list[float]:
    return [float(letter == each) for each in WORLD]
