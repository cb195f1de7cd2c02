"""The max-tree of a tile of any depth, by sorting and Tarjan's union-find (Wilkinson and Roerdink).

The sets are regional maxima, not pixels: a pixel stores its set, and only one with no earlier
neighbour makes a new set.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._stages.keys import Coding
from .jit import kernel, s, step, u
from .keys import encode
from .sorting import TILE_DIGITS
from .tile_nodes import TileNodes, complete
from .tiling import PADDED, Rows, row_start


class Sweep(NamedTuple):
    """Working memory."""

    keys: np.ndarray  # by padded pixel
    pixels: np.ndarray  # three rows, for the sort
    slots: np.ndarray
    up: np.ndarray  # by set: the union-find forest
    last: np.ndarray  # by set: the rank of its latest pixel
    below: np.ndarray  # by rank: the pixel that joined its set next

    @classmethod
    def new(cls, size: int, key_dtype: np.dtype) -> "Sweep":
        lists = np.empty(size, key_dtype), np.empty((3, size), np.uint16), np.empty(TILE_DIGITS, np.uint32)
        return cls(*lists, *(np.zeros(size, np.uint16) for _ in range(3)))


@step
def find(up: np.ndarray, member: int) -> int:
    """The root of a set, halving the path to it."""
    root = u(member)
    while u(up[root]) != root:
        up[root] = up[u(up[root])]
        root = u(up[root])
    return s(root)


@step
def root_of(up: np.ndarray, member: int) -> int:
    """`find`, with its first steps taken without a branch."""
    root = up[up[u(member)]]
    return s(root) if up[root] == root else find(up, root)


@kernel
def load_keys(
    values: np.ndarray, inside: np.ndarray, coding: Coding, rows: Rows, keys: np.ndarray, pixels: np.ndarray
) -> int:
    """List the tile's pixels that are inside the domain, and count them."""
    count = u(0)
    for row in range(len(rows.table)):
        source, target = row_start(rows, row, values), u(rows.table[row, PADDED])
        for x in range(rows.width):
            keys[target + u(x)], pixels[0, count + u(x)] = encode(values[source + u(x)], coding), target + u(x)
        for x in range(rows.width if inside.size else 0):
            pixels[0, count] = target + u(x)
            count += u(inside[source + u(x)] != 0)
        count += u(0 if inside.size else rows.width)
    return s(count)


@kernel
def unite(
    pixels: np.ndarray, steps: Any, set_of: np.ndarray, up: np.ndarray, last: np.ndarray, below: np.ndarray
) -> None:
    """Join each pixel, from the highest down, to the sets of its earlier neighbours.

    Set 0 means none, and the oldest set wins. Branches on noise cannot be predicted, so there is only one.
    """
    for pixel in range(set_of.size):
        set_of[pixel] = 0
    sets, last[0] = u(0), pixels.size
    for rank in range(pixels.size):
        pixel = s(pixels[rank])
        newest, mine = u(0), sets  # less 1, which turns "none" into the largest number
        for move in steps:
            root = u(up[set_of[u(pixel + move)]])
            newest, mine = max(newest, root), min(mine, root - u(1))
        mine += u(1)
        if (newest <= mine) & (up[newest] == newest):  # one set, or none and so a new one
            below[last[newest]], up[mine], sets = rank, mine, max(sets, mine)
        else:
            for move in steps:
                member = set_of[u(pixel + move)]
                up[member] = root = u(root_of(up, member))
                mine = min(mine - u(1), root - u(1)) + u(1)
            for move in steps:
                root = u(up[set_of[u(pixel + move)]])
                below[last[root]], up[root if root else mine] = rank, mine
        below[rank], set_of[u(pixel)], last[mine] = rank, mine, rank


@kernel
def name_nodes(keys: np.ndarray, pixels: np.ndarray, below: np.ndarray, rows: Rows, nodes: TileNodes) -> int:
    """Make one node of the linked pixels of each level, parents first. Returns the number of nodes."""
    count = u(0)
    for turn in range(pixels.size):
        rank = u(pixels.size - 1 - turn)
        link, key = u(below[rank]), keys[pixels[rank]]
        below[rank] = 0
        lower = u(below[link])  # by now `below` holds the node of the later ranks, and 0 for a root
        is_new = (lower == 0) | (keys[pixels[link]] != key)
        nodes.parent[count + u(1)], nodes.key[count + u(1)] = lower, key
        count += u(is_new)
        below[rank] = nodes.node_of[pixels[rank]] = count if is_new else lower
    for node in range(count + u(1)):
        nodes.area[node] = 0
    for rank in range(pixels.size):  # apart, so that no load above waits for these stores
        nodes.area[below[rank]] += 1
    complete(nodes, s(count), rows)
    return s(count)
