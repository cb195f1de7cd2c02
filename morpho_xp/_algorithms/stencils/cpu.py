"""Stencils block by block on all threads."""

import itertools
import math

import numpy as np

from ..._arrays.domains import Scene
from ..._runtime.cpu import parallel
from . import Stencil, generic
from .generic import apply_on_grid


def apply_stencil(stencil: Stencil, scene: Scene, *others: np.ndarray) -> np.ndarray:
    """Each block is solved with a halo of one pixel. Blocks are long in the last axis, for NumPy's inner loop."""
    if not scene.is_raster:
        return generic.apply_stencil(stencil, scene, *others)
    grid = scene.grid
    arrays = (scene.values, *others)
    sides = list(grid.shape)
    for axis in range(grid.ndim):
        room = parallel.BLOCK // min(scene.values.itemsize + 1, 4) * sides[axis] // math.prod(sides)
        sides[axis] = min(sides[axis], max(room, min(16, parallel.BLOCK)))
    out = np.empty(grid.shape, stencil.start(*(array[:0] for array in arrays)).dtype)

    def apply(box: tuple[tuple[int, int], ...]) -> None:
        halo = tuple(slice(max(start - 1, 0), stop + 1) for start, stop in box)
        parts = [array[halo] for array in arrays]
        inside = None if scene.inside is None else scene.inside[halo]
        result = apply_on_grid(stencil, grid.part(parts[0].shape, grid.origin), inside, *parts)
        core = tuple(slice(start - wide.start, stop - wide.start) for (start, stop), wide in zip(box, halo))
        out[tuple(itertools.starmap(slice, box))] = result[core]

    parallel.run(apply, list(itertools.product(*map(parallel.spans, grid.shape, sides))), time_share=0.2)
    return out
