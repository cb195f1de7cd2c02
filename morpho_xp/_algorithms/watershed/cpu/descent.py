"""Each pixel's way to its least neighbour, and the marker in which that path ends."""

from typing import Any

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.groups import lane_count, load_pair, where
from ...._runtime.cpu.jit import bits, frozen, kernel, like, s, step, u
from ...._runtime.cpu.keys import padded_keys
from ...._runtime.cpu.padding import Padding
from ...._runtime.cpu.vectors import filled, store
from ..arrivals import NOWHERE, STUCK, steps_by_way
from .depths import OUTSIDE

Arrivals = tuple[np.ndarray, np.ndarray]  # levels and depths, both unsigned: the outside comes last


def descent_directions(scene: Scene, depth: np.ndarray) -> np.ndarray:
    padding = Padding(scene.grid)
    padded = padding.padded(lambda same: same, [depth], scene.inside, np.dtype(f"i{depth.itemsize}").type(OUTSIDE))
    return _ways(padding, (padded_keys(padding, scene), bits(padded)))


def _ways(padding: Padding, arrivals: Arrivals) -> np.ndarray:
    """Block by block, so that the least arrivals stay in the cache."""
    way = np.empty(padding.size, np.uint8)
    fringe = padding.fringe
    spans = padding.spans(max(parallel.BLOCK // 8, min(8 * fringe, padding.size // 4)))
    longest = max(stop - start for start, stop in spans) + 4 * fringe

    def choose(least: Arrivals, span: tuple[int, int]) -> None:
        start, stop = span
        origin = max(start - 2 * fringe, 0)
        nearby = tuple(each[origin:] for each in arrivals)
        with_halo = max(start - fringe, padding.start) - origin, min(stop + fringe, padding.stop) - origin
        _find_least_arrivals(*with_halo, padding.steps, nearby, least)
        _choose_ways(start - origin, stop - origin, padding.steps, nearby, least, way[origin:])

    parallel.run_with(lambda arena: tuple(arena.empty(longest, each.dtype) for each in arrivals), choose, spans, 0.3)
    return padding.image(way)


def descent_pointers(ways: np.ndarray, grid: Grid, seeds: np.ndarray) -> np.ndarray:
    up = np.empty(grid.size, index_dtype(grid.size))
    parallel.in_blocks(_point, up.size, frozen(ways), steps_by_way(grid), bits(frozen(seeds)), up)
    return up


@step
def _loaded(arrivals: Arrivals, first: int) -> tuple[Any, Any]:
    return load_pair(arrivals[0], arrivals[1], first)


@step
def _is_earlier(a: tuple[Any, Any], b: tuple[Any, Any]) -> Any:
    return (a[0] < b[0]) | (a[0] == b[0]) & (a[1] < b[1])


@step
def _chosen(condition: Any, a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    return where(condition, a[0], b[0]), where(condition, a[1], b[1])


@kernel
def _find_least_arrivals(start: int, stop: int, steps: np.ndarray, arrivals: Arrivals, least: Arrivals) -> None:
    for p in range(start, stop, lane_count(_loaded(arrivals, start)[0])):
        best = _loaded(arrivals, p)
        for move in steps:
            there = _loaded(arrivals, p + move)
            best = _chosen(_is_earlier(there, best), there, best)
        store(least[0], p, best[0])
        store(least[1], p, best[1])


@kernel
def _choose_ways(
    start: int, stop: int, steps: np.ndarray, arrivals: Arrivals, least: Arrivals, ways: np.ndarray
) -> None:
    outside = s(like(arrivals[1][start], OUTSIDE))
    for p in range(start, stop, lane_count(_loaded(arrivals, start)[0])):
        best = _loaded(arrivals, p)
        around_best = _loaded(least, p)
        is_outside = best[1] == filled(best[1], outside)
        way = filled(best[1], STUCK)
        for direction in range(steps.size):
            there = _loaded(arrivals, p + steps[direction])
            around = _loaded(least, p + steps[direction])
            is_tied = (there[0] == best[0]) & (there[1] == best[1])
            is_less = _is_earlier(there, best) | is_tied & _is_earlier(around, around_best)
            best = _chosen(is_less, there, best)
            around_best = _chosen(is_less, around, around_best)
            way = where(is_less, filled(way, direction), way)
        store(ways, p, where(is_outside, filled(way, NOWHERE), way))


@kernel
def _point(start: int, stop: int, ways: np.ndarray, steps: np.ndarray, seeds: np.ndarray, up: np.ndarray) -> None:
    for p in range(start, stop):
        up[u(p)] = p + steps[ways[u(p)]] * (seeds[u(p)] == 0)
