"""Moving short last axes to the front, so that the rows of an image fill the vectors of the propagation."""

import math
from typing import NamedTuple

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.domains.grid import Side
from ...._runtime.cpu import parallel, planes
from ...._runtime.cpu.jit import bits, kernel_of_distinct_arrays, read_only, u
from ...active_nodes.cpu.tile_filter import Bound
from .propagation import row_graph

SHORT_BINARY_ROW = 5  # pixels; binary images are labelled by their runs, which gain less
STRIP = 256  # entries along the longer side that are transposed together


class Rotation(NamedTuple):
    """The axes from `axis` on come first."""

    axis: int

    @classmethod
    def of(cls, scene: Scene) -> "Rotation | None":
        """None if the rows suit as they are, or if no rotation helps."""
        if not scene.is_raster or scene.grid.size < parallel.BLOCK // 8:
            return None
        grid = scene.grid

        def width(grid: Grid) -> int:
            """That of the rows, or 0 if they do not suit."""
            if scene.values.dtype == bool:
                return grid.packed_shape[-1] * (grid.packed_shape[-1] >= SHORT_BINARY_ROW)
            return grid.packed_shape[-1] if row_graph(grid, scene.values.itemsize) else 0

        if width(grid):
            return None
        best = max(map(cls, range(grid.ndim)), key=lambda rotation: width(rotation.grid(grid)))
        return best if width(best.grid(grid)) else None

    def grid(self, grid: Grid) -> Grid:
        offsets = tuple(sorted(map(self._rotated, grid.offsets)))
        return Grid(self._rotated(grid.shape), offsets, self._rotated(grid.periodic), self._rotated(grid.origin))

    def scene(self, scene: Scene) -> Scene:
        inside = None if scene.inside is None else self.array(scene.inside)
        return Scene(self.array(scene.values), self.grid(scene.grid), inside)

    def sides(self, sides: tuple[Side, ...], ndim: int) -> tuple[Side, ...]:
        return tuple(((axis - self.axis) % ndim, end) for axis, end in sides)

    def array(self, array: np.ndarray) -> np.ndarray:
        """The rotated array in C order. It is a view if the memory has that order already."""
        if (view := array.transpose(self._rotated(tuple(range(array.ndim))))).flags.c_contiguous:
            return view
        out = np.empty(array.size, array.dtype)
        rows = math.prod(array.shape[: self.axis])
        columns = array.size // rows
        work = (rows, bits(read_only(array)), bits(out))
        parallel.in_blocks(_transpose, max(rows, columns), *work, size=parallel.BLOCK // 2 // min(rows, columns) + 1)
        return out.reshape(self._rotated(array.shape))

    def restored(self, array: np.ndarray) -> np.ndarray:
        return Rotation(array.ndim - self.axis).array(array)

    def restored_bound(self, bound: Bound) -> Bound:
        assert bound.undecided is not None
        undecided = self.restored(planes.unpacked(bound.undecided, bound.values.shape))
        return Bound(self.restored(bound.values), planes.packed(undecided), bound.is_flat)

    def _rotated(self, by_axis: tuple) -> tuple:
        return by_axis[self.axis :] + by_axis[: self.axis]


@kernel_of_distinct_arrays
def _transpose(start: int, stop: int, rows: int, source: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` the transpose of a matrix, from `start` to `stop` along its longer side."""
    columns = source.size // rows
    for first in range(start, stop, STRIP):
        last = min(first + STRIP, stop)
        if rows >= columns:
            for column in range(columns):
                for row in range(first, last):
                    out[u(column * rows + row)] = source[u(row * columns + column)]
        else:
            for row in range(rows):
                for column in range(first, last):
                    out[u(column * rows + row)] = source[u(row * columns + column)]
