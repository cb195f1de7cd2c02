"""How far each pixel lies from where the flood enters its plateau.

Depths 1 and 2 come from passes over all pixels. A deeper pixel has no lower neighbour, so two such that touch are
level: the rest needs no levels. Scans forward and backward (Rosenfeld and Pfaltz) get most depths right and none too
low, and a breadth-first search corrects the others. Each thread has a slab, and then looks at the slabs beside it.
"""

from typing import Any

import numpy as np

from ...._arrays.domains import EdgeList, Scene
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.groups import GROUP, lane_count, load_group, load_pair, where
from ...._runtime.cpu.jit import kernel, step, trailing_zeros, u
from ...._runtime.cpu.keys import padded_keys
from ...._runtime.cpu.padding import Padding
from ...._runtime.cpu.scans import spread
from ...._runtime.cpu.vectors import above, filled, lane, lane_bits, minimum, minus, plus, store
from ...._runtime.options import thread_count
from ...sorting.cpu import sort_order

Scratch = tuple[np.ndarray, np.ndarray, np.ndarray]

OUTSIDE = -1
NARROW = np.int16  # tried first: twice as many depths fit a vector, and the cache


def grid_depths(scene: Scene, markers: np.ndarray, reach: int | None) -> np.ndarray:
    padding = Padding(scene.grid)
    level = padded_keys(padding, scene)
    for number in NARROW, index_dtype(markers.size + 2).type:
        most = np.iinfo(number).max - 1
        cap = most if reach is None else min(reach, most)
        depth = _shallow_depths(padding, level, markers, scene.inside, number(cap))
        if cap > 3:
            _deepen(padding, depth)
        if cap == reach or not any(parallel.in_blocks(_holds, depth.size, depth, cap - 1)):
            break
    return padding.image(depth)


def graph_depths(edges: EdgeList, depth: np.ndarray) -> np.ndarray:
    sources = np.concatenate([edges.sources, edges.targets])
    targets = np.concatenate([edges.targets, edges.sources])[sort_order([sources])]
    first = np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=edges.size))])
    queue = np.empty(edges.size, np.int64)
    known = np.concatenate([np.flatnonzero(depth == each) for each in (0, 1)])
    queue[: known.size] = known
    _search_graph(first, targets, queue, known.size, depth)
    return depth


def _shallow_depths(
    padding: Padding, level: np.ndarray, markers: np.ndarray, inside: np.ndarray | None, cap: np.integer
) -> np.ndarray:
    """Those up to 2. All others are at the cap."""
    number = cap.dtype.type
    depth = padding.padded(lambda marks: (marks == 0) * cap, [markers], inside, number(OUTSIDE))
    for turn in range(1, min(int(cap), 3)):
        padding.in_blocks(_reach, padding.steps, level, turn, depth)
    return depth


def _holds(start: int, stop: int, depth: np.ndarray, wanted: int) -> bool:
    part = depth[start:stop]
    return bool(part.max() >= wanted and (part == wanted).any())


