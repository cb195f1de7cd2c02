"""What attributes are made of: totals over a component that merge by sum, minimum or maximum."""

import bisect
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

import numpy as np

from .._domains import Grid
from .._typing import Array, Op


class Moment(NamedTuple):
    """A pixel at x creates ``Σ (x[axis] ** power) >> shift`` over `axes`; components merge by `op`."""

    axes: tuple[int, ...]
    power: int
    op: Op = "sum"
    shift: int = 0

    def packed(self, grid: Grid) -> tuple[tuple[int, ...], tuple[int, ...], int]:
        """For kernels: the weight and origin of each packed axis, and what the axes of length 1 add."""
        weights = grid.packed(int(axis in self.axes) for axis in range(grid.ndim))
        short = (grid.origin[axis] for axis in self.axes if grid.shape[axis] <= 1)
        base = 1 if self == COUNT else sum(x**self.power >> self.shift for x in short)
        return weights, grid.packed(grid.origin), base


COUNT = Moment((), 0)  # each pixel creates 1


class Criterion(NamedTuple):
    """An increasing test of components: `passes` takes one array of totals for each of `moments`."""

    moments: tuple[Moment, ...]
    passes: Callable[..., Array]

    def least_count(self, most: int) -> int | None:
        """If only the count matters, the least that passes, up to `most`: a test that a kernel can make itself."""
        if self.moments != (COUNT,):
            return None
        return bisect.bisect(range(1, most), False, key=lambda count: bool(self.passes(np.array([count]))[0])) + 1


class Faces(NamedTuple):
    """The number of faces across `axis` between two pixels of the component."""

    axis: int


class Grey(Enum):
    """Grey values are summed as distances from the node's level, which keeps the sums small and of one sign."""

    EXCESS = auto()  # Σ |value - level|
    SQUARED_EXCESS = auto()
    PEAK = auto()  # the value farthest from the level
    LEVEL = auto()  # this and the next are looked up, not merged
    PARENT_LEVEL = auto()


Statistic: TypeAlias = Moment | Faces | Grey
