"""The edges of one tile of an image graph, sorted, without those that a square rules out."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains.grid import RANK
from ...._runtime.cpu import tiling
from ...._runtime.cpu.jit import fill_range, inline, like, s, trailing_zeros, u
from ...._runtime.cpu.planes import bits_from
from ...._runtime.cpu.tiling import IMAGE, PADDED, PaddedTiles, Rows, padded_row
from ...._runtime.cpu.words import first_bits
from ...edge_weights.cpu import PIXEL_BITS
from ...sorting.cpu import TileSort, sort_items

ABSENT, HALO, FREE, ON_SEAM, MARKED = range(5)  # the states of a padded tile's pixels
DROPPED, INNER, LEAVING = range(3)  # the statuses of its edges
MOST_SIDES = 3  # the other directions that each direction forms squares with: more find little


class Planes(NamedTuple):
    """Which pixels of the whole image are inside the domain or marked. A plane is empty without a mask or markers."""

    inside: np.ndarray
    marked: np.ndarray


class TileEdges(NamedTuple):
    """One thread's working memory for weighing and sorting a tile's edges."""

    state: np.ndarray  # by padded pixel; unlike the tile of `Rows`, this one has no spare first entry
    keys: np.ndarray  # by edge
    status: np.ndarray
    squares: np.ndarray
    sort: TileSort


def squares_of(directions: np.ndarray) -> np.ndarray:
    """Each direction with a short other one and its sign, if their square stays within the halo."""
    shortest = np.argsort(np.abs(directions).sum(axis=1), kind="stable")[:MOST_SIDES]
    triples = itertools.product(range(len(directions)), shortest.tolist(), (-1, 1))
    fit = [(a, b, sign) for a, b, sign in triples if a != b and np.abs(directions[a] + sign * directions[b]).max() <= 1]
    return np.array(fit, np.int64).reshape(-1, 3)


@inline
def _set_where(
    plane: np.ndarray, is_set: bool, first: int, length: int, state: np.ndarray, target: int, value: int
) -> None:
    """Give a state to those of a row's pixels whose bit `is_set`, or is not. The row starts at `first` and `target`."""
    if plane.size:
        for x in range(0, length, 64):
            word = bits_from(plane, first + x)
            remaining = (word if is_set else ~word) & first_bits(length - x)
            while remaining:
                state[u(target + x + trailing_zeros(remaining))] = value
                remaining &= remaining - u(1)


@inline
def _load_states(padded: PaddedTiles, tile: int, rows: Rows, planes: Planes, state: np.ndarray) -> None:
    width = padded.shape[RANK - 1]
    fill_range(state, 0, state.size, ABSENT)
    for row in range(state.size // width):
        _, start, stop = padded_row(padded, tile, row)
        fill_range(state, row * width + start, row * width + stop, HALO)
    for row in range(len(rows.table)):
        start = rows.table[row, PADDED] - 1
        stop = start + rows.width
        fill_range(state, start, stop, ON_SEAM if rows.table[row, tiling.ON_SEAM] else FREE)
        fill_range(state, start, start + rows.seam_left, ON_SEAM)
        fill_range(state, stop - rows.seam_right, stop, ON_SEAM)
        _set_where(planes.marked, True, rows.first + rows.table[row, IMAGE], rows.width, state, start, MARKED)
    if planes.inside.size:
        for row in range(state.size // width):
            source, start, stop = padded_row(padded, tile, row)
            _set_where(planes.inside, False, source + start, stop - start, state, row * width + start, ABSENT)


@inline
def _drop_heaviest(own: np.ndarray, other: np.ndarray, move: int, side: int, size: int, status: np.ndarray) -> None:
    """Drop each edge that comes last in a square of two edges of its own direction and two of the `other`.

    The square lies `side` ahead of it or behind it. Among equal keys the edge that starts last comes last.
    """
    none = like(own[0], -1)
    behind = u(max(-side, 0))
    opposite = u(max(side, 0))
    wins_near = side < move
    wins_far = side + move < 0
    wins_opposite = side < 0
    for corner in range(u(max(size - move - abs(side), 0))):
        key = own[corner + behind]
        across = own[corner + opposite]
        near = other[corner]
        far = other[corner + u(move)]
        is_last = (near < key) | (near == key) & wins_near
        is_last &= ((far < key) | (far == key) & wins_far) & ((across < key) | (across == key) & wins_opposite)
        status[corner + behind] *= not (is_last & (key != none))


@inline
def _find_edges(steps: np.ndarray, edges: TileEdges) -> tuple[int, int]:
    """Give each edge its first status, and return the bounds of the keys.

    A missing edge gets the greatest key, and no edge with that key is dropped: so only whole squares count.
    """
    state, keys, status, squares, _ = edges
    none = lowest = like(keys[0], -1)
    highest = like(none, 0)
    for direction in range(steps.size):
        move = u(steps[direction])
        for pixel in range(u(state.size) - move):
            here = state[pixel]
            there = state[pixel + move]
            edge = u(direction << PIXEL_BITS) + pixel
            key = keys[edge]
            exists = (here != ABSENT) & (there != ABSENT)
            kind = np.uint8(LEAVING) if there == HALO else np.uint8(INNER)
            status[edge] = kind if exists & (here != HALO) else np.uint8(DROPPED)
            keys[edge] = key = key if exists else none
            lowest = min(lowest, key)
            highest = max(highest, key if exists else like(none, 0))
    for square in range(len(squares)):
        direction = squares[square, 0]
        other = squares[square, 1]
        sign = squares[square, 2]
        own = direction << PIXEL_BITS
        beside = other << PIXEL_BITS
        _drop_heaviest(keys[own:], keys[beside:], steps[direction], sign * steps[other], state.size, status[own:])
    return lowest, highest


@inline
def _list_inner_edges(size: int, steps: Any, status: np.ndarray, edges: np.ndarray) -> int:
    """The inner ones, in the order of their numbers."""
    count = u(0)
    for pixel in range(size):
        for direction in range(len(steps)):
            edge = u((direction << PIXEL_BITS) + pixel)
            edges[count] = edge  # and the next overwrites it, unless it is inner
            count += u(status[edge] & INNER)
    return s(count)


@inline
def sort_edges(padded: PaddedTiles, tile: int, rows: Rows, planes: Planes, unrolled: Any, edges: TileEdges) -> int:
    """Make `state` and `status` describe a tile that has its `keys`. Lists and counts its inner edges, in order."""
    _load_states(padded, tile, rows, planes, edges.state)
    lowest, highest = _find_edges(padded.steps, edges)
    count = _list_inner_edges(edges.state.size, unrolled, edges.status, edges.sort.items)
    sort_items(edges.sort, count, edges.keys, min(lowest, highest), highest)
    return count
