"""The geodesic distance of each pixel from where the flood enters its plateau.

Depths 1 and 2 come from passes over all pixels. A deeper pixel has no lower neighbour, so two such pixels that touch
are equal, and the rest needs no grey levels. Raster scans forward and backward (Rosenfeld and Pfaltz) get most depths
right and none too low, and a breadth-first search corrects the others. Each thread has a slab, and then looks at the
slabs beside it.
"""

from typing import Any

import numpy as np

from ...._arrays.domains import EdgeList, Scene
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.groups import GROUP, lane_count, load_group, load_pair, where
from ...._runtime.cpu.jit import bits, inline, kernel, like, s, trailing_zeros, u
from ...._runtime.cpu.padding import Padding
from ...._runtime.cpu.scans import spread
from ...._runtime.cpu.vectors import above, filled, lane, lane_bits, minimum, minus, plus, store
from ...._runtime.options import thread_count
from ...sorting.cpu import sort_order
from .padded_relief import OUTSIDE, PaddedRelief

Scratch = tuple[np.ndarray, ...]
Span = tuple[int, int]

NARROW = np.int16  # tried first: twice as many depths fit a vector, and the cache
ROUND_COST = 5000  # the time of a round of searches in which nothing is found, in corrected pixels


def grid_depths(scene: Scene, markers: np.ndarray) -> np.ndarray:
    relief = with_depths(scene, markers)
    return relief.padding.image(relief.depth)


def with_depths(scene: Scene, markers: np.ndarray) -> PaddedRelief:
    """The padded relief with its final depths."""
    for number in NARROW, index_dtype(markers.size + 2).type:
        cap = np.iinfo(number).max - 1
        padding, level, depth = relief = PaddedRelief.of(scene, markers, number(cap))
        for new_depth in 1, 2:
            padding.in_blocks(_mark_depth, padding.unrolled, level, new_depth, bits(depth))
        _deepen(padding, depth)
        if markers.size < cap - 1 or not any(parallel.in_blocks(_holds, depth.size, depth, cap - 1)):
            break
    return relief


def graph_depths(edges: EdgeList, depth: np.ndarray) -> np.ndarray:
    sources = np.concatenate([edges.sources, edges.targets])
    targets = np.concatenate([edges.targets, edges.sources])[sort_order([sources])]
    first = np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=edges.size))])
    queue = np.empty(edges.size, np.int64)
    known = np.concatenate([np.flatnonzero(depth == each) for each in (0, 1)])
    queue[: known.size] = known
    _search_graph(first, targets, queue, known.size, depth)
    return depth


def _holds(start: int, stop: int, depth: np.ndarray, wanted: int) -> bool:
    part = depth[start:stop]
    return bool(part.max() >= wanted and (part == wanted).any())


