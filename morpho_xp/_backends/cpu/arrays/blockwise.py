"""Array-API stages run block by block on all threads, so that their temporaries are small and stay in cache."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ...._arrays.domains import Scene
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import bits, frozen, kernel, trailing_zeros, u
from ...._runtime.cpu.words import unequal
from ...._stages.neighbours import Stencil, apply_on_grid


def pointwise(function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    size = max(1, parallel.BLOCK // 2 // max(array.itemsize for array in arrays))
    if arrays[0].size <= size:
        return function(*arrays)
    if all(array.flags.c_contiguous for array in arrays):
        parts = [array.reshape(-1) for array in arrays]
        rows = size
    else:
        parts = list(arrays)
        rows = max(1, size * len(arrays[0]) // arrays[0].size)
    out = np.empty(parts[0].shape, function(*(part[:0] for part in parts)).dtype)

    def apply(start: int, stop: int) -> None:
        out[start:stop] = function(*(part[start:stop] for part in parts))

    parallel.in_blocks(apply, len(out), size=rows)
    return out.reshape(arrays[0].shape)


def compress(flags: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    spans = parallel.spans(flags.size)
    first = parallel.starts([int(np.count_nonzero(flags[start:stop])) for start, stop in spans])
    outs = [np.empty(first[-1], array.dtype) for array in arrays]

    def copy(block: int) -> None:
        part = slice(*spans[block])
        for array, out in zip(arrays, outs):
            _compress(bits(frozen(flags[part])), bits(frozen(array[part])), bits(out)[first[block] :])

    parallel.run(copy, range(len(spans)))
    return outs


@kernel
def _compress(flags: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    count = u(0)
    for first in range(0, flags.size, 64):
        chosen = unequal(flags, first, flags.size, 0)
        while chosen:
            out[count] = values[u(first + trailing_zeros(chosen))]
            count += u(1)
            chosen &= chosen - u(1)


def stencil(stencil: Stencil, scene: Scene, *others: np.ndarray) -> np.ndarray:
    """Each block is solved with a halo of one pixel. Blocks are long in the last axis, for NumPy's inner loop."""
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

    parallel.run(apply, list(itertools.product(*map(parallel.spans, grid.shape, sides))), share=0.2)
    return out
