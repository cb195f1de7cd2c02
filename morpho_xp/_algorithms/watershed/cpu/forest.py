"""The minimum spanning forest of a relief that is rooted in seeds, with no list of all edges.

Borůvka's first round points each pixel at its lowest neighbour, which is a stencil. Between the resulting basins, an
edge can be in the forest only if it is no higher than the *fill level* of one of them: the level to which that basin
fills before it reaches a seed. That level comes from a reconstruction. Lower edges lie within a lake that has no seed,
so their basins are joined in any order. Only the few edges at the fill level are sorted, for Kruskal's algorithm.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import Scene
from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.groups import lane_count, load_pair, where
from ...._runtime.cpu.jit import bits, count_ones, inline, kernel, read_only, s, trailing_zeros, u
from ...._runtime.cpu.keys import key_reader
from ...._runtime.cpu.neighbours import Neighbourhood, forward_pairs
from ...._runtime.cpu.planes import bits_from, domain_plane, packed, word_spans
from ...._runtime.cpu.vectors import KeyReader, above, filled, key_at, lanes_of, load_keys, maximum, minimum, store
from ...._runtime.cpu.words import AS_BITS, compare, first_bits, unequal_bits
from ...elementwise import pointwise
from ...reconstruction import reconstruct_from_seeds
from ...union_find.cpu import compressed_root, flatten, union, values_at_parents
from .. import generic
from ..arrivals import NO_DIRECTION
from .outlets import Outlets, grow_from_seeds
from .padded_relief import PaddedRelief
from .paths import descent_pointers

BUFFER = 1 << 14  # edges that one call of a kernel may list, beyond those of one word of pixels


class FirstRound(NamedTuple):
    """The basins after Borůvka's first round."""

    relief: KeyReader
    directions: np.ndarray  # to the lowest neighbour
    up: np.ndarray
    fill_level: KeyReader  # of each pixel's basin
    inside: np.ndarray  # this and the next are bit planes
    seeds: np.ndarray


def forest_watershed(scene: Scene, seeds: np.ndarray) -> np.ndarray:
    if not scene.is_raster:
        return generic.forest_watershed(scene, seeds)
    directions = _lowest_neighbours(scene)
    fill_level = reconstruct_from_seeds(seeds, scene, dark=True)
    up = descent_pointers(directions, scene.grid, seeds)
    flatten(up)
    values_at_parents(up, fill_level, out=fill_level)
    relief, fill_level = (key_reader(each, None, dark=False) for each in (scene.values, fill_level))
    basins = FirstRound(relief, directions.reshape(-1), up, fill_level, domain_plane(scene), packed(seeds))
    parts = _edges_at_fill_level(basins, Neighbourhood.of(scene.grid))
    slopes = packed(directions, NO_DIRECTION)
    del basins, directions, fill_level
    grow_from_seeds(parts, up)
    return _labelled(up, slopes, seeds)


