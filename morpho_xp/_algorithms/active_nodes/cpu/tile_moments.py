"""The moments of a tile's small nodes: larger ones pass by their area alone."""

from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains.grid import RANK, Grid
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import MAX, MIN, OPS, SUM, inline, kernel, merged, power_of, s, u
from ...._runtime.cpu.tiling import COORDINATES, PADDED, Rows, Tiles, rows_of
from ...component_trees.cpu.tile_nodes import Batch, TileNodes, area_of, count_in, nodes_in
from ...scatter.moments import Moment

OWNER, ROW, START, STOP = range(0, 64, 16)  # the fields of a run


class SmallNodes(NamedTuple):
    """The nodes that need their moments. They count from 1, parents first, and 0 stands for all other nodes."""

    number: np.ndarray  # by node of the tile
    parent: np.ndarray
    runs: np.ndarray  # of their own pixels
    of_row: np.ndarray  # this and the next: see `_tabulate`
    before: np.ndarray

    @classmethod
    def new(cls, arena: Arena, size: int) -> "SmallNodes":
        return cls(*(arena.empty(size, dtype) for dtype in [np.uint16] * 2 + [np.uint64] + [np.int64] * 2))


class MomentPlan(NamedTuple):
    terms: np.ndarray  # by moment: see `terms_of`
    corners: np.ndarray  # by tile: the coordinates of its first pixel
    enough: int  # the area from which a node needs no moments


def terms_of(moments: tuple[Moment, ...], grid: Grid) -> np.ndarray:
    kind: list[Any] = [(name, np.int64) for name in ("op", "power", "shift")]
    kind += [("weights", np.int64, RANK), ("origin", np.int64, RANK), ("base", np.int64)]
    return np.array([(OPS[each.op], each.power, each.shift, *each.packed(grid)) for each in moments], kind)


@inline
def _field(run: int, shift: int) -> int:
    return u(run) >> u(shift) & u(0xFFFF)


@inline
def _list_nodes(nodes: TileNodes, count: int, enough: int, small: SmallNodes) -> int:
    found = small.number[0] = u(0)
    for node in range(1, count + 1):
        is_small = u(area_of(nodes, node) < enough)
        free = found + u(1)
        small.parent[free] = small.number[nodes.parent[u(node)]]
        small.number[u(node)] = free * is_small
        found += is_small
    return s(found)


@inline
def _list_runs(node_of: np.ndarray, rows: Rows, small: SmallNodes) -> int:
    """First each change of owner, which needs no branch; a run lies between two of them."""
    runs = small.runs
    changes = u(0)
    count = u(0)
    for row in range(len(rows.table)):
        source = u(rows.table[row, PADDED])
        previous = u(0)
        is_flat = True
        for x in range(rows.width):  # LLVM vectorises this, which is all that a background needs
            is_flat &= node_of[source + u(x)] == node_of[source]
        width = 1 if is_flat else rows.width  # the first pixel stands for a flat row
        for x in range(width):
            owner = u(small.number[node_of[source + u(x)]])
            runs[changes] = owner | u(row << ROW | x << START)
            changes += u(owner != previous)
            previous = owner
        runs[changes] = rows.width << START
        changes += u(previous != 0)
    for i in range(1, s(changes)):
        run = runs[u(i - 1)]
        runs[count] = run | _field(runs[u(i)], START) << u(STOP)
        count = count + u(_field(run, OWNER) != 0)
    return s(count)


@inline
def _tabulate(term: Any, corner: np.ndarray, rows: Rows, of_row: np.ndarray, before: np.ndarray) -> None:
    """Tabulate a moment's term by row, and the running sum of its term by position in the row."""
    before[0] = 0
    first = corner[RANK - 1] + term.origin[RANK - 1]
    for x in range(rows.width):
        before[x + 1] = before[x] + term.weights[RANK - 1] * power_of(first + x, term.power, term.shift)
    for row in range(len(rows.table)):
        of_row[row] = term.base
    for axis in range(RANK - 1):
        first = corner[axis] + term.origin[axis]
        if term.weights[axis]:
            for row in range(len(rows.table)):
                of_row[row] += power_of(first + rows.table[row, COORDINATES + axis], term.power, term.shift)


@inline
def _total(op: int, count: int, runs: int, small: SmallNodes, totals: np.ndarray) -> None:
    """Write to `totals` one moment of each small node: the sum or the extreme over its runs and its children."""
    for node in range(count + 1):
        totals[node] = 2**63 - 1 if op == MIN else 0
    for i in range(runs):
        run = small.runs[i]
        owner = _field(run, OWNER)
        start = _field(run, START)
        stop = _field(run, STOP)
        if op != SUM:  # shares grow along a row, so one end of the run decides
            start, stop = (start, start + u(1)) if op == MIN else (stop - u(1), stop)
        created = small.of_row[_field(run, ROW)] * s(stop - start) + small.before[stop] - small.before[start]
        totals[owner] = merged(op, totals[owner], created)
    for i in range(count):
        node = u(count - i)
        totals[small.parent[node]] = merged(op, totals[small.parent[node]], totals[node])


@inline
def _total_all(found: int, runs: int, term: Any, small: SmallNodes, totals: np.ndarray) -> None:
    kept = totals[0]  # it belongs to the tile before, and serves here for all other nodes
    if term.op == SUM:  # a constant leaves the loops no branch
        _total(SUM, found, runs, small, totals)
    elif term.op == MIN:
        _total(MIN, found, runs, small, totals)
    else:
        _total(MAX, found, runs, small, totals)
    totals[0] = kept


@kernel
def measure_small(
    span: tuple[int, int],
    tiles: Tiles,
    batch: Batch,
    plan: MomentPlan,
    small: SmallNodes,
    place: np.ndarray,
    totals: np.ndarray,
) -> int:
    """Write to the rows of `totals` the moments of the nodes of a batch that have under `plan.enough` pixels.

    Each such node gets its column, from 1, in `place`, and the others 0. Returns their number.
    """
    start, stop = span
    terms, corners, enough = plan
    before = 0
    for slot in range(stop - start):
        rows = rows_of(tiles, start + slot)
        nodes = nodes_in(batch, slot)
        found = _list_nodes(nodes, count_in(batch, slot), enough, small)
        for node in range(count_in(batch, slot) + 1):
            place[u(batch.first[slot] + node)] = before + small.number[node] if small.number[node] else 0
        if not found:
            continue
        runs = _list_runs(nodes.node_of, rows, small)
        for i in range(len(terms)):
            _tabulate(terms[i], corners[start + slot], rows, small.of_row, small.before)
            _total_all(found, runs, terms[i], small, totals[i][before:])
        before += found
    return before
