"""Moments: totals over the coordinates of a set of pixels."""

from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Grid
from ..._common.types import Op


class Moment(NamedTuple):
    """A pixel at x contributes ``Σ (x[axis] ** power) >> shift`` over `axes`; components merge by `op`."""

    axes: tuple[int, ...]
    power: int
    op: Op = "sum"
    shift: int = 0

    def packed(self, grid: Grid) -> tuple[tuple[int, ...], tuple[int, ...], int]:
        """The moment as kernels take it: each packed axis's weight and origin, and what the axes of length 1 add."""
        weights = grid.packed(int(axis in self.axes) for axis in range(grid.ndim))
        short = (grid.origin[axis] for axis in self.axes if grid.shape[axis] <= 1)
        base = 1 if self == COUNT else sum(x**self.power >> self.shift for x in short)
        return weights, grid.packed(grid.origin), base

    def of_pixels(self, grid: Grid, pixels: np.ndarray) -> np.ndarray:
        """What each of some pixels, given by their flat indices, contributes."""
        total = np.full(pixels.size, self == COUNT, np.int64)
        coordinates = np.unravel_index(pixels, grid.shape)
        for axis in self.axes:
            total += (coordinates[axis] + grid.origin[axis]) ** self.power >> self.shift
        return total

    def of_lines(self, lengths: np.ndarray) -> np.ndarray:
        """The totals of diagonal lines from the origin. A shifted sum is near enough for its use."""
        if self == COUNT:
            return lengths
        end = (lengths - 1) * (self.op != "min")
        sums = {1: end * lengths // 2, 2: end * lengths * (2 * end + 1) // 6}
        return len(self.axes) * (sums[self.power] if self.op == "sum" else end**self.power) >> self.shift


COUNT = Moment((), 0)  # each pixel contributes 1
