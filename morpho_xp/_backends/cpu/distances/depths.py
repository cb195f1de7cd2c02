"""How far each pixel lies from where the flood enters its plateau.

Depths 1 and 2 come from passes over all pixels. A deeper pixel has no lower neighbour, so two such that touch are
level: the rest is a breadth-first search that needs no levels. Each thread searches a slab, and then corrects it
from the slabs beside it.
"""

from typing import Any

import numpy as np

from ...._domains import EdgeList, Scene
from ...._options import thread_count
from ...._stages.values import index_dtype
from ..arrays.keys import padded_keys
from ..arrays.padding import Padding
from ..arrays.sorting import order
from ..runtime import parallel
from ..runtime.groups import GROUP, load_group, where
from ..runtime.jit import kernel, s, step, trailing_zeros, u
from ..runtime.vectors import above, filled, minimum, store
from ..runtime.words import first_bits, unequal

OUTSIDE = -1
NARROW = np.int16  # tried first: twice as many depths fit a vector, and the cache


def on_grid(scene: Scene, markers: np.ndarray, reach: int | None) -> np.ndarray:
    padding = Padding(scene.grid)
    return padding.image(padded_depths(padding, padded_keys(padding, scene), markers, scene.inside, reach))


def padded_depths(
    padding: Padding, level: np.ndarray, markers: np.ndarray, inside: np.ndarray | None, reach: int | None
) -> np.ndarray:
    for number in NARROW, index_dtype(markers.size + 2).type:
        most = np.iinfo(number).max - 1
        cap = most if reach is None else min(reach, most)
        depth = _shallow_depths(padding, level, markers, inside, number(cap))
        deepest = _search(padding, depth) if cap > 3 else 0
        if cap == reach or deepest < cap - 1:
            break
    return depth


def on_graph(edges: EdgeList, depth: np.ndarray) -> np.ndarray:
    """Lower each depth to 1 more than its neighbours', given those that are 0 or 1."""
    sources = np.concatenate([edges.sources, edges.targets])
    targets = np.concatenate([edges.targets, edges.sources])[order([sources])]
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


def _search(padding: Padding, depth: np.ndarray) -> int:
    """Returns a bound on the greatest depth that was given."""
    size = padding.stop - padding.start
    parts = max(1, min(thread_count(), 4 * size // parallel.BLOCK, size // (4 * padding.start + 1)))
    slabs = [(padding.start + start, padding.start + stop) for start, stop in parallel.spans(size, -(-size // parts))]
    index = index_dtype(padding.size)
    fronts = {slab: np.empty((2, slab[1] - slab[0] + 1), index) for slab in slabs}  # only what is used takes memory
    steps = padding.steps

    def begin(slab: tuple[int, int]) -> int:
        front, following = fronts[slab]
        count = _list_pixels(*slab, depth.view(f"u{depth.itemsize}"), 2, front)
        return _advance(*slab, steps, front[:0], depth[:0], front, count, following, depth)

    def correct(slab: tuple[int, int]) -> int:
        front, following = fronts[slab]
        offered = np.empty(min(front.size, 2 * padding.start + 1), depth.dtype)
        count = _list_offers(*slab, steps, depth, front, offered)
        by_depth = np.argsort(offered[:count], kind="stable")
        return _advance(*slab, steps, front[by_depth], offered[by_depth], front, 0, following, depth)

    deepest = max(parallel.run(begin, slabs, share=0.4))
    while len(slabs) > 1 and (corrected := max(parallel.run(correct, slabs, share=0))):
        deepest = max(deepest, corrected)
    return deepest


@step
def _reached(p: int, steps: np.ndarray, level: np.ndarray, turn: int, depth: np.ndarray) -> Any:
    """A group's depths, at most `turn` where a pixel has a lower neighbour, or a level one of the last turn."""
    own = load_group(depth, p)
    now = filled(own, turn)
    if not above(own, now):
        return own
    own_level = load_group(level, p)
    offered = own
    for move in steps:
        there = load_group(level, p + move)
        was_reached = load_group(depth, p + move) == filled(own, turn - 1)
        offered = where((there < own_level) | (there == own_level) & was_reached, now, offered)
    return minimum(own, offered)


@kernel
def _reach(start: int, stop: int, steps: np.ndarray, level: np.ndarray, turn: int, depth: np.ndarray) -> None:
    """Each group is stored late: a load that overlaps a fresh store has to wait for it."""
    held = _reached(start, steps, level, turn, depth)
    for p in range(start + GROUP, stop, GROUP):
        following = _reached(p, steps, level, turn, depth)
        store(depth, p - GROUP, held)
        held = following
    store(depth, stop - GROUP, held)


@kernel
def _list_pixels(start: int, stop: int, depth: np.ndarray, wanted: int, pixels: np.ndarray) -> int:
    count = 0
    for first in range(start, stop, 64):
        found = ~unequal(depth, first, stop, wanted) & first_bits(stop - first)
        while found:
            pixels[u(count)] = first + trailing_zeros(found)
            count += 1
            found &= found - u(1)
    return count


@kernel
def _list_offers(
    start: int, stop: int, steps: np.ndarray, depth: np.ndarray, pixels: np.ndarray, offered: np.ndarray
) -> int:
    """The pixels near the ends of a slab to which a neighbour offers a lesser depth."""
    count = 0
    fringe = steps[-1] if steps.size else 0
    low_end = min(start + fringe, stop)
    for first, last in (start, low_end), (max(stop - fringe, low_end), stop):
        for p in range(first, last):
            least = s(depth[u(p)])
            for direction in range(steps.size if least > 3 else 0):
                there = u(depth[u(p + steps[direction])] - 2)  # what is less wraps around
                least = s(min(u(least - 3), there)) + 3
            pixels[u(count)] = p
            offered[u(count)] = least
            count += least < depth[u(p)]
    return count


@step
def _claim(
    start: int,
    stop: int,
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
        if start <= neighbour < stop:
            depth[u(neighbour)] = turn
            following[u(found)] = neighbour
            found += 1
    return found


@kernel
def _advance(
    start: int,
    stop: int,
    steps: np.ndarray,
    entries: np.ndarray,
    offered: np.ndarray,
    front: np.ndarray,
    count: int,
    following: np.ndarray,
    depth: np.ndarray,
) -> int:
    """Search a slab from a `front` of depth 2, and from `entries` at ascending `offered` depths.

    Returns the last depth given, or 0 if there was nothing to do.
    """
    turn = 2
    entry = 0
    last = 0
    while count or entry < entries.size:
        turn = turn if count else offered[u(entry)]
        while entry < entries.size and offered[u(entry)] == turn:
            if depth[u(entries[u(entry)])] > turn:
                depth[u(entries[u(entry)])] = turn
                front[u(count)] = entries[u(entry)]
                count += 1
            entry += 1
        last = turn
        turn += 1
        found = 0
        for first in range(0, count, 64):
            for move in steps:
                found = _claim(start, stop, front[first : min(first + 64, count)], move, turn, depth, following, found)
        front, following = following, front
        count = found
    return last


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
