"""The max-tree of an 8-bit tile by flooding (Lesage, Darbon and Akgül), with no sort and no recursion."""

from typing import Any, NamedTuple

import numpy as np

from .jit import kernel, leading_zeros, s, step, u
from .tile_nodes import TileNodes, complete
from .tiling import PADDED, Rows, row_start

LEVELS = 256
DONE = -1  # in `level`: reached already, outside the domain, or padding


class Flood(NamedTuple):
    """Working memory. A flood leaves `level` all DONE and the queue empty, as it found them."""

    level: np.ndarray
    first: np.ndarray  # the queue: for each level a list of pixels, linked through `node_of` while they wait
    first_of_four: np.ndarray  # the same memory, to skip four empty levels at a time
    stack: np.ndarray  # the open nodes, from the root up

    @classmethod
    def new(cls, size: int) -> "Flood":
        first, stack = np.zeros(LEVELS + 8, np.uint16), np.zeros(LEVELS + 1, np.uint16)
        return cls(np.full(size, DONE, np.int16), first, first.view(np.uint64), stack)


@step
def _load(values: np.ndarray, inside: np.ndarray, flip: int, rows: Rows, level: np.ndarray, node_of: np.ndarray) -> int:
    count = len(rows.table) * rows.width
    for row in range(len(rows.table)):
        source, target = row_start(rows, row, values), u(rows.table[row, PADDED])
        for x in range(rows.width):
            level[target + u(x)] = u(values[source + u(x)]) ^ flip
        for x in range(rows.width if inside.size else 0):
            level[target + u(x)] = level[target + u(x)] if inside[source + u(x)] else DONE
            node_of[target + u(x)] = 0
            count -= inside[source + u(x)] == 0
    return count


@step
def _push(work: Flood, following: np.ndarray, pixel: int, level: int, turn: int) -> None:
    """A pixel that is DONE goes to a spare list instead: a branch here could not be predicted."""
    queue = u(level if level != DONE else LEVELS + (turn & 7))
    following[u(pixel if level != DONE else 0)] = work.first[queue]
    work.first[queue], work.level[u(pixel)] = pixel, DONE


@step
def _next_level(work: Flood, level: int) -> int:
    """The highest level with waiting pixels once `level` has run dry, or DONE."""
    if level and work.first[u(level - 1)]:
        return level - 1
    word = level >> 2
    while word >= 0 and work.first_of_four[u(word)] == 0:
        word -= 1
    return DONE if word < 0 else 4 * word + 3 - (leading_zeros(work.first_of_four[u(word)]) >> 4)


@step
def _flood_from(work: Flood, pixel: int, steps: Any, nodes: TileNodes, count: int) -> tuple[int, int]:
    """Flood the piece of the domain around `pixel`. Returns the number of nodes so far, and of the piece's pixels."""
    level, closed, depth, area, flooded = s(work.level[u(pixel)]), count, 0, 0, 0
    node = count = count + 1
    work.level[u(pixel)], nodes.key[u(node)] = DONE, level
    while True:
        top = DONE
        for move in steps:
            top = max(top, s(work.level[u(pixel + move)]))
        if top > level:  # climb into a new node, and come back to this pixel later
            _push(work, nodes.node_of, pixel, level, 0)
            peak = pixel
            for move in steps:
                peak = pixel + move if work.level[u(pixel + move)] == top else peak
            depth, count, nodes.area[u(node)], area = depth + 1, count + 1, area, 0
            work.stack[u(depth)], pixel, level, node = node, peak, top, count
            work.level[u(pixel)], nodes.key[u(node)] = DONE, level
            continue
        for turn, move in enumerate(steps):
            _push(work, nodes.node_of, pixel + move, s(work.level[u(pixel + move)]), turn)
        nodes.node_of[u(pixel)], area = node, area + 1
        if work.first[u(level)] == 0:  # the node is whole: its parent is at the next level down
            closed, level = closed + 1, _next_level(work, level)
            nodes.order[u(closed)], nodes.area[u(node)], flooded = node, area, flooded + area
            if level == DONE:
                nodes.parent[u(node)] = 0
                return count, flooded
            below = s(work.stack[u(depth)])
            is_open = (below != 0) & (nodes.key[u(below)] == level)
            nodes.key[u(count + 1)], nodes.area[u(count + 1)] = level, 0
            depth, count = depth - is_open, count + 1 - is_open
            nodes.parent[u(node)] = node = below if is_open else count
            area = s(nodes.area[u(node)])
        pixel = s(work.first[u(level)])
        work.first[u(level)] = nodes.node_of[u(pixel)]


@kernel
def flood(
    values: np.ndarray, inside: np.ndarray, flip: int, rows: Rows, steps: Any, work: Flood, nodes: TileNodes
) -> int:
    """Returns the number of nodes."""
    count, seed, left = 0, 0, _load(values, inside, flip, rows, work.level, nodes.node_of)
    while left:
        while work.level[u(seed)] == DONE:
            seed += 1
        count, flooded = _flood_from(work, seed, steps, nodes, count)
        left -= flooded
    for turn in range(count // 2):  # the last to close comes first
        nodes.order[u(turn + 1)], nodes.order[u(count - turn)] = nodes.order[u(count - turn)], nodes.order[u(turn + 1)]
    complete(nodes, count, rows)
    return count
