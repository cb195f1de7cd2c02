"""The totals of an image's values over each label, from which come their extremes, mean and standard deviation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..._arrays.values import as_float, kind, namespace, select
from ..._common.types import Array, Op
from ..scatter import scatter

ENDS: tuple[Op, Op] = ("min", "max")


def may_wrap(values: Array) -> bool:
    """Whether a sum of these integers could exceed 64 bits."""
    return values.itemsize >= 4 and kind(values) != "f"


class GreyTotals(NamedTuple):
    """The totals of an image's known values, with one entry for each label."""

    known: Array
    least: Array
    greatest: Array
    total: Array  # exact for integers
    rough_total: Array  # in float64
    spread: Array  # Σ (value - mean)²

    def merged(self, rows: Array, size: int) -> "GreyTotals":
        """The spread is as in Chan, Golub and LeVeque (1983)."""
        ops: Sequence[Op] = ("sum", "min", "max", "sum", "sum", "sum")
        whole = GreyTotals(*(scatter(rows, column, size, op) for column, op in zip(self, ops)))
        shift = select(self.known == 0, 0, self.mean - whole.mean[rows])
        return whole._replace(spread=whole.spread + scatter(rows, self.known * shift * shift, size, "sum"))

    @property
    def mean(self) -> Array:
        return self.rough_total / self.known

    def column(self, name: str) -> Array:
        xp = namespace(self.known)
        if name == "sum":
            if kind(self.total) != "f" and bool(xp.any(abs(as_float(self.total) - self.rough_total) > 2.0**62)):
                raise ValueError("image has a sum over one label that 64 bits cannot hold: cast it to float64")
            return self.total
        if name in ENDS:
            values = self.least if name == "min" else self.greatest
            return select(self.known == 0, math.nan, values) if kind(values) == "f" else values
        return self.mean if name == "mean" else xp.sqrt(self.spread / self.known)
