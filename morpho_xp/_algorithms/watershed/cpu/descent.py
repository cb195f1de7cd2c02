"""Each pixel's direction of descent to its least neighbour."""

from typing import Any

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.groups import lane_count, load_pair, where
from ...._runtime.cpu.jit import bits, inline, kernel, like, read_only, s, u
from ...._runtime.cpu.keys import padded_keys
from ...._runtime.cpu.padding import Padding
from ...._runtime.cpu.vectors import filled, store
from ..arrivals import NO_DESCENT, NO_DIRECTION, steps_by_direction
from .depths import OUTSIDE

Arrivals = tuple[np.ndarray, np.ndarray]  # levels and depths, both unsigned: the outside comes last


def descent_directions(scene: Scene, depth: np.ndarray) -> np.ndarray:
    padding = Padding(scene.grid)
    padded = padding.padded(lambda same: same, [depth], scene.inside, np.dtype(f"i{depth.itemsize}").type(OUTSIDE))
    return _directions(padding, (padded_keys(padding, scene), bits(padded)))


def _directions(padding: Padding, arrivals: Arrivals) -> np.ndarray:
    """Block by block, so that the least arrivals stay in the cache."""
    direction = np.empty(padding.size, np.uint8)
    halo = padding.halo
    spans = padding.spans(max(parallel.BLOCK // 8, min(8 * halo, padding.size // 4)))
    longest = max(stop - start for start, stop in spans) + 4 * halo

    def choose(least: Arrivals, span: tuple[int, int]) -> None:
        start, stop = span
        origin = max(start - 2 * halo, 0)
        nearby = tuple(each[origin:] for each in arrivals)
        with_halo = max(start - halo, padding.start) - origin, min(stop + halo, padding.stop) - origin
        _find_least_arrivals(*with_halo, padding.steps, nearby, least)
        _choose_directions(start - origin, stop - origin, padding.steps, nearby, least, direction[origin:])

    parallel.run_with(lambda arena: tuple(arena.empty(longest, each.dtype) for each in arrivals), choose, spans, 0.3)
    return padding.image(direction)


def descent_pointers(directions: np.ndarray, grid: Grid, seeds: np.ndarray) -> np.ndarray:
    up = np.empty(grid.size, index_dtype(grid.size))
    parallel.in_blocks(
        _write_pointers, up.size, read_only(directions), steps_by_direction(grid), bits(read_only(seeds)), up
    )
    return up


@inline
def _loaded(arrivals: Arrivals, first: int) -> tuple[Any, Any]:
    return load_pair(arrivals[0], arrivals[1], first)


@inline
def _is_earlier(a: tuple[Any, Any], b: tuple[Any, Any]) -> Any:
    return (a[0] < b[0]) | (a[0] == b[0]) & (a[1] < b[1])


@inline
def _chosen(condition: Any, a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    return where(condition, a[0], b[0]), where(condition, a[1], b[1])


@kernel
def _find_least_arrivals(start: int, stop: int, steps: np.ndarray, arrivals: Arrivals, least: Arrivals) -> None:
    """Write to `least` the least of the arrivals of each pixel and its neighbours."""
    for p in range(start, stop, lane_count(_loaded(arrivals, start)[0])):
        best = _loaded(arrivals, p)
        for move in steps:
            there = _loaded(arrivals, p + move)
            best = _chosen(_is_earlier(there, best), there, best)
        store(least[0], p, best[0])
        store(least[1], p, best[1])


@kernel
def _choose_directions(
    start: int, stop: int, steps: np.ndarray, arrivals: Arrivals, least: Arrivals, directions: np.ndarray
) -> None:
    """Write to `directions` each pixel's least neighbour, by its arrival and then by the `least` one around it."""
    outside = s(like(arrivals[1][start], OUTSIDE))
    for p in range(start, stop, lane_count(_loaded(arrivals, start)[0])):
        best = _loaded(arrivals, p)
        around_best = _loaded(least, p)
        is_outside = best[1] == filled(best[1], outside)
        direction = filled(best[1], NO_DESCENT)
        for number in range(steps.size):
            there = _loaded(arrivals, p + steps[number])
            around = _loaded(least, p + steps[number])
            is_tied = (there[0] == best[0]) & (there[1] == best[1])
            is_less = _is_earlier(there, best) | is_tied & _is_earlier(around, around_best)
            best = _chosen(is_less, there, best)
            around_best = _chosen(is_less, around, around_best)
            direction = where(is_less, filled(direction, number), direction)
        store(directions, p, where(is_outside, filled(direction, NO_DIRECTION), direction))


@kernel
def _write_pointers(
    start: int, stop: int, directions: np.ndarray, steps: np.ndarray, seeds: np.ndarray, up: np.ndarray
) -> None:
    """Write to `up` the flat index that each pixel descends to. A pixel with a seed points at itself."""
    for p in range(start, stop):
        up[u(p)] = p + steps[directions[u(p)]] * (seeds[u(p)] == 0)
