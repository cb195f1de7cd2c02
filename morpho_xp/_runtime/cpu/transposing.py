"""Copying an array whose axes lie in another order in memory, as those of NIfTI do, tile by tile."""

import itertools

import numpy as np

from . import parallel
from .jit import bits, kernel_of_distinct_arrays, read_only, u

TILE = 64


def in_c_order(image: np.ndarray) -> np.ndarray:
    """Its last long axis is not the one whose pixels are adjacent in memory."""
    view = image.squeeze()
    order = np.argsort(-np.abs(view.strides), kind="stable").tolist()
    dense = np.ascontiguousarray(view.transpose(order))  # no copy, unless it is a crop too
    out = np.empty(view.shape, image.dtype)
    steps = np.array([dense.transpose(np.argsort(order)).strides, out.strides]) // image.itemsize
    near, last = order[-1], view.ndim - 1  # along these, pixels are adjacent in the source and in the result
    corners = np.zeros((2, 1), np.int64)  # of the planes, in both
    for axis in (each for each in order if each not in (near, last)):
        corners = (corners[:, :, None] + steps[:, axis, None, None] * np.arange(view.shape[axis])).reshape(2, -1)
    corners = np.ascontiguousarray(corners.T)
    plane = (view.shape[last], int(steps[1, near]), int(steps[0, last]))
    source, target = bits(read_only(dense)), bits(out).reshape(-1)
    rows = parallel.spans(view.shape[near], max(TILE, parallel.BLOCK // view.shape[last]))
    planes = parallel.spans(len(corners), max(1, parallel.BLOCK * len(corners) // view.size))

    def copy(part: tuple[tuple[int, int], tuple[int, int]]) -> None:
        _transpose(corners[slice(*part[0])], part[1], plane, source, np.empty(TILE * TILE, source.dtype), target)

    parallel.run(copy, list(itertools.product(planes, rows)))
    return out.reshape(image.shape)


@kernel_of_distinct_arrays
def _transpose(
    corners: np.ndarray,
    rows: tuple[int, int],
    plane: tuple[int, int, int],
    source: np.ndarray,
    tile: np.ndarray,
    target: np.ndarray,
) -> None:
    """Copy some rows of some planes. Each tile is gathered first, since distant rows evict each other."""
    width, row_step, column_step = plane
    for left in range(0, width, TILE):
        columns = min(TILE, width - left)
        for number in range(len(corners)):
            for top in range(rows[0], rows[1], TILE):
                height = min(TILE, rows[1] - top)
                for x in range(columns):
                    first = corners[number, 0] + (left + x) * column_step + top
                    for y in range(height):
                        tile[u(x * TILE + y)] = source[u(first + y)]
                for y in range(height):
                    first = corners[number, 1] + (top + y) * row_step + left
                    for x in range(columns):
                        target[u(first + x)] = tile[u(x * TILE + y)]
