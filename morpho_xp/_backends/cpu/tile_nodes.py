"""The arrays that describe the max-tree of one tile, and passes over them.

Nodes count from 1, parents first. Node 0 stands for everything outside the domain and is the parent of the
roots, which spares the sweeps a branch.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._domains.grid import RANK
from ..._stages.keys import Coding
from .arena import Arena
from .jit import MAX, MIN, SUM, kernel, merged, s, step, u
from .keys import encode
from .tiling import COORDINATES, PADDED, Rows, row_start

SEAM_PIXEL = 1 << 16  # in a tally, a pixel counts 1, and this much more if it lies on a seam


class TileNodes(NamedTuple):
    node_of: np.ndarray  # by padded pixel
    parent: np.ndarray
    key: np.ndarray
    tally: np.ndarray  # of its component: one sum for both its area and whether it touches another tile

    @classmethod
    def new(cls, arena: Arena, size: int, key_dtype: np.dtype) -> "TileNodes":
        return cls(*(arena.empty(size, dtype) for dtype in (np.uint16, np.uint16, key_dtype, np.uint32)))


@step
def touches_seam(nodes: TileNodes, node: int) -> bool:
    return nodes.tally[u(node)] >= SEAM_PIXEL


@step
def area_of(nodes: TileNodes, node: int) -> int:
    return nodes.tally[u(node)] & (SEAM_PIXEL - 1)


@step
def _sweep_up(nodes: TileNodes, count: int, op: int, totals: np.ndarray) -> None:
    for turn in range(count):
        node = u(count - turn)
        totals[nodes.parent[node]] = merged(op, totals[nodes.parent[node]], totals[node])


@step
def power_of(x: int, power: int, shift: int) -> int:
    return s(u(x * x if power == 2 else x) >> u(shift))


@step
def _total(nodes: TileNodes, count: int, rows: Rows, op: int, term: Any, along: np.ndarray, totals: np.ndarray) -> None:
    power, shift, weights, origin, base, corner = term
    for node in range(count + 1):
        totals[node] = 2**63 - 1 if op == MIN else 0
    for x in range(rows.width):
        along[x] = weights[RANK - 1] * power_of(corner[RANK - 1] + origin[RANK - 1] + x, power, shift)
    whole_row = along[0]
    for x in range(1, rows.width):
        whole_row = merged(op, whole_row, along[x])
    for row in range(len(rows.table)):
        source, of_row = u(rows.table[row, PADDED]), base
        for axis in range(RANK - 1):
            of_row += weights[axis] * power_of(
                rows.table[row, COORDINATES + axis] + corner[axis] + origin[axis], power, shift
            )
        first, is_flat = nodes.node_of[source], True
        for x in range(rows.width):
            is_flat &= nodes.node_of[source + u(x)] == first
        if is_flat:  # as in a background, where each pixel would wait for the one before
            totals[first] = merged(op, totals[first], of_row * (rows.width if op == SUM else 1) + whole_row)
        for x in range(0 if is_flat else rows.width):
            node = nodes.node_of[source + u(x)]
            totals[node] = merged(op, totals[node], of_row + along[x])
    _sweep_up(nodes, count, op, totals)


@kernel
def add_moment(
    nodes: TileNodes, count: int, rows: Rows, op: int, term: Any, along: np.ndarray, totals: np.ndarray
) -> None:
    """Each pixel creates its share of a moment, and nodes merge them. A constant `op` leaves the loops no branch."""
    if op == SUM:
        _total(nodes, count, rows, SUM, term, along, totals)
    elif op == MIN:
        _total(nodes, count, rows, MIN, term, along, totals)
    else:
        _total(nodes, count, rows, MAX, term, along, totals)


@kernel
def raise_to(nodes: TileNodes, count: int, rows: Rows, marker: np.ndarray, coding: Coding, highest: np.ndarray) -> None:
    """The highest key of the marker in each node's component."""
    for node in range(count + 1):
        highest[node] = 0
    for row in range(len(rows.table)):
        source, target = row_start(rows, row, marker), u(rows.table[row, PADDED])
        for x in range(rows.width):
            node = nodes.node_of[target + u(x)]
            highest[node] = max(u(highest[node]), encode(marker[source + u(x)], coding))
    _sweep_up(nodes, count, MAX, highest)
