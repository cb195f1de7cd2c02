"""The max-tree of an 8-bit tile by flooding (Lesage, Darbon and Akgül), with no sort and no recursion."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays.tiling import IMAGE, ON_SEAM, PADDED, Rows
from ..runtime.arena import Arena
from ..runtime.jit import kernel, leading_zeros, s, step, u
from .tile_nodes import SEAM_PIXEL, TileNodes

LEVELS = 256
DONE = 0  # in `level`, which is otherwise the key + 1: reached already, not to be flooded, or padding


class Flood(NamedTuple):
    """Working memory. A flood leaves `level` all DONE and the queue empty, as it found them."""

    level: np.ndarray
    first: np.ndarray  # the queue: for each level a list of pixels, linked through `node_of` while they wait
    first_of_four: np.ndarray  # the same memory, to skip four empty levels at a time
    stack: np.ndarray  # the open nodes, from the root up, each with the rest of its batch
    closed: np.ndarray  # the nodes, children first
    found: TileNodes  # numbered as the flood finds them, each with the tally of its own pixels

    @classmethod
    def new(cls, arena: Arena, size: int) -> "Flood":
        first, stack = np.zeros(LEVELS + 4, np.uint16), np.zeros((LEVELS + 1, 2), np.uint16)
        level, closed = arena.full(size, np.uint16, DONE), arena.empty(size, np.uint16)
        return cls(level, first, first.view(np.uint64), stack, closed, TileNodes.new(arena, size, np.dtype(np.uint8)))


@step
def _fill(keys: np.ndarray, inside: np.ndarray, skipped: int, rows: Rows, level: np.ndarray) -> int:
    """Returns the number of pixels to flood."""
    count = np.uint16(0)
    for row in range(len(rows.table)):
        source, target = u(rows.first + rows.table[row, IMAGE]), u(rows.table[row, PADDED])
        for x in range(rows.width):
            is_wanted = np.int16(keys[target + u(x)]) != np.int16(skipped)
            level[target + u(x)], count = (keys[target + u(x)] + 1) * is_wanted, np.uint16(count + is_wanted)
        for x in range(rows.width if inside.size else 0):
            level[target + u(x)] = level[target + u(x)] if inside[source + u(x)] else DONE
            count = np.uint16(count - (inside[source + u(x)] == 0))
    return s(count)


@step
def _push(work: Flood, pixel: int) -> None:
    """Queue a pixel unless it is DONE. A branch could not be predicted, so that list is just emptied again."""
    level = work.level[u(pixel)]
    work.found.node_of[u(pixel)] |= work.first[level]
    work.first[level], work.level[u(pixel)] = pixel, DONE
    work.first[DONE] = 0


@step
def _next_level(work: Flood, level: int) -> int:
    """The highest level with waiting pixels once `level` has run dry, or DONE."""
    if work.first[u(level - 1)]:
        return level - 1
    word = level >> 2
    while word >= 0 and work.first_of_four[u(word)] == 0:
        word -= 1
    return DONE if word < 0 else 4 * word + 3 - (leading_zeros(work.first_of_four[u(word)]) >> 4)


@step
def _flood_from(work: Flood, pixel: int, steps: Any, count: int, root: int) -> tuple[int, int]:
    """Flood the piece of the domain around `pixel`. Returns the number of nodes so far, and of the piece's pixels.

    A level's list is taken as a whole `batch`, so that the next pixel need not wait for this one's pushes.
    """
    nodes = work.found
    level, closed, depth, area, flooded = s(work.level[u(pixel)]), count, 0, 0, 0
    node, count, batch = count + 1, count + 1, 0
    work.level[u(pixel)], nodes.key[u(node)] = DONE, level - 1
    while True:
        top = np.uint16(DONE)
        for move in steps:
            top = max(top, work.level[u(pixel + move)])
        if top > level:  # climb into a new node, and come back to this pixel later
            nodes.node_of[u(pixel)], work.first[u(level)] = work.first[u(level)], pixel
            peak = pixel
            for move in steps:
                peak = pixel + move if work.level[u(pixel + move)] == top else peak
            depth, count, nodes.tally[u(node)], area = depth + 1, count + 1, area, 0
            work.stack[u(depth), 0], work.stack[u(depth), 1] = node, batch
            pixel, level, node, batch = peak, s(top), count, 0
            work.level[u(pixel)], nodes.key[u(node)] = DONE, level - 1
            continue
        for move in steps:
            _push(work, pixel + move)
        nodes.node_of[u(pixel)], area = node, area + 1
        if batch:
            pixel, batch = batch, s(nodes.node_of[u(batch)])
            continue
        if work.first[u(level)] == 0:  # the node is whole: its parent is at the next level down
            closed, level = closed + 1, _next_level(work, level)
            work.closed[u(closed)], nodes.tally[u(node)], flooded = node, area, flooded + area
            if level == DONE:
                nodes.parent[u(node)] = root
                return count, flooded
            below, rest = s(work.stack[u(depth), 0]), s(work.stack[u(depth), 1])
            is_open = (below != 0) & (nodes.key[u(below)] == level - 1)
            nodes.key[u(count + 1)], nodes.tally[u(count + 1)] = level - 1, 0
            depth, count = depth - is_open, count + 1 - is_open
            nodes.parent[u(node)] = node = below if is_open else count
            area, batch = s(nodes.tally[u(node)]), rest * is_open
            pixel = s(work.first[u(level)])
            work.first[u(level)] = nodes.node_of[u(pixel)]
        else:
            pixel, work.first[u(level)] = s(work.first[u(level)]), 0
            batch = s(nodes.node_of[u(pixel)])


@step
def _total_tallies(work: Flood, count: int, root: int, rows: Rows) -> None:
    node_of, parent, _, tally = work.found
    for row in range(len(rows.table)):
        start = u(rows.table[row, PADDED])
        for x in range(rows.width if rows.table[row, ON_SEAM] else 0):
            tally[node_of[start + u(x)]] |= SEAM_PIXEL
        tally[node_of[start]] |= SEAM_PIXEL * rows.seam_left
        tally[node_of[start + u(rows.width - 1)]] |= SEAM_PIXEL * rows.seam_right
    for turn in range(root + 1, count + 1):
        node = work.closed[u(turn)]
        tally[parent[node]] += tally[node]


@step
def _renumber(work: Flood, count: int, root: int, fewest: int, nodes: TileNodes) -> int:
    """Copy the nodes to keep, parents first. Each one's `parent` in `found` becomes its new number."""
    found, number, kept = work.found, work.found.parent, u(root)
    number[0] = number[root] = root
    for turn in range(count - root):
        node = work.closed[u(count - turn)]
        above, free = u(number[found.parent[node]]), kept + u(1)
        is_kept = (found.tally[node] >= fewest) | (found.parent[node] == 0)
        nodes.parent[free], nodes.key[free], nodes.tally[free] = above, found.key[node], found.tally[node]
        number[node], kept = free if is_kept else above, kept + u(is_kept)
    for pixel in range(nodes.node_of.size):
        nodes.node_of[pixel] = number[found.node_of[pixel]]
    return s(kept)


@kernel
def flood(
    keys: np.ndarray,
    inside: np.ndarray,
    rows: Rows,
    steps: Any,
    fewest: int,
    has_one_root: bool,
    work: Flood,
    nodes: TileNodes,
) -> int:
    """Returns the number of nodes."""
    root = count = s(has_one_root)
    seed, left = 0, _fill(keys, inside, nodes.key[1] if has_one_root else -1, rows, work.level)
    for pixel in range(keys.size):
        work.found.node_of[pixel] = 0
    while left:
        while work.level[u(seed)] == DONE:
            seed += 1
        count, flooded = _flood_from(work, seed, steps, count, root)
        left -= flooded
    _total_tallies(work, count, root, rows)
    return _renumber(work, count, root, fewest, nodes)
