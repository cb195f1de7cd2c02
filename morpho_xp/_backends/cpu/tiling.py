"""Cutting a grid into tiles that stay in L2, need 16-bit indices only, and are padded against border tests."""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ..._domains.grid import RANK, Grid, c_strides
from ..._typing import Shape
from .jit import kernel

CAPACITY = 1 << 16  # padded pixels
MAX_SIDE = CAPACITY  # tests lower this, to put seams everywhere

# Columns of a table of rows: where the row starts in the image and in the padded tile, whether it lies
# on a seam, and the coordinates of its first pixel.
IMAGE, PADDED, ON_SEAM, COORDINATES = range(4)


class Layout(NamedTuple):
    """What kernels know of a tiling."""

    shape: Shape
    strides: Shape
    padded_strides: Shape
    tile_strides: Shape  # between the numbers of neighbouring tiles
    crossed: Shape  # 1 for the axes across which pixels have neighbours


def _tile_shape(shape: Shape) -> Shape:
    """Tiles as near to cubes as the shape allows, and of even size."""
    sides, room = [1] * RANK, CAPACITY
    long = sorted((axis for axis in range(RANK) if shape[axis] > 1), key=lambda axis: shape[axis])
    for done, axis in enumerate(long):
        most = min(int(room ** (1 / (len(long) - done)) + 1e-9) - 2, MAX_SIDE)
        sides[axis] = math.ceil(shape[axis] / math.ceil(shape[axis] / most))
        room //= sides[axis] + 2
    return tuple(sides)


class Tiling:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        shape = grid.packed_shape
        self.tile_shape = tile = _tile_shape(shape)
        counts = tuple(-(-side // each) for side, each in zip(shape, tile))
        padded = tuple(each + 2 * (side > 1) for side, each in zip(shape, tile))
        padded_strides = tuple(stride * (side > 1) for stride, side in zip(c_strides(padded), shape))
        self.offsets = grid.packed_offsets
        crossed = tuple(self.offsets.any(axis=0).astype(int).tolist())
        self.layout = Layout(shape, c_strides(shape), padded_strides, c_strides(counts), crossed)
        self.padded_size = math.prod(padded) + 1  # index 0 is never a pixel
        self.tile_size = math.prod(tile)

        corners = np.indices(counts).reshape(RANK, -1).T * tile
        self.boxes = np.ascontiguousarray(np.stack([corners, np.minimum(corners + tile, shape)], axis=1))
        self.numbers = range(len(self.boxes))

        steps = self.offsets @ padded_strides
        # A tuple unrolls the loop over neighbours, but compiles once per length.
        self.steps: Any = tuple(steps.tolist()) if len(steps) in (4, 6, 8) else steps

    def new_rows(self) -> np.ndarray:
        return np.empty((math.prod(self.tile_shape[:-1]), COORDINATES + RANK), np.int64)

    def rows(self, tile: int, table: np.ndarray) -> tuple[np.ndarray, int]:
        """The rows of a tile, listed in `table`, and their width."""
        count, width = _list_rows(self.layout, self.boxes[tile], table)
        return table[:count], width

    @functools.cached_property
    def crossings(self) -> np.ndarray:
        """Each way to leave a tile: an offset, and the axes along which it crosses a seam. Forward ones last."""
        ways = [
            (offset, across)
            for offset in self.offsets.tolist()
            for across in itertools.product(*[(0, 1) if move else (0,) for move in offset])
            if any(across)
        ]
        return np.array(ways, np.int64).reshape(-1, 2, RANK)


@kernel
def _list_rows(layout: Layout, box: np.ndarray, table: np.ndarray) -> tuple[int, int]:
    count = 1
    table[0, IMAGE], table[0, PADDED], table[0, ON_SEAM] = 0, 1, 0
    for axis in range(RANK):
        table[0, IMAGE] += box[0, axis] * layout.strides[axis]
        table[0, PADDED] += layout.padded_strides[axis]
        table[0, COORDINATES + axis] = box[0, axis]
    for axis in range(RANK - 2, -1, -1):  # repeat the rows so far along one more axis
        start, stop = box[0, axis], box[1, axis]
        for move in range(stop - start - 1, -1, -1):
            x = start + move
            on_seam = layout.crossed[axis] & (0 < x == start or x + 1 == stop < layout.shape[axis])
            for old in range(count):
                new = move * count + old
                for column in range(table.shape[1]):
                    table[new, column] = table[old, column]
                table[new, IMAGE] += move * layout.strides[axis]
                table[new, PADDED] += move * layout.padded_strides[axis]
                table[new, ON_SEAM] |= on_seam
                table[new, COORDINATES + axis] = x
        count *= stop - start
    return count, box[1, RANK - 1] - box[0, RANK - 1]
