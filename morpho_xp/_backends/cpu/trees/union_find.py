"""The max-tree of a tile, by Tarjan's union-find over its sorted pixels (Wilkinson and Roerdink).

The sets are regional maxima, not pixels: a pixel stores its set, and only one with no earlier
neighbour makes a new set. A pixel's *place* in the sorted list counts from 1, at the lowest.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays.tiling import IMAGE, ON_SEAM, PADDED, Rows
from ..runtime.arena import Arena
from ..runtime.jit import kernel, s, step, u
from .tile_nodes import SEAM_PIXEL, TileNodes

SET_BITS, SET_MASK = 16, 0xFFFF
SEAM_MARK = 1  # as the set of a pixel still to come: it lies on a seam. Its root is 0, which means none


class Sweep(NamedTuple):
    """Working memory."""

    up: np.ndarray  # by set: the code of its parent in the union-find forest
    last: np.ndarray  # by set: the place of its latest pixel
    below: np.ndarray  # by place: the pixel that joined its set next, or 0
    tally: np.ndarray  # by place: that of its set, once it has joined

    @classmethod
    def new(cls, arena: Arena, size: int) -> "Sweep":
        sweep = cls(*(arena.empty(size, dtype) for dtype in (np.uint32, np.uint16, np.uint16, np.uint32)))
        sweep.up[: SEAM_MARK + 1] = sweep.last[0] = sweep.tally[0] = 0
        return sweep


@step
def _code(member: int) -> int:
    """A set's number under its complement. Codes OR-ed together are a code only if all are the same, or 0.

    The oldest set has the greatest code.
    """
    return member | (member ^ u(SET_MASK)) << u(SET_BITS)


@step
def _set(code: int) -> int:
    return u(code) & u(SET_MASK)


@step
def _find(up: np.ndarray, member: int) -> int:
    """The code of a set's root, halving the path to it. The first steps are taken without a branch."""
    code = up[_set(up[member])]
    while up[_set(code)] != code:
        above = up[_set(up[_set(code)])]
        up[_set(code)], code = above, above
    return u(code)


@kernel
def list_pixels(
    keys: np.ndarray, inside: np.ndarray, rows: Rows, has_one_root: bool, pixels: np.ndarray, nodes: TileNodes
) -> int:
    """List and count the pixels to unite, and give each no set yet."""
    count, lowest, set_of = u(0), nodes.key[1], nodes.node_of
    for pixel in range(set_of.size):
        set_of[pixel] = 0
    for row in range(len(rows.table)):
        source, target = u(rows.first + rows.table[row, IMAGE]), u(rows.table[row, PADDED])
        for x in range(rows.width if rows.table[row, ON_SEAM] else 0):
            set_of[target + u(x)] = SEAM_MARK
        set_of[target] |= SEAM_MARK * rows.seam_left
        set_of[target + u(rows.width - 1)] |= SEAM_MARK * rows.seam_right
        is_whole = inside.size == 0
        for x in range(rows.width):  # in vectors, which is all that most rows need
            pixels[count + u(x)] = target + u(x)
            is_whole &= (keys[target + u(x)] != lowest) | (not has_one_root)
        for x in range(0 if is_whole else rows.width):
            pixels[count] = target + u(x)
            count += u(keys[target + u(x)] != lowest if has_one_root else inside[source + u(x)] != 0)
        count += u(rows.width if is_whole else 0)
    return s(count)


@kernel
def unite(
    pixels: np.ndarray,
    steps: Any,
    set_of: np.ndarray,
    up: np.ndarray,
    last: np.ndarray,
    below: np.ndarray,
    tally: np.ndarray,
) -> None:
    """Join each pixel, from the highest down, to the sets of its earlier neighbours.

    The oldest set wins. Branches on noise cannot be predicted, so there is only one.
    """
    for place in range(pixels.size + 1):
        below[place] = 0
    fresh = u(SEAM_MARK + 1)
    up[fresh] = _code(fresh)
    for turn in range(pixels.size):
        place = u(pixels.size - turn)
        pixel = s(pixels[place - u(1)])
        total, met = u(1) + u(set_of[u(pixel)]) * u(SEAM_PIXEL), u(0)
        for move in steps:
            met |= u(up[set_of[u(pixel + move)]])
        if up[_set(met)] == met:  # one set, or none and so a new one
            child, mine = last[_set(met)], _set(met) if met else fresh
            below[child], total, fresh = place, total + tally[child], fresh + u(met == 0)
            up[fresh] = _code(fresh)
        else:
            oldest = u(0)
            for move in steps:
                member = set_of[u(pixel + move)]
                up[member] = code = _find(up, member)
                oldest = max(oldest, code)
            mine = _set(oldest)
            for move in steps:
                root = _set(up[set_of[u(pixel + move)]])
                child, last[root] = last[root], 0  # so that a set met twice counts once
                below[child], total, up[root if root else mine] = place, total + tally[child], oldest
        tally[place], set_of[u(pixel)], last[mine] = total, mine, place


@kernel
def name_nodes(
    keys: np.ndarray,
    pixels: np.ndarray,
    below: np.ndarray,
    tally: np.ndarray,
    fewest: int,
    has_one_root: bool,
    nodes: TileNodes,
) -> int:
    """Make one node of the linked pixels of each level, parents first. Returns the number of nodes."""
    count = below[0] = u(has_one_root)
    for pixel in range(nodes.node_of.size):
        nodes.node_of[pixel] = count
    first, level, level_start = count + u(1), nodes.key[1], u(1)
    for turn in range(pixels.size):
        place, pixel = u(turn + 1), pixels[turn]
        link, key = u(below[place]), keys[pixel]
        level, level_start = key, place if key != level else level_start
        # By now `below` holds the nodes of the lower places. A new node notes its place, and its parent.
        nodes.parent[count + u(1)], nodes.tally[count + u(1)] = (lower := u(below[link])), place
        is_new = (link < level_start) & (tally[place] >= fewest) | (link == 0)
        count += u(is_new)
        below[place] = nodes.node_of[pixel] = count if is_new else lower
    for node in range(first, count + u(1)):
        place = u(nodes.tally[node])
        nodes.key[node], nodes.tally[node] = keys[pixels[place - u(1)]], tally[place]
    return s(count)
