"""The max-tree of an 8-bit tile by flooding (Lesage, Darbon and Akgül), with no sort and no recursion."""

from typing import Any, NamedTuple

import numpy as np

from ..._stages.keys import Coding
from .jit import kernel, leading_zeros, s, step, u
from .tiling import IMAGE, PADDED, Rows

DONE = -1  # in `level`: reached already, outside the domain, or padding
LEVELS = 256


class Flood(NamedTuple):
    """Working memory. A flood leaves `level` all DONE and the queue empty, as it found them."""

    level: np.ndarray
    following: np.ndarray  # the queue: a linked list of pixels for each level
    first: np.ndarray
    waiting: np.ndarray  # a bit for each level that has pixels in the queue
    stack: np.ndarray  # the open nodes, from the root up
    # By node, in the order of opening:
    parent: np.ndarray
    key: np.ndarray
    closed: np.ndarray

    @classmethod
    def new(cls, size: int) -> "Flood":
        def words(count: int) -> np.ndarray:
            return np.zeros(count, np.uint16)

        level, waiting = np.full(size, DONE, np.int16), np.zeros(LEVELS // 64, np.uint64)
        key = np.full(size, DONE, np.int16)
        return cls(level, words(size), words(LEVELS), waiting, words(LEVELS + 1), words(size), key, words(size))


@kernel
def load_levels(values: np.ndarray, inside: np.ndarray, coding: Coding, rows: Rows, level: np.ndarray) -> None:
    for row in range(len(rows.table)):
        source, target = u(rows.first + rows.table[row, IMAGE]), u(rows.table[row, PADDED])
        for x in range(rows.width):
            level[target + u(x)] = u(values[source + u(x)]) ^ coding.flip
        for x in range(rows.width if inside.size else 0):
            level[target + u(x)] = level[target + u(x)] if inside[source + u(x)] else DONE


@step
def _push(work: Flood, pixel: int, level: int) -> None:
    work.following[u(pixel)] = work.first[u(level)]
    work.first[u(level)] = pixel
    work.waiting[u(level >> 6)] |= u(1) << u(level & 63)


@step
def _next_level(work: Flood, level: int) -> int:
    """The highest level with waiting pixels once `level` has run dry, or DONE."""
    word = level >> 6
    work.waiting[u(word)] &= ~(u(1) << u(level & 63))
    while word >= 0 and work.waiting[u(word)] == 0:
        word -= 1
    return DONE if word < 0 else 64 * word + 63 - leading_zeros(work.waiting[u(word)])


@step
def _flood_from(work: Flood, pixel: int, steps: Any, node_of: np.ndarray, count: int) -> int:
    """Flood the piece of the domain around `pixel`, adding to the `count` nodes so far."""
    level, closed = s(work.level[u(pixel)]), count
    work.level[u(pixel)] = DONE
    depth, node, count = 0, count + 1, count + 1
    work.key[u(node)] = level
    while True:
        for move in steps:
            neighbour = pixel + move
            height = s(work.level[u(neighbour)])
            if height != DONE:
                work.level[u(neighbour)] = DONE
                if height > level:  # climb into a new node, and come back to this pixel later
                    _push(work, pixel, level)
                    depth, count = depth + 1, count + 1
                    work.stack[u(depth)], work.key[u(count)] = node, height
                    pixel, level, node = neighbour, height, count
                    break
                _push(work, neighbour, height)
        else:
            node_of[u(pixel)] = node
            if work.first[u(level)] == 0:  # the node is whole: its parent is at the next level down
                closed += 1
                work.closed[u(node)] = closed
                level = _next_level(work, level)
                parent = s(work.stack[u(depth)])
                if work.key[u(parent)] == level:
                    depth -= 1
                else:
                    parent = count = count + 1
                    work.key[u(parent)] = level
                work.parent[u(node)], node = parent, parent
                if level == DONE:
                    return count
            pixel = s(work.first[u(level)])
            work.first[u(level)] = work.following[u(pixel)]


@kernel
def flood(work: Flood, steps: Any, node_of: np.ndarray, parent: np.ndarray, key: np.ndarray) -> int:
    """Fill `node_of`, `parent` and `key` with the tree of ``work.level``. Returns the number of nodes."""
    count = 0
    for pixel in range(work.level.size):
        if work.level[pixel] != DONE:
            count = _flood_from(work, pixel, steps, node_of, count)
    number = work.closed  # the last to close becomes node 1, so that parents come first
    for node in range(1, count + 1):
        number[u(node)] = count + 1 - number[u(node)]
    for node in range(1, count + 1):
        parent[number[u(node)]], key[number[u(node)]] = number[work.parent[u(node)]], work.key[u(node)]
    for pixel in range(node_of.size):
        node_of[pixel] = number[node_of[pixel]]
    return count
