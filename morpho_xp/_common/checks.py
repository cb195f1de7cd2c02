"""Checks of scalar arguments. Each error names the argument, what was expected and what came."""

import math
import numbers
import os
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np


def _scalar(value: Any) -> Any:
    """The Python number in a zero-dimensional array of any library; anything else unchanged."""
    if getattr(value, "ndim", None) != 0:
        return value
    return value.item() if hasattr(value, "item") else float(value)


def number(name: str, value: Any) -> float:
    """A real number other than NaN. Integers stay exact."""
    if type(value) is int:
        return value
    value = _scalar(value)
    if not isinstance(value, (float, numbers.Real)):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    if value != value:
        raise ValueError(f"{name} must be a real number, got NaN")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def real(name: str, value: Any) -> float:
    """`number` as a float."""
    value = number(name, value)
    return float(value) if abs(value) <= sys.float_info.max else math.inf if value > 0 else -math.inf


def integer(name: str, value: Any, least: int) -> int:
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return int(value)


def number_list(name: str, values: Any) -> list[float]:
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise TypeError(f"{name} must be a sequence of numbers, got {values!r}")
    return [real(f"each of {name}", value) for value in values]


def per_axis(name: str, value: Any, ndim: int) -> tuple[float, ...]:
    """One number for each axis, from a number or a sequence."""
    if isinstance(value, (int, float)) or not np.iterable(value):
        return (float(number(name, value)),) * ndim
    values = number_list(name, value)
    if len(values) != ndim:
        raise ValueError(f"{name} must be one number or one for each of the {ndim} axes, got {len(values)}")
    return tuple(values)


def axes(name: str, value: Any, ndim: int, expected: str = "the numbers of axes") -> list[int]:
    """One or several, which may count from the end."""
    listed = list(value) if np.iterable(value) else [value]
    if not all(isinstance(axis, numbers.Integral) and not isinstance(axis, bool) for axis in listed):
        raise TypeError(f"{name} must be {expected}, got {value!r}")
    if not all(-ndim <= axis < ndim for axis in listed):
        raise ValueError(f"{name} must name axes from {-ndim} to {ndim - 1}, got {value!r}")
    return [int(axis) % ndim for axis in listed]


def spacing(value: Any, ndim: int) -> tuple[float, ...]:
    if value is None:
        return (1.0,) * ndim
    sides = per_axis("spacing", value, ndim)
    if not all(0 < side < math.inf for side in sides):
        raise ValueError(f"spacing must be positive and finite, got {value!r}")
    return sides


def choice(name: str, value: Any, allowed: Collection[str]) -> Any:
    if not isinstance(value, str) or value not in allowed:
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return value


def flag(name: str, value: Any, expected: str = "True or False") -> bool:
    if not isinstance(value, (bool, np.bool_, numbers.Integral)):
        raise TypeError(f"{name} must be {expected}, got {value!r}")
    return bool(value)


def function(name: str, value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be a function, got {type(value).__name__}")
    return value


def folder(name: str, value: Any) -> Path:
    """Check the path of a local folder, which need not exist yet."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a folder, got {value!r}")
    if not os.fspath(value) or "://" in os.fspath(value) or (os.path.exists(value) and not os.path.isdir(value)):
        raise ValueError(f"{name} must be a folder on a file system, got {os.fspath(value)!r}")
    return Path(value)


def path_text(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {type(value).__name__}")
    return os.fsdecode(value)
