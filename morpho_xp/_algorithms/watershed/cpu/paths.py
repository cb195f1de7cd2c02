"""Following each pixel's path of descent to the seed in which it ends."""

from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import EdgeList, Grid, ListedGraph, Scene
from ...._arrays.domains.grid import Window, c_strides
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.groups import GROUP, lane_count, load_pair, where
from ...._runtime.cpu.jit import bits, kernel_of_distinct_arrays, like, read_only, s, u
from ...._runtime.cpu.tiling import unrolled
from ...._runtime.cpu.vectors import filled, plus, store
from ...spanning_forests import seeded_forest
from ...union_find.cpu import values_at_roots
from .. import generic
from ..arrivals import NO_DESCENT, steps_by_direction

FEW_STUCK = 1 / 64  # of the pixels: a list of their edges is quicker than a forest of the whole grid

StuckPixels = tuple[int, np.ndarray]  # the first pixel of a block, and a bit for each from there on


class Moves(NamedTuple):
    steps: Any  # to the neighbours
    by_direction: np.ndarray
    ramp: np.ndarray  # the numbers of the lanes


def follow_descent(scene: Scene, directions: np.ndarray, seeds: np.ndarray, is_capped: bool) -> np.ndarray:
    up, stuck_by_block = pointers(directions, scene.grid, seeds, is_capped)
    count = sum(parallel.run(lambda block: int(np.bitwise_count(block[1]).sum()), stuck_by_block))
    if count > FEW_STUCK * up.size:
        generic.point_to_boundary(scene, generic.stuck_pixels(directions, seeds), up)
    elif count:
        _point_few_to_boundary(scene, np.concatenate(parallel.run(_listed, stuck_by_block)), up)
    return values_at_roots(up, seeds)


def pointers(
    directions: np.ndarray, grid: Grid, seeds: np.ndarray, finds_stuck: bool
) -> tuple[np.ndarray, list[StuckPixels]]:
    """The flat index that each pixel descends to, and if `finds_stuck` the pixels with NO_DESCENT that are no seeds.

    If `directions` is contiguous, the seeds get NO_DIRECTION in it.
    """
    up = np.empty(grid.size, index_dtype(grid.size))
    moves = Moves(unrolled(grid.flat_steps), steps_by_direction(grid), np.arange(GROUP, dtype=up.dtype))
    marks = bits(read_only(seeds))

    def write(block: tuple[int, Window]) -> StuckPixels | None:
        first, window = block
        part = np.ascontiguousarray(directions[window]).reshape(-1)
        has_stuck = _write_pointers(first, part, moves, marks, up)
        return (first, np.packbits(part == NO_DESCENT)) if has_stuck and finds_stuck else None

    found = parallel.run(write, parallel.windows(grid.shape, parallel.BLOCK // 4), time_share=0.2)
    return up, list(filter(None, found))


def _listed(stuck: StuckPixels) -> np.ndarray:
    first, flags = stuck
    return first + np.flatnonzero(np.unpackbits(flags).view(bool))


def _point_few_to_boundary(scene: Scene, stuck: np.ndarray, up: np.ndarray) -> None:
    """`generic.point_to_boundary` in a time that is in proportion to the ascending list of `stuck` pixels."""
    grid = scene.grid
    values = read_only(scene.values)
    inside = None if scene.inside is None else read_only(scene.inside)
    points = [stuck // stride % side for stride, side in zip(c_strides(grid.shape), grid.shape)]

    def edges_at(direction: int) -> np.ndarray:
        moved = zip(points, grid.offsets[direction], grid.shape)
        here = stuck[np.all([(x + move >= 0) & (x + move < side) for x, move, side in moved if move], axis=0)]
        there = here + grid.flat_steps[direction]
        is_edge = (values[here] == values[there]) & (True if inside is None else inside[there])
        return np.stack([here, there] if grid.flat_steps[direction] > 0 else [there, here])[:, is_edge]

    # An edge between two stuck pixels is listed twice, which changes no forest.
    ends = np.concatenate([np.empty((2, 0), int), *parallel.run(edges_at, range(len(grid.offsets)))], axis=1)
    pixels, vertices = np.unique(ends, return_inverse=True)
    sources, targets = vertices.reshape(ends.shape).astype(up.dtype)
    is_stuck = np.isin(pixels, stuck, assume_unique=True)
    graph = ListedGraph(EdgeList(pixels.size, sources, targets), (sources, targets))
    chosen = seeded_forest(graph, np.where(is_stuck, 0, pixels + 1).astype(up.dtype))
    is_reached = is_stuck & (chosen != 0)
    up[pixels[is_reached]] = chosen[is_reached] - 1


@kernel_of_distinct_arrays
def _write_pointers(first: int, directions: np.ndarray, moves: Moves, seeds: np.ndarray, up: np.ndarray) -> bool:
    """Point each pixel of `up` along its path, for the `directions` of the pixels from `first` on.

    The directions of the seeds become NO_DIRECTION. Returns whether any other pixel has NO_DESCENT.
    """
    steps, by_direction, ramp = moves
    for i in range(directions.size):
        directions[i] = max(directions[i], like(directions[i], -s(seeds[u(first + i)] != 0)))
    has_stuck = False
    for i in range(directions.size):
        has_stuck |= directions[i] == NO_DESCENT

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
    return has_stuck
