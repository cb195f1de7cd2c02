"""Each pixel's direction of descent to its least neighbour."""

from typing import Any

import numpy as np

from ...._arrays.domains import Scene
from ...._runtime.cpu import parallel
from ...._runtime.cpu.groups import lane_count, load_pair, where
from ...._runtime.cpu.jit import bits, inline, kernel, like, s, u
from ...._runtime.cpu.padding import Padding
from ...._runtime.cpu.vectors import above, filled, maximum, minimum, minus, store
from .. import Basins, generic
from ..arrivals import NO_DESCENT, NO_DIRECTION
from .depths import with_depths
from .padded_relief import OUTSIDE, PaddedRelief
from .paths import follow_descent

Arrivals = tuple[np.ndarray, np.ndarray]  # levels and depths; those are unsigned, so that the outside comes last


def flood_watershed(scene: Scene, seeds: np.ndarray) -> Basins:
    """The generic steps, with one padded copy of the relief for both the depths and the directions."""
    if not scene.is_raster:
        return generic.flood_watershed(scene, seeds)
    padding, level, depth = with_depths(scene, seeds)
    directions = _directions(padding, (level, bits(depth)))
    del level
    return Basins(follow_descent(scene, directions, seeds), padding.image(depth))


def descent_directions(scene: Scene, depth: np.ndarray) -> np.ndarray:
    number = np.dtype(f"i{max(depth.itemsize, 2)}").type
    padding, level, padded = PaddedRelief.of(scene, None, number(0))
    padding.image(padded)[...] |= depth  # which leaves OUTSIDE as it is
    return _directions(padding, (level, bits(padded)))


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
        _find_least_arrivals(*with_halo, padding.unrolled, nearby, least)
        _choose_directions(start - origin, stop - origin, padding.unrolled, nearby, least, direction[origin:])

    parallel.run_with(lambda arena: tuple(arena.empty(longest, each.dtype) for each in arrivals), choose, spans, 0.3)
    return padding.image(direction)


@inline
def _loaded(arrivals: Arrivals, first: int) -> tuple[Any, Any]:
    return load_pair(arrivals[0], arrivals[1], first)


@inline
def _last(arrivals: Arrivals, p: int) -> tuple[Any, Any]:
    """The arrival of the outside, in every lane."""
    level, depth = _loaded(arrivals, p)
    highest = ~(-1 << 8 * arrivals[0].itemsize - 1)
    return filled(level, highest), filled(depth, s(like(arrivals[1][u(p)], OUTSIDE)))


@kernel
def _find_least_arrivals(start: int, stop: int, steps: Any, arrivals: Arrivals, least: Arrivals) -> None:
    """Write to `least` the least of the arrivals of each pixel and its neighbours."""
    _, no_depth = _last(arrivals, start)
    for p in range(start, stop, lane_count(no_depth)):
        own_level, own_depth = _loaded(arrivals, p)
        if not above(no_depth, own_depth):  # what is around the outside matters to no pixel
            store(least[0], p, own_level)
            store(least[1], p, own_depth)
            continue
        level = own_level
        for move in steps:
            level = minimum(level, _loaded(arrivals, p + move)[0])
        depth = where(own_level == level, own_depth, no_depth)
        for move in steps:
            its_level, its_depth = _loaded(arrivals, p + move)
            depth = minimum(depth, where(its_level == level, its_depth, no_depth))
        store(least[0], p, level)
        store(least[1], p, depth)


@inline
def _if_least(arrivals: Arrivals, p: int, wanted: tuple[Any, Any], value: Any, otherwise: Any) -> Any:
    """`value` for the pixels from `p` on whose arrival is the `wanted` one."""
    level, depth = _loaded(arrivals, p)
    return maximum(where(level == wanted[0], value, otherwise), where(depth == wanted[1], value, otherwise))


@inline
def _on_plateau(p: int, steps: Any, arrivals: Arrivals, none: Any) -> Any:
    """The first neighbour that is one step shallower, or else `none`.

    From depth 3 on that is the least neighbour: such neighbours have the same level, and equal arrivals around them.
    """
    own_depth = _loaded(arrivals, p)[1]
    wanted = minus(own_depth, filled(own_depth, 1))
    direction = none
    for number in range(len(steps) - 1, -1, -1):
        direction = where(_loaded(arrivals, p + steps[number])[1] == wanted, filled(none, number), direction)
    return maximum(direction, where(none == filled(none, NO_DIRECTION), none, filled(none, 0)))


@inline
def _least_neighbour(p: int, steps: Any, arrivals: Arrivals, least: Arrivals, none: Any) -> Any:
    """The least neighbour, by its arrival and then by the `least` one around it, or `none` if no neighbour is less.

    The candidates are the pixel itself and its neighbours, if they have the least arrival. One loop finds the least
    level around any candidate, and a second loop the first candidate with the least depth at that level.
    """
    no_level, no_depth = _last(arrivals, p)
    wanted = _loaded(least, p)
    level = wanted[0]
    for move in steps:
        level = minimum(level, _if_least(arrivals, p + move, wanted, _loaded(least, p + move)[0], no_level))
    depth = _if_least(arrivals, p, wanted, where(wanted[0] == level, wanted[1], no_depth), no_depth)
    depth = where(_loaded(arrivals, p)[1] == no_depth, filled(depth, 0), depth)  # the outside chooses none
    direction = none
    for number in range(len(steps)):
        its_level, its_depth = _loaded(least, p + steps[number])
        at_level = where(its_level == level, its_depth, no_depth)
        offered = _if_least(arrivals, p + steps[number], wanted, at_level, no_depth)
        direction = where(offered < depth, filled(direction, number), direction)
        depth = minimum(depth, offered)
    return direction


@kernel
def _choose_directions(
    start: int, stop: int, steps: Any, arrivals: Arrivals, least: Arrivals, directions: np.ndarray
) -> None:
    """Write to `directions` each pixel's least neighbour. A vector that lies deep in a plateau needs no levels."""
    _, no_depth = _last(arrivals, start)
    stuck = filled(no_depth, NO_DESCENT)
    for p in range(start, stop, lane_count(no_depth)):
        own_depth = _loaded(arrivals, p)[1]
        none = where(own_depth == no_depth, filled(no_depth, NO_DIRECTION), stuck)
        if not above(no_depth, own_depth):
            store(directions, p, none)
            continue
        if not above(filled(own_depth, 3), own_depth):
            direction = _on_plateau(p, steps, arrivals, none)
            if not above(where(direction == stuck, stuck, filled(stuck, 0)), filled(stuck, 0)):
                store(directions, p, direction)
                continue
        store(directions, p, _least_neighbour(p, steps, arrivals, least, none))
