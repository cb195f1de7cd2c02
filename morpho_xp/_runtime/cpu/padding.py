"""Whole images in a frame, where each neighbour is a fixed step away and no loop tests for a border."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays.domains.grid import Grid, c_strides
from . import parallel
from .groups import GROUP


class Padding:
    """One pixel between two rows, or a row between two planes, serves both. The image lies from `start` to `stop`."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        first = next((axis for axis, side in enumerate(grid.shape) if side > 1), 0)
        self.shape = tuple(side + (axis > first and grid.crosses(axis)) for axis, side in enumerate(grid.shape))
        self.steps = np.array(grid.offsets, np.int64).reshape(-1, grid.ndim) @ c_strides(self.shape)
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

    def _box(self, padded: np.ndarray) -> np.ndarray:
        return padded[self.start : self.start + math.prod(self.shape)].reshape(self.shape)
