"""A marker below an opening, from the opening of a smaller image.

Replace each block of pixels by its lowest value. A component of enough blocks lies in one of enough pixels, so the
area opening of the blocks is below the opening that is asked for.
"""

import functools
import math

import numpy as np

from ...._arrays.domains import Scene
from ...._arrays.values import extremes, identity
from ...._common.types import Shape
from ...._runtime.cpu import parallel
from ...active_nodes import final_image
from ...active_nodes.cpu import reduce_to_active
from ...active_nodes.criterion import Criterion
from ...scatter.moments import COUNT

SIDE = 4  # of a block


def pooled_marker(scene: Scene, dark: bool, area: int, most_undecided: float) -> np.ndarray | None:
    """None if it says nothing, or would leave more than the share `most_undecided` of the pixels below the image."""
    image = scene.values
    grid = scene.grid
    block = tuple(min(SIDE, side) for side in grid.shape)
    coarse = grid.part(tuple(side // each for side, each in zip(grid.shape, block)), (0,) * grid.ndim)
    blocks = -(-area // math.prod(block))
    if blocks >= coarse.size:
        return None
    pooled = _pooled(image, block, coarse.shape, np.maximum if dark else np.minimum)
    if _is_flat(pooled):
        return None
    enough_blocks = Criterion((COUNT,), lambda area: area >= blocks)
    opened = final_image(reduce_to_active(Scene(pooled, coarse), dark, enough_blocks, None), dark, enough_blocks)
    if _is_flat(opened):  # it is the root's level, which need not be below the root of the image
        return None
    sample = image[tuple(slice(None, None, side) for side in block)]
    if np.count_nonzero(sample < opened.min() if dark else sample > opened.max()) > most_undecided * sample.size:
        return None
    return _block_marker(opened, block, grid.shape, identity(extremes(dark)[0], image.dtype))


def _is_flat(image: np.ndarray) -> bool:
    return bool(image.min() == image.max())


def _layers_a_task(shape: Shape, block: Shape) -> int:
    return max(1, parallel.BLOCK // (block[0] * math.prod(shape[1:])))


def _pooled(image: np.ndarray, block: Shape, shape: Shape, least: np.ufunc) -> np.ndarray:
    """Pixels beyond the last whole block are left out. The last axis, where NumPy is slow, has least left to do."""
    pooled = np.empty(shape, image.dtype)

    def pool(start: int, stop: int) -> None:
        part = image[start * block[0] : stop * block[0]]
        for axis, side in enumerate(block):
            end = part.shape[axis] // side * side
            layers = (part[(slice(None),) * axis + (slice(first, end, side),)] for first in range(side))
            part = functools.reduce(least, layers)
        pooled[start:stop] = part

    parallel.in_blocks(pool, shape[0], size=_layers_a_task(image.shape, block))
    return pooled


def _block_marker(pooled: np.ndarray, block: Shape, shape: Shape, lowest: object) -> np.ndarray:
    """Each block's value in its first pixel, from which the reconstruction fills it. All other pixels are `lowest`."""
    marker = np.empty(shape, pooled.dtype)
    whole = marker[tuple(slice(side * each) for side, each in zip(pooled.shape, block))]
    corners = whole[tuple(slice(None, None, each) for each in block)]

    def spread(start: int, stop: int) -> None:
        marker[start * block[0] : stop * block[0]] = lowest
        corners[start:stop] = pooled[start:stop]

    parallel.in_blocks(spread, -(-shape[0] // block[0]), size=_layers_a_task(shape, block))
    return marker
