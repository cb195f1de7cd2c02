"""Units of length, time and angle, under the many spellings that files and coordinates give them."""

import re
from collections.abc import Iterable
from typing import Any

METRES = {"pm": 1e-12, "Å": 1e-10, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3}
METRES |= {"inch": 0.0254, "ft": 0.3048}
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
DEGREES = {"deg": 1.0, "arcmin": 1 / 60, "arcsec": 1 / 3600}
LONG_NAMES = {"pm": "picometer", "Å": "angstrom", "nm": "nanometer", "um": "micrometer", "mm": "millimeter"}
LONG_NAMES |= {"cm": "centimeter", "inch": "inch", "ft": "foot", "m": "meter", "km": "kilometer"}
LONG_NAMES |= {"ns": "nanosecond", "us": "microsecond", "ms": "millisecond", "s": "second", "min": "minute"}
LONG_NAMES |= {"h": "hour", "d": "day"}

_SPELLINGS = {name: unit for unit, name in LONG_NAMES.items()}
_SPELLINGS |= {"micron": "um", "å": "Å", "in": "inch", "inche": "inch", "feet": "ft"}
_SPELLINGS |= {"sec": "s", "msec": "ms", "usec": "us", "hr": "h"}
_NO_UNIT = ("", "1", "pixel", "px", "unknown", "reference frame", "none")


def unit_named(text: Any) -> str | None:
    """Our spelling of a length, a time or an angle. Any other unit keeps its own, on one line."""
    name = text.decode(errors="replace") if isinstance(text, bytes) else str(text or "")
    name = "".join(sign if sign.isprintable() else " " for sign in name).strip(' "')
    for micro in ("\\u00B5", "\\u00b5", "Âµ", "µ", "μ"):
        name = name.replace(micro, "u")
    word = name.replace("\\u00C5", "Å").lower().replace("metre", "meter")
    if re.fullmatch("degrees?(_?(north|east|n|e))?", word):
        return "deg"
    word = word.removesuffix("s") if len(word) > 3 else word
    return None if word in _NO_UNIT else _SPELLINGS.get(word, name)


def seconds(step: Any, unit: Any) -> float | None:
    """A positive time step in seconds, or None if the unit is no time."""
    scale = SECONDS.get(unit_named(unit) or "")
    return float(step) * scale if scale and step and step > 0 else None


def factor(unit: str | None, wanted: str | None) -> float:
    """How many of `wanted` make one `unit`, or 1 if they are of different kinds. A power of ten is exact."""
    for table in (METRES, SECONDS, DEGREES):
        if unit in table and wanted in table:
            return float(f"{table[unit] / table[wanted]:.12g}")
    return 1.0


def are_of_one_kind(units: Iterable[str | None]) -> bool:
    """Whether all can be converted into each other. Having no unit is a kind of its own."""
    found = set(units)
    return len(found) <= 1 or any(found <= table.keys() for table in (METRES, SECONDS, DEGREES))
