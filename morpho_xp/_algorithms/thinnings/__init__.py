"""Thinnings."""

from typing import Any, NamedTuple, Protocol

from ..._common.types import Array


class Interval(NamedTuple):
    """The attribute values that pass."""

    lower: float
    upper: float | None = None

    def holds(self, values: Array) -> Array:
        return values >= self.lower if self.upper is None else (values >= self.lower) & (values <= self.upper)
