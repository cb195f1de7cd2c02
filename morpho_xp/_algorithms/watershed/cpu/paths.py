"""Following each pixel's path of descent to the seed in which it ends."""

from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.domains.grid import Window
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.groups import GROUP, lane_count, load_pair, where
from ...._runtime.cpu.jit import bits, kernel_of_distinct_arrays, like, read_only, s, u
from ...._runtime.cpu.planes import packed
from ...._runtime.cpu.tiling import unrolled
from ...._runtime.cpu.vectors import filled, plus, store
from ...union_find.cpu import EVERY, values_at_roots
from ..arrivals import steps_by_direction


class Moves(NamedTuple):
    steps: Any  # to the neighbours
    by_direction: np.ndarray
    ramp: np.ndarray  # the numbers of the lanes


def follow_descent(scene: Scene, directions: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    among = EVERY if scene.inside is None else packed(scene.inside)
    return values_at_roots(descent_pointers(directions, scene.grid, seeds), seeds, among)


def descent_pointers(directions: np.ndarray, grid: Grid, seeds: np.ndarray) -> np.ndarray:
    """The flat index that each pixel descends to.

    If `directions` is contiguous, the seeds get NO_DIRECTION in it.
    """
    up = np.empty(grid.size, index_dtype(grid.size))
    moves = Moves(unrolled(grid.flat_steps), steps_by_direction(grid), np.arange(GROUP, dtype=up.dtype))
    marks = bits(read_only(seeds))

    def write(block: tuple[int, Window]) -> None:
        first, window = block
        _write_pointers(first, np.ascontiguousarray(directions[window]).reshape(-1), moves, marks, up)

    parallel.run(write, parallel.windows(grid.shape, parallel.BLOCK // 4), time_share=0.2)
    return up


@kernel_of_distinct_arrays
def _write_pointers(first: int, directions: np.ndarray, moves: Moves, seeds: np.ndarray, up: np.ndarray) -> None:
    """Point each pixel of `up` along its path, for the `directions` of the pixels from `first` on.

    The directions of the seeds become NO_DIRECTION.
    """
    steps, by_direction, ramp = moves
    for i in range(directions.size):
        directions[i] = max(directions[i], like(directions[i], -s(seeds[u(first + i)] != 0)))

    whole = directions.size - directions.size % GROUP
    lanes = load_pair(ramp, ramp, 0)[0]
    for i in range(0, whole, lane_count(lanes)):
        direction = load_pair(directions, up, i)[0]
        step = filled(lanes, 0)
        for number in range(len(steps)):
            step = where(direction == filled(direction, number), filled(step, steps[number]), step)
        store(up, first + i, plus(plus(lanes, filled(lanes, first + i)), step))
    for i in range(whole, directions.size):
        up[u(first + i)] = first + i + by_direction[directions[i]]