def _deepen(padding: Padding, depth: np.ndarray) -> None:
    size = padding.stop - padding.start
    parts = max(1, min(thread_count(), 4 * size // parallel.BLOCK, size // (4 * padding.start + 1)))
    slabs = padding.spans(-(-size // parts))
    steps = padding.steps
    ramp = np.arange(GROUP, dtype=depth.dtype)
    in_rows = 1 in steps

    def scratch(arena: Arena) -> Scratch:
        room = max(stop - start for start, stop in slabs) + 1  # only what is used takes memory
        index = index_dtype(padding.size)
        return arena.empty(room, depth.dtype), arena.empty(room, index), arena.empty(room, index)

    def search(memory: Scratch, slab: tuple[int, int], spans: list[tuple[int, int]]) -> bool:
        """From those pixels within `spans` that are too deep. Tells whether there were any."""
        offered, front, following = memory
        count = 0
        for span in spans:
            count = _list_offers(*span, steps, depth, front, offered, count)
        by_depth = np.argsort(offered[:count], kind="stable")
        _advance(slab, steps, front[by_depth], offered[by_depth], front, following, depth)
        return count > 0

    def begin(memory: Scratch, slab: tuple[int, int]) -> None:
        _scan(*slab, 1, steps[steps < -1], in_rows, ramp, depth)
        _scan(*slab, -1, steps[steps > 1], in_rows, ramp[::-1].copy(), depth)
        search(memory, slab, [slab])

    def correct(memory: Scratch, slab: tuple[int, int]) -> bool:
        start, stop = slab
        low_end = min(start + padding.fringe, stop)
        return search(memory, slab, [(start, low_end), (max(stop - padding.fringe, low_end), stop)])

    parallel.run_with(scratch, begin, slabs, share=0.3)
    while len(slabs) > 1 and any(parallel.run_with(scratch, correct, slabs, share=0)):
        pass


@step
def _reached(p: int, steps: np.ndarray, level: np.ndarray, turn: int, depth: np.ndarray) -> Any:
    """A vector of depths, at most `turn` where a pixel has a lower neighbour, or a level one of the last turn."""
    own_level, own = load_pair(level, depth, p)
    now = filled(own, turn)
    if not above(own, now):
        return own
    offered = own
    for move in steps:
        there, its_depth = load_pair(level, depth, p + move)
        was_reached = its_depth == filled(own, turn - 1)
        offered = where((there < own_level) | (there == own_level) & was_reached, now, offered)
    return minimum(own, offered)


@kernel
def _reach(start: int, stop: int, steps: np.ndarray, level: np.ndarray, turn: int, depth: np.ndarray) -> None:
    """Each vector is stored late: a load that overlaps a fresh store has to wait for it."""
    held = _reached(start, steps, level, turn, depth)
    lanes = lane_count(held)
    for p in range(start + lanes, stop, lanes):
        following = _reached(p, steps, level, turn, depth)
        store(depth, p - lanes, held)
        held = following
    store(depth, stop - lanes, held)


@step
def _lowered(p: int, steps: np.ndarray, own: Any, depth: np.ndarray) -> Any:
    """A group's depths, at most 1 more than those of its neighbours that are at least 2."""
    one = filled(own, 1)
    least = own
    for move in steps:
        there = load_group(depth, p + move)
        least = minimum(least, where(one < there, plus(there, one), own))
    return least


@step
def _lowered_along_row(own: Any, before: int, heading: int, ramp: Any) -> Any:
    """Against a ramp that rises by 1 a step, a depth is handed on unchanged. So this is a reconstruction."""
    highest = (1 << lane_bits(own) - 1) - 1
    blocked = filled(own, ~highest)
    is_open = filled(own, 1) < own
    limit = where(is_open, filled(own, highest), blocked)
    keys = where(is_open, minus(ramp, own), blocked)
    entering = filled(own, -1 - before if before > 1 else ~highest)
    keys = spread(keys, limit, entering, True) if heading > 0 else spread(keys, limit, entering, False)
    return where(is_open, minus(ramp, keys), own)


@kernel
def _scan(
    start: int, stop: int, heading: int, steps: np.ndarray, in_rows: bool, ramp: np.ndarray, depth: np.ndarray
) -> None:
    """Lower the depths from the pixels that were passed: those at `steps`, and if `in_rows` those along the row."""
    first = start if heading > 0 else stop - GROUP
    for group in range((stop - start) // GROUP):
        p = first + heading * group * GROUP
        own = load_group(depth, p)
        if above(own, filled(own, 3)):
            own = _lowered(p, steps, own, depth)
            if in_rows:
                before = depth[u(p - 1 if heading > 0 else p + GROUP)]
                own = _lowered_along_row(own, before, heading, load_group(ramp, 0))
            store(depth, p, own)


@kernel
def _list_offers(
    start: int, stop: int, steps: np.ndarray, depth: np.ndarray, pixels: np.ndarray, offered: np.ndarray, count: int
) -> int:
    """The pixels to which a neighbour offers a lesser depth, after the `count` that are listed."""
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


@step
def _claim(
    slab: tuple[int, int],
    pixels: np.ndarray,
    move: int,
    turn: int,
    depth: np.ndarray,
    following: np.ndarray,
    found: int,
) -> int:
    """Give depth `turn` to the deeper neighbours, one way, of up to 64 pixels, and list them after those `found`.

    All are read before any is written. A branch for each could not be predicted, and a store for each stalls the loads.
    """
    deeper = u(0)
    for i in range(pixels.size - 1, -1, -1):
        deeper = deeper + deeper + u(depth[u(pixels[u(i)] + move)] > turn)
    while deeper:
        neighbour = pixels[u(trailing_zeros(deeper))] + move
        deeper &= deeper - u(1)
        if slab[0] <= neighbour < slab[1]:
            depth[u(neighbour)] = turn
            following[u(found)] = neighbour
            found += 1
    return found


@kernel
def _advance(
    slab: tuple[int, int],
    steps: np.ndarray,
    entries: np.ndarray,
    offered: np.ndarray,
    front: np.ndarray,
    following: np.ndarray,
    depth: np.ndarray,
) -> None:
    """Search a slab from `entries`, at ascending `offered` depths."""
    turn = 0
    entry = 0
    count = 0
    while count or entry < entries.size:
        turn = turn if count else offered[u(entry)]
        while entry < entries.size and offered[u(entry)] == turn:
            if depth[u(entries[u(entry)])] > turn:
                depth[u(entries[u(entry)])] = turn
                front[u(count)] = entries[u(entry)]
                count += 1
            entry += 1
        turn += 1
        found = 0
        for first in range(0, count, 64):
            for move in steps:
                found = _claim(slab, front[first : min(first + 64, count)], move, turn, depth, following, found)
        front, following = following, front
        count = found


@kernel
def _search_graph(first: np.ndarray, targets: np.ndarray, queue: np.ndarray, count: int, depth: np.ndarray) -> None:
    done = 0
    while done < count:
        vertex = queue[done]
        done += 1
        for neighbour in targets[first[vertex] : first[vertex + 1]]:
            if depth[neighbour] - 1 > depth[vertex]:
                depth[neighbour] = depth[vertex] + 1
                queue[count] = neighbour
                count += 1