def _deepen(padding: Padding, depth: np.ndarray) -> None:
    """Find the depths beyond 2.

    A plateau that winds through the slabs would be corrected anew in each round. So once the rounds have used up a
    budget that is linear in the image's size, one search of the whole image finishes the work.
    """
    size = padding.stop - padding.start
    parts = max(1, min(thread_count(), 4 * size // parallel.BLOCK, size // (4 * padding.start + 1)))
    slabs = padding.spans(-(-size // parts))
    steps = padding.steps
    ramp = np.arange(GROUP, dtype=depth.dtype)
    in_rows = 1 in steps

    def scratch(arena: Arena, pixels: int = max(stop - start for start, stop in slabs)) -> Scratch:
        dtypes = depth.dtype, index_dtype(padding.size), index_dtype(padding.size)
        return tuple(arena.empty(pixels + 1, dtype) for dtype in dtypes)  # only what is used takes memory

    def search(memory: Scratch, slab: Span, spans: list[Span]) -> int:
        """Search breadth-first from the pixels within `spans` that are too deep, and count the pixels corrected."""
        offered, front, following = memory
        count = 0
        for span in spans:
            count = _list_too_deep(*span, padding.unrolled, depth, front, offered, count)
        by_depth = np.argsort(offered[:count], kind="stable")
        return _search_slab(slab, steps, front[by_depth], offered[by_depth], front, following, depth)

    def begin(memory: Scratch, slab: Span) -> None:
        _scan_depths(*slab, 1, steps[steps < -1], in_rows, ramp, depth)
        _scan_depths(*slab, -1, steps[steps > 1], in_rows, ramp[::-1].copy(), depth)
        search(memory, slab, [slab])

    def ends_of(slab: Span) -> list[Span]:
        start, stop = slab
        low_end = min(start + padding.halo, stop)
        return [(start, low_end), (max(stop - padding.halo, low_end), stop)]

    parallel.run_with(scratch, begin, slabs, time_share=0.3)
    budget = size // 2
    pending = slabs if len(slabs) > 1 else []
    while pending and budget > 0:
        counts = parallel.run_with(scratch, lambda memory, slab: search(memory, slab, ends_of(slab)), pending, 0)
        budget -= sum(counts) + ROUND_COST
        changed_ends = {end for slab, count in zip(pending, counts) if count for end in slab}
        pending = [slab for slab in slabs if changed_ends.intersection(slab)]
    if pending:
        ends = [end for slab in pending for end in ends_of(slab)]
        search(scratch(Arena(), size), (padding.start, padding.stop), ends)


@inline
def _marked_depths(p: int, steps: Any, level: np.ndarray, new_depth: int, depth: np.ndarray) -> Any:
    """A vector of depths, lowered to `new_depth` where a neighbour is lower, or is equal and has a lesser depth.

    The depths are unsigned here, so that the outside has the greatest.
    """
    own_level, own = load_pair(level, depth, p)
    outside = filled(own, s(like(depth[u(p)], OUTSIDE)))
    now = where(own == outside, outside, filled(own, new_depth))
    if not above(own, now):
        return own
    least_level = own_level
    least_depth = own
    for move in steps:
        there, its_depth = load_pair(level, depth, p + move)
        least_level = minimum(least_level, there)
        least_depth = minimum(least_depth, where(there == own_level, its_depth, outside))
    least_depth = where(least_level == own_level, least_depth, filled(own, 0))
    return where(least_depth < filled(own, new_depth), minimum(own, now), own)


@kernel
def _mark_depth(start: int, stop: int, steps: Any, level: np.ndarray, new_depth: int, depth: np.ndarray) -> None:
    """Lower `depth` to `new_depth` wherever the flood reaches a pixel at that depth.

    Each vector is stored one step late, because a load that overlaps a fresh store has to wait for it.
    """
    held = _marked_depths(start, steps, level, new_depth, depth)
    lanes = lane_count(held)
    for p in range(start + lanes, stop, lanes):
        following = _marked_depths(p, steps, level, new_depth, depth)
        store(depth, p - lanes, held)
        held = following
    store(depth, stop - lanes, held)


@inline
def _lowered(p: int, steps: Any, own: Any, depth: np.ndarray) -> Any:
    """A group's depths, at most 1 more than those of its neighbours that are at least 2."""
    highest = (1 << lane_bits(own) - 1) - 1
    turn = filled(own, highest - 1)  # adding it makes 2 the least number, and the depths below 2 the greatest
    least = plus(filled(own, highest - 1), turn)
    for move in steps:
        least = minimum(least, plus(load_group(depth, p + move), turn))
    return minimum(own, plus(minus(least, turn), filled(own, 1)))


@inline
def _lowered_along_row(own: Any, before: int, sign: int, ramp: Any) -> Any:
    """Against a ramp that rises by 1 a step, a depth is handed on unchanged. So this is a reconstruction."""
    highest = (1 << lane_bits(own) - 1) - 1
    blocked = filled(own, ~highest)
    is_open = filled(own, 1) < own
    limit = where(is_open, filled(own, highest), blocked)
    keys = where(is_open, minus(ramp, own), blocked)
    entering = filled(own, -1 - before if before > 1 else ~highest)
    keys = spread(keys, limit, entering, True) if sign > 0 else spread(keys, limit, entering, False)
    return where(is_open, minus(ramp, keys), own)


@kernel
def _scan_depths(
    start: int, stop: int, sign: int, steps: np.ndarray, in_rows: bool, ramp: np.ndarray, depth: np.ndarray
) -> None:
    """One raster scan, forward if `sign` is positive: lower `depth` from the neighbours that have been passed.

    These are the ones at `steps`, and if `in_rows` those along the row. No depth becomes too low.
    """
    first = start if sign > 0 else stop - GROUP
    for group in range((stop - start) // GROUP):
        p = first + sign * group * GROUP
        own = load_group(depth, p)
        if above(own, filled(own, 3)):
            own = _lowered(p, steps, own, depth)
            if in_rows:
                before = depth[u(p - 1 if sign > 0 else p + GROUP)]
                own = _lowered_along_row(own, before, sign, load_group(ramp, 0))
            store(depth, p, own)


@kernel
def _list_too_deep(
    start: int, stop: int, steps: Any, depth: np.ndarray, pixels: np.ndarray, offered: np.ndarray, count: int
) -> int:
    """Append to `pixels` and `offered` each pixel to which a neighbour offers a lesser depth.

    `count` are listed already, and the new count is returned.
    """
    for p in range(start, stop, GROUP):
        own = load_group(depth, p)
        least = _lowered(p, steps, own, depth)
        too_deep = above(own, least)
        while too_deep:
            pixels[u(count)] = p + trailing_zeros(too_deep)
            offered[u(count)] = lane(least, trailing_zeros(too_deep))
            count += 1
            too_deep &= too_deep - u(1)
    return count


@inline
def _visit_neighbours(
    slab: tuple[int, int],
    pixels: np.ndarray,
    move: int,
    new_depth: int,
    depth: np.ndarray,
    following: np.ndarray,
    found: int,
) -> int:
    """Give `new_depth` to the deeper neighbours at `move` of up to 64 pixels, and list them after those `found`.

    All are read before any is written. A branch for each could not be predicted, and a store for each stalls the loads.
    """
    deeper = u(0)
    for i in range(pixels.size - 1, -1, -1):
        deeper = deeper + deeper + u(depth[u(pixels[u(i)] + move)] > new_depth)
    while deeper:
        neighbour = pixels[u(trailing_zeros(deeper))] + move
        deeper &= deeper - u(1)
        if slab[0] <= neighbour < slab[1]:
            depth[u(neighbour)] = new_depth
            following[u(found)] = neighbour
            found += 1
    return found


@kernel
def _search_slab(
    slab: tuple[int, int],
    steps: np.ndarray,
    entries: np.ndarray,
    offered: np.ndarray,
    front: np.ndarray,
    following: np.ndarray,
    depth: np.ndarray,
) -> int:
    """Lower `depth` within a slab by a breadth-first search from `entries`, which have ascending `offered` depths.

    Returns the number of pixels that were lowered.
    Invariant: `front` holds the pixels that have just been given `new_depth`, and all lesser depths are final.
    """
    new_depth = 0
    entry = 0
    count = 0
    lowered = 0
    while count or entry < entries.size:
        new_depth = new_depth if count else offered[u(entry)]
        while entry < entries.size and offered[u(entry)] == new_depth:
            if depth[u(entries[u(entry)])] > new_depth:
                depth[u(entries[u(entry)])] = new_depth
                front[u(count)] = entries[u(entry)]
                count += 1
            entry += 1
        lowered += count
        new_depth += 1
        found = 0
        for first in range(0, count, 64):
            for move in steps:
                found = _visit_neighbours(
                    slab, front[first : min(first + 64, count)], move, new_depth, depth, following, found
                )
        front, following = following, front
        count = found
    return lowered


@kernel
def _search_graph(first: np.ndarray, targets: np.ndarray, queue: np.ndarray, count: int, depth: np.ndarray) -> None:
    """Lower `depth` by a breadth-first search from the `count` vertices in `queue`, which ascend in depth.

    A vertex's neighbours are in `targets`, from its entry of `first` on.
    """
    done = 0
    while done < count:
        vertex = queue[done]
        done += 1
        for neighbour in targets[first[vertex] : first[vertex + 1]]:
            if depth[neighbour] - 1 > depth[vertex]:
                depth[neighbour] = depth[vertex] + 1
                queue[count] = neighbour
                count += 1
