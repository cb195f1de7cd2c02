"""Whole images in a frame, where each neighbour is a fixed step away and no loop tests for a border."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.domains.grid import RANK, Grid, c_strides
from ..._common.types import Shape
from . import parallel
from .groups import GROUP
from .jit import inline
from .tiling import row_coordinates, unrolled


class PaddedRows(NamedTuple):
    """Where the rows of an image lie in a padded array."""

    shape: Shape  # of the image, with `RANK` axes
    strides: Shape  # in the padded array
    start: int
    total: int  # the number of rows
    size: int  # of the padded array


@inline
def padded_start(rows: PaddedRows, row: int) -> int:
    """The index of a row's first pixel in the padded array. For the row after the last it is that array's size."""
    point = row_coordinates(row, rows.shape)
    start = rows.start
    for axis in range(RANK - 1):
        start += point[axis] * rows.strides[axis]
    return start if row < rows.total else rows.size


class Padding:
    """One pixel between two rows, or a row between two planes, serves both. The image lies from `start` to `stop`."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        first = next((axis for axis, side in enumerate(grid.shape) if side > 1), 0)
        self.shape = tuple(side + (axis > first and grid.crosses(axis)) for axis, side in enumerate(grid.shape))
        self.steps = np.array(grid.offsets, np.int64).reshape(-1, grid.ndim) @ c_strides(self.shape)
        self.unrolled = unrolled(self.steps)
        self.start = int(self.steps.max(initial=0))
        self.halo = -(-self.start // GROUP) * GROUP  # whole groups that reach as far as any step
        self.stop = self.start + -(-math.prod(self.shape) // GROUP) * GROUP
        self.size = self.stop + self.start
        self._first = first

    def image(self, padded: np.ndarray) -> np.ndarray:
        """A view of a padded array without its padding."""
        return self._box(padded)[tuple(map(slice, self.grid.shape))]

    def padded(
        self, function: Callable[..., np.ndarray], arrays: list[np.ndarray], inside: np.ndarray | None, frame: Any
    ) -> np.ndarray:
        """A pointwise function of `arrays` within the domain. `frame` is a NumPy scalar, and fills all else."""
        out = np.empty(self.size, frame.dtype)
        out[: self.start] = out[self.start + math.prod(self.shape) :] = frame
        layers = self.grid.shape[self._first]
        whole = self._box(out)
        image = self.image(out)

        def fill(start: int, stop: int) -> None:
            part = (*[slice(None)] * self._first, slice(start, stop))
            values = function(*(array[part] for array in arrays))
            whole[part] = frame
            image[part] = values if inside is None else np.where(inside[part], values, frame)

        parallel.in_blocks(fill, layers, size=max(1, parallel.BLOCK // 2 * layers // self.grid.size))
        return out

    def spans(self, size: int) -> list[tuple[int, int]]:
        """The image and the frame within it, in parts of about `size` pixels and of whole groups of lanes."""
        groups = parallel.spans((self.stop - self.start) // GROUP, size // GROUP + 1)
        return [(self.start + GROUP * first, self.start + GROUP * last) for first, last in groups]

    def in_blocks(self, kernel: Callable[..., Any], *args: Any) -> None:
        """Call ``kernel(start, stop, *args)`` in parallel, over the `spans` of the image."""
        parallel.run(lambda span: kernel(*span, *args), self.spans(parallel.BLOCK // 2), time_share=0.15)

    def in_rows(self, kernel: Callable[..., Any], *args: Any) -> None:
        """Call ``kernel(start, stop, rows, *args)`` in parallel, over the rows of the image. See `padded_start`."""
        shape = self.grid.packed_shape
        count = self.grid.size // shape[-1]
        rows = PaddedRows(shape, self.grid.packed(c_strides(self.shape)), self.start, count, self.size)
        parallel.in_blocks(kernel, count, rows, *args, size=parallel.BLOCK // 2 // shape[-1] + 1)

    def _box(self, padded: np.ndarray) -> np.ndarray:
        return padded[self.start : self.start + math.prod(self.shape)].reshape(self.shape)