def _labelled(up: np.ndarray, slopes: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The seed of each pixel, in the memory of `up` if that fits. Only the bottoms of basins search for their roots."""
    labels = bits(up if up.itemsize == seeds.itemsize else np.empty(up.size, seeds.dtype))
    spans = word_spans(up.size)
    parallel.run(lambda span: _point_bottoms_at_roots(*span, slopes, up), spans)
    parallel.run(lambda span: _read_seeds(*span, slopes, True, up, bits(read_only(seeds)), labels), spans)
    parallel.run(lambda span: _read_seeds(*span, slopes, False, up, read_only(labels), labels), spans)
    return labels.view(seeds.dtype).reshape(seeds.shape)


def _lowest_neighbours(scene: Scene) -> np.ndarray:
    padding, level, outside = PaddedRelief.of(scene, None, np.int8(0))
    directions = np.empty(padding.size, np.uint8)
    padding.in_blocks(_choose_lowest, padding.unrolled, level, bits(outside), directions)
    del level, outside
    return pointwise(np.ascontiguousarray, padding.image(directions))


def _edges_at_fill_level(basins: FirstRound, neighbourhood: Neighbourhood) -> list[Outlets]:
    """The edges in the order of their numbers. Basins that meet below their fill level are joined on the way."""
    forward = len(neighbourhood.directions) // 2
    size = BUFFER + 64 * forward

    def scratch(arena: Arena) -> tuple[np.ndarray, np.ndarray, Outlets]:
        ends, outlets = (arena.empty((size, 2), basins.up.dtype) for _ in range(2))
        high, low = (arena.empty(size, basins.relief.values.dtype) for _ in range(2))
        return np.empty(forward, np.uint64), ends, Outlets(outlets, high, low)

    def collect(memory: tuple[np.ndarray, np.ndarray, Outlets], span: tuple[int, int]) -> list[Outlets]:
        words, ends, outlets = memory
        start, stop = span
        parts = []
        while start < stop:
            start, count = _list_edges((start, stop), basins, neighbourhood, words, ends)
            count = _join_or_keep(ends[:count], basins, outlets)
            parts.append(Outlets(*(column[:count].copy() for column in outlets)))
        return parts

    found = parallel.run_with(scratch, collect, word_spans(basins.up.size), time_share=0.4)
    return [part for parts in found for part in parts]


@kernel
def _choose_lowest(
    start: int, stop: int, steps: Any, level: np.ndarray, outside: np.ndarray, directions: np.ndarray
) -> None:
    """Write to `directions` the first of each pixel's lowest neighbours, which is the far end of its lightest edge.

    A pixel gets NO_DIRECTION if that neighbour is higher, or is equal and comes later. So the directions form no cycle.
    `outside` is NO_DIRECTION beyond the domain, and 0 within it.
    """
    for p in range(start, stop, lane_count(load_pair(level, outside, start)[0])):
        own, own_outside = load_pair(level, outside, p)
        lowest = own
        for move in steps:
            lowest = minimum(lowest, load_pair(level, outside, p + move)[0])
        none = filled(own_outside, NO_DIRECTION)
        direction = none
        for number in range(len(steps)):
            there, its_outside = load_pair(level, outside, p + steps[number])
            direction = minimum(direction, where(there == lowest, maximum(filled(none, number), its_outside), none))
        if_equal = where(direction < filled(none, len(steps) // 2), direction, none)
        store(directions, p, maximum(where(lowest == own, if_equal, direction), own_outside))


@inline
def _too_high(basins: FirstRound, first: int, move: int) -> int:
    """Which of the edges from 64 pixels to those `move` further on lie above the fill levels of both their basins."""
    relief = basins.relief
    too_high = u(0)
    if first + move + 64 <= relief.values.size:
        for lane in range(0, 64, lanes_of(relief.values)):
            here = first + lane
            weight = maximum(load_keys(relief, here), load_keys(relief, here + move))
            level = maximum(load_keys(basins.fill_level, here), load_keys(basins.fill_level, here + move))
            too_high |= above(weight, level) << u(lane)
    return too_high


@inline
def _worth_a_look(basins: FirstRound, first: int, move: int, pairs: int) -> int:
    """Those `pairs` from the pixel `first` on that may be edges of the forest between two basins.

    If both ends descend in the same direction, the edge is the heaviest of a square.
    """
    directions = basins.directions
    pairs &= ~compare(basins.up, first, basins.up, first + move, AS_BITS)[1]
    if pairs:
        is_parallel = compare(directions, first, directions, first + move, AS_BITS)[1]
        pairs &= ~(is_parallel & unequal_bits(directions, first, u(NO_DIRECTION))) & ~_too_high(basins, first, move)
    return pairs


@kernel
def _list_edges(
    span: tuple[int, int],
    basins: FirstRound,
    neighbourhood: Neighbourhood,
    words: np.ndarray,
    ends: np.ndarray,
) -> tuple[int, int]:
    """Write to `ends` the edges that are worth a look, in the order of their numbers. `words` is scratch memory.

    It goes on for as long as the edges of the next 64 pixels are sure to fit. Returns that pixel, and their count.
    """
    start, stop = span
    steps = neighbourhood.directions[words.size :, 0]
    count = 0
    while start < stop and count + 64 * words.size <= len(ends):
        for direction in range(words.size):
            pairs = forward_pairs(neighbourhood, words.size + direction, start >> 6, basins.inside)
            words[direction] = _worth_a_look(basins, start, steps[direction], pairs)
        for direction in range(words.size):
            pairs = words[direction]
            while pairs:
                earlier = ~pairs & (pairs - u(1))
                place = count
                for other in range(words.size):
                    place += count_ones(words[other] & (earlier << u(other < direction) | u(other < direction)))
                ends[u(place), 0] = start + trailing_zeros(pairs)
                ends[u(place), 1] = start + trailing_zeros(pairs) + steps[direction]
                pairs &= pairs - u(1)
        for direction in range(words.size):
            count += count_ones(words[direction])
        start += 64
    return start, count


@inline
def _basin(basins: FirstRound, pixel: int, level: int) -> int:
    """A member of the pixel's basin. It is complemented if that basin reaches a seed before it is filled to `level`."""
    member = s(basins.up[u(pixel)])
    has_seed = (key_at(basins.fill_level, pixel) < level) | (bits_from(basins.seeds, member) & u(1) != 0)
    return member ^ -s(has_seed)


@kernel
def _join_or_keep(ends: np.ndarray, basins: FirstRound, outlets: Outlets) -> int:
    """Join in `basins.up` the `ends` that meet below their fill level, and write to `outlets` those that meet at it.

    Returns the number of outlets. `ends` is overwritten. Which kind an edge is cannot be predicted, so each is written
    to both lists.
    """
    kept = in_lakes = 0
    for i in range(len(ends)):
        p = ends[i, 0]
        q = ends[i, 1]
        high = max(key_at(basins.relief, p), key_at(basins.relief, q))
        level = max(key_at(basins.fill_level, p), key_at(basins.fill_level, q))
        a = _basin(basins, p, level)
        b = _basin(basins, q, level)
        outlets.ends[u(kept), 0] = max(a, b)
        outlets.ends[u(kept), 1] = min(a, b)
        outlets.high[u(kept)] = high
        outlets.low[u(kept)] = min(key_at(basins.relief, p), key_at(basins.relief, q))
        kept += (high == level) & (max(a, b) >= 0)
        ends[u(in_lakes), 0] = a
        ends[u(in_lakes), 1] = b
        in_lakes += (high < level) & (min(a, b) >= 0)
    for i in range(in_lakes):
        union(basins.up, ends[i, 0], ends[i, 1], True)
    return kept


@kernel
def _point_bottoms_at_roots(start: int, stop: int, slopes: np.ndarray, up: np.ndarray) -> None:
    """Point each pixel of `up` that is not in the bit plane `slopes` at its root."""
    for first in range(start, stop, 64):
        bottoms = ~slopes[u(first >> 6)] & first_bits(stop - first)
        while bottoms:
            pixel = u(first + trailing_zeros(bottoms))
            bottoms &= bottoms - u(1)
            root = s(up[u(up[u(up[pixel])])])
            if up[u(root)] != root:
                root = compressed_root(up, root)
            up[pixel] = root


@kernel
def _read_seeds(
    start: int, stop: int, slopes: np.ndarray, of_bottoms: bool, up: np.ndarray, source: np.ndarray, labels: np.ndarray
) -> None:
    """Write to `labels` the entry of `source` at each parent, for the bottoms or else for the `slopes`."""
    for first in range(start, stop, 64):
        pixels = (~slopes[u(first >> 6)] if of_bottoms else slopes[u(first >> 6)]) & first_bits(stop - first)
        while pixels:
            pixel = u(first + trailing_zeros(pixels))
            pixels &= pixels - u(1)
            labels[pixel] = source[u(up[pixel])]
