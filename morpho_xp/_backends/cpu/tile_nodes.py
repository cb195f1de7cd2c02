"""The arrays that describe the max-tree of one tile, and passes over them.

Nodes count from 1. Node 0 stands for everything outside the domain and is the parent of the roots, which
spares the sweeps a branch.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._domains.grid import RANK
from ..._stages.keys import Coding
from .jit import MAX, MIN, SUM, kernel, merged, s, step, u
from .keys import encode
from .tiling import COORDINATES, ON_SEAM, PADDED, Rows, row_start


class TileNodes(NamedTuple):
    node_of: np.ndarray  # by padded pixel
    order: np.ndarray  # the nodes, parents first, from place 1 on
    parent: np.ndarray
    key: np.ndarray
    area: np.ndarray  # at first of the node's own pixels, then of its component
    on_seam: np.ndarray  # whether its component touches another tile

    @classmethod
    def new(cls, size: int, key_dtype: np.dtype) -> "TileNodes":
        node_of, parent, area = (np.zeros(size, np.uint16) for _ in range(3))
        order = np.arange(size, dtype=np.uint16)
        return cls(node_of, order, parent, np.zeros(size, key_dtype), area, np.zeros(size, bool))


@step
def complete(nodes: TileNodes, count: int, rows: Rows) -> None:
    """Fill in `area` and `on_seam`."""
    node_of, on_seam = nodes.node_of, nodes.on_seam
    for node in range(count + 1):
        on_seam[node] = False
    for row in range(len(rows.table)):
        source = u(rows.table[row, PADDED])
        for x in range(rows.width if rows.table[row, ON_SEAM] else 0):
            on_seam[node_of[source + u(x)]] = True
        on_seam[node_of[source]] |= rows.seam_left
        on_seam[node_of[source + u(rows.width - 1)]] |= rows.seam_right
    for turn in range(count):
        node = nodes.order[u(count - turn)]
        on_seam[nodes.parent[node]] |= on_seam[node]
        nodes.area[nodes.parent[node]] += nodes.area[node]
    on_seam[0], nodes.area[0] = False, 0


@step
def _sweep_up(nodes: TileNodes, count: int, op: int, totals: np.ndarray) -> None:
    for turn in range(count):
        node = nodes.order[u(count - turn)]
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
    for row in range(len(rows.table)):
        source, of_row = u(rows.table[row, PADDED]), base
        for axis in range(RANK - 1):
            of_row += weights[axis] * power_of(
                rows.table[row, COORDINATES + axis] + corner[axis] + origin[axis], power, shift
            )
        for x in range(rows.width):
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
