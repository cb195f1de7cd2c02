"""The max-tree of a tile of any depth, by sorting and Tarjan's union-find (Wilkinson and Roerdink).

The sets are regional maxima, not pixels: a pixel stores its set, and only one with no earlier
neighbour makes a new set.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._stages.keys import Coding
from .jit import kernel, s, step, u
from .keys import encode
from .sorting import DIGITS
from .tiling import IMAGE, PADDED, Rows


class Sweep(NamedTuple):
    """Working memory."""

    keys: np.ndarray  # two rows, between which the sort moves
    pixels: np.ndarray
    slots: np.ndarray
    up: np.ndarray  # by set: the union-find forest
    last: np.ndarray  # by set: the rank of its latest pixel
    below: np.ndarray  # by rank: the pixel that joined its set next

    @classmethod
    def new(cls, size: int, key_dtype: np.dtype) -> "Sweep":
        lists = np.empty((2, size), key_dtype), np.empty((2, size), np.uint16), np.empty(DIGITS, np.uint32)
        return cls(*lists, *(np.zeros(size, np.uint16) for _ in range(3)))


@step
def find(up: np.ndarray, member: int) -> int:
    """The root of a set, halving the path to it."""
    root = u(member)
    while u(up[root]) != root:
        up[root] = up[u(up[root])]
        root = u(up[root])
    return s(root)


@kernel
def load_keys(
    values: np.ndarray,
    inside: np.ndarray,
    coding: Coding,
    rows: Rows,
    keys: np.ndarray,
    pixels: np.ndarray,
) -> int:
    """List the tile's pixels that are inside the domain, and count them."""
    count = u(0)
    for row in range(len(rows.table)):
        source, target, first = u(rows.first + rows.table[row, IMAGE]), rows.table[row, PADDED], count
        for x in range(rows.width):
            keys[first + u(x)], pixels[first + u(x)] = encode(values[source + u(x)], coding), target + x
        if inside.size:
            for x in range(rows.width):
                keys[count], pixels[count] = keys[first + u(x)], target + x
                count += u(inside[source + u(x)] != 0)
        else:
            count += u(rows.width)
    return s(count)


@kernel
def unite(
    pixels: np.ndarray, steps: Any, set_of: np.ndarray, up: np.ndarray, last: np.ndarray, below: np.ndarray
) -> None:
    """Join each pixel, from the highest down, to the sets of its earlier neighbours. Set 0 means none."""
    sets = 0
    for rank in range(pixels.size):
        pixel = s(pixels[rank])
        below[rank] = rank
        # Mostly all earlier neighbours are in one set. Testing that without a branch gains 1.6 to 2 times.
        highest, lowest = u(0), u(0xFFFF)
        for move in steps:
            root = u(up[up[set_of[u(pixel + move)]]])
            highest, lowest = max(highest, root), min(lowest, root - u(1))
        if highest == lowest + u(1) and up[highest] == highest:
            mine = s(highest)
            below[last[highest]] = rank
        elif highest == 0:
            mine = sets = sets + 1
            up[u(mine)] = mine
        else:
            mine = 0
            for move in steps:
                other = find(up, set_of[u(pixel + move)])
                if other != mine and other != 0:
                    below[last[u(other)]] = rank
                    older, newer = (min(mine, other), max(mine, other)) if mine else (other, other)
                    up[u(newer)] = mine = older
        set_of[u(pixel)], last[u(mine)] = mine, rank


@kernel
def name_nodes(
    keys: np.ndarray,
    pixels: np.ndarray,
    below: np.ndarray,
    node_of: np.ndarray,
    parent: np.ndarray,
    key: np.ndarray,
) -> int:
    """Make one node of the linked pixels of each level, parents first. Returns the number of nodes."""
    count = u(0)
    for turn in range(keys.size):
        rank = u(keys.size - 1 - turn)
        link = u(below[rank])
        is_root = link == rank
        lower = u(0) if is_root else u(below[link])  # by now `below` holds the node of the later ranks
        is_new = is_root | (keys[link] != keys[rank])
        parent[count + u(1)], key[count + u(1)] = lower, keys[rank]
        count += u(is_new)
        below[rank] = node_of[pixels[rank]] = count if is_new else lower
    return s(count)
