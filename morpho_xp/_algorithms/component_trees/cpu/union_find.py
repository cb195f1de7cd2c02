"""The max-tree of a tile, by Tarjan's union-find over its sorted pixels (Wilkinson and Roerdink).

The sets are regional maxima, not pixels: a pixel stores its set, and only one with no earlier
neighbour makes a new set. A pixel's *place* in the sorted list counts from 1, at the lowest.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import inline, s, u
from ...._runtime.cpu.tiling import ON_SEAM, PADDED, Rows
from .tile_nodes import SEAM_PIXEL, TileNodes

SET_BITS, SET_MASK = 16, 0xFFFF
SEAM_MARK = 1  # as the set of a pixel still to come: it lies on a seam. Its root is 0, which means none


class Sets(NamedTuple):
    """The disjoint sets of one tile, which are the working memory of union-find."""

    up: np.ndarray  # by set: the code of its parent in the union-find forest
    last: np.ndarray  # by set: the place of its latest pixel
    below: np.ndarray  # by place: the pixel that joined its set next, or 0
    packed_area: np.ndarray  # by place: that of its set, once it has joined

    @classmethod
    def new(cls, arena: Arena, size: int) -> "Sets":
        # `unite` also reads entries of `up` that belong to no set. Each must be 0 or a code, so as to equal no mixture.
        up = arena.full(size, np.uint32)
        sets = cls(up, *(arena.empty(size, dtype) for dtype in (np.uint16, np.uint16, np.uint32)))
        sets.last[0] = sets.packed_area[0] = 0
        return sets


@inline
def _code(member: int) -> int:
    """A set's number under its complement. Codes OR-ed together are a code only if all are the same, or 0.

    The oldest set has the greatest code.
    """
    return member | (member ^ u(SET_MASK)) << u(SET_BITS)


@inline
def _set(code: int) -> int:
    return u(code) & u(SET_MASK)


@inline
def _find(up: np.ndarray, member: int) -> int:
    """The code of a set's root, halving the path to it. The first steps are taken without a branch."""
    code = up[_set(up[member])]
    while up[_set(code)] != code:
        above = up[_set(up[_set(code)])]
        up[_set(code)] = above
        code = above
    return u(code)


@inline
def mark_seams(rows: Rows, set_of: np.ndarray) -> None:
    """Give each pixel no set yet."""
    for pixel in range(set_of.size):
        set_of[pixel] = 0
    for row in range(len(rows.table)):
        target = u(rows.table[row, PADDED])
        if rows.table[row, ON_SEAM]:
            for x in range(rows.width):
                set_of[target + u(x)] = SEAM_MARK
        set_of[target] |= SEAM_MARK * rows.seam_left
        set_of[target + u(rows.width - 1)] |= SEAM_MARK * rows.seam_right


@inline
def _codes_around(pixel: int, steps: Any, set_of: np.ndarray, up: np.ndarray) -> int:
    """The codes of the neighbours' parent sets, OR-ed together."""
    codes = u(0)
    for move in steps:
        codes |= u(up[set_of[u(pixel + move)]])
    return codes


@inline
def _oldest_root_around(pixel: int, steps: Any, set_of: np.ndarray, up: np.ndarray) -> int:
    """The code of the oldest root among a pixel's neighbours. Each neighbour's set is left pointing at its root."""
    oldest = u(0)
    for move in steps:
        member = set_of[u(pixel + move)]
        code = _find(up, member)
        up[member] = code
        oldest = max(oldest, code)
    return oldest


@inline
def unite(pixels: np.ndarray, steps: Any, set_of: np.ndarray, sets: Sets) -> None:
    """Join each pixel, from the highest down, to the sets of its earlier neighbours.

    The oldest set wins. Branches on noise cannot be predicted, so there is only one.
    """
    up, last, below, packed_area = sets
    for place in range(pixels.size + 1):
        below[place] = 0
    unused = u(SEAM_MARK + 1)
    up[unused] = _code(unused)

    # Invariant: each root set is one connected component of the pixels done so far. Its `last` pixel holds its
    # area, and is the only one of them with nothing `below` it. Set 0 and place 0 stand for none.
    for i in range(pixels.size):
        place = u(pixels.size - i)
        pixel = s(pixels[place - u(1)])
        area = u(1) + u(set_of[u(pixel)]) * u(SEAM_PIXEL)
        codes = _codes_around(pixel, steps, set_of, up)
        meets_at_most_one_set = up[_set(codes)] == codes
        if meets_at_most_one_set:
            joined = _set(codes) if codes else unused
            child = last[_set(codes)]
            below[child] = place
            area += packed_area[child]
            unused += u(codes == 0)
            up[unused] = _code(unused)
        else:
            oldest = _oldest_root_around(pixel, steps, set_of, up)
            joined = _set(oldest)
            for move in steps:
                root = _set(up[set_of[u(pixel + move)]])
                child = last[root]
                last[root] = 0  # so that a set met twice counts once
                below[child] = place
                area += packed_area[child]
                up[root if root else joined] = oldest
        packed_area[place] = area
        set_of[u(pixel)] = joined
        last[joined] = place


@inline
def name_nodes(
    keys: np.ndarray, pixels: np.ndarray, sets: Sets, min_area: int, has_one_root: bool, nodes: TileNodes
) -> int:
    """Make one node of the linked pixels of each level, parents first. Returns the number of nodes."""
    _, _, below, packed_area = sets
    count = u(has_one_root)
    for pixel in range(nodes.node_of.size):
        nodes.node_of[pixel] = count
    first_new = count + u(1)
    node_at = below  # each link is read once, and then its memory is free
    first_place = nodes.packed_area  # by node, until the end
    node_at[0] = count
    level = nodes.key[1]
    level_start = u(1)

    # Invariant: each lower place has its node in `node_at`, and the places from `level_start` on are at `level`.
    for i in range(pixels.size):
        place = u(i + 1)
        pixel = pixels[i]
        level_start = place if keys[pixel] != level else level_start
        level = keys[pixel]
        link = u(below[place])
        linked_node = u(node_at[link])
        # The next node is filled in whether it is needed or not, which spares a branch.
        nodes.parent[count + u(1)] = linked_node
        first_place[count + u(1)] = place
        is_new = (link < level_start) & (packed_area[place] >= min_area) | (link == 0)
        count += u(is_new)
        node = count if is_new else linked_node
        node_at[place] = node
        nodes.node_of[pixel] = node

    for node in range(first_new, count + u(1)):
        place = u(first_place[node])
        nodes.key[node] = keys[pixels[place - u(1)]]
        nodes.packed_area[node] = packed_area[place]
    return s(count)
