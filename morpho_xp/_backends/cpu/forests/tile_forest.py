"""Kruskal's algorithm within each tile of an image graph, to leave few edges for the serial pass.

An edge that closes a cycle inside its tile is in no spanning forest. With markers a tile can do more: a set
that holds neither a marker nor a pixel on a seam follows its lightest edge, whatever lies beyond the tile.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._domains import PixelGraph
from ...._stages.values import index_dtype
from ..arrays.sets import find
from ..arrays.tiling import IMAGE, PADDED, Rows, Tiling, row_start, tiling_of
from ..runtime import parallel
from ..runtime.arena import Arena
from ..runtime.jit import kernel, s, step, u
from .tile_edges import DROPPED, FREE, INNER, MARKED, PIXEL_BITS, TileEdges

PIXEL_MASK = (1 << PIXEL_BITS) - 1


class Candidates(NamedTuple):
    """What the tiles leave for the serial pass."""

    pending: np.ndarray  # by pixel and direction: not 0 if the serial pass needs that edge
    owner: np.ndarray  # by pixel: the marked or seam pixel that it follows, or itself; empty without markers


def solve_tiles(graph: PixelGraph, markers: np.ndarray | None) -> Candidates:
    grid = graph.grid
    directions = len(grid.forward) if grid.size else 0
    owner = (np.empty if directions else np.arange)(0 if markers is None else grid.size, dtype=index_dtype(grid.size))
    candidates = Candidates(np.empty(grid.size * directions, np.uint8), owner)
    if directions:
        tiling = tiling_of(grid)
        parallel.run_with(
            lambda arena: _Tile(graph, tiling, markers, candidates, arena), _Tile.solve, tiling.numbers, 0.5
        )
    return candidates


class _Tile:
    """One thread's working memory."""

    def __init__(
        self, graph: PixelGraph, tiling: Tiling, markers: np.ndarray | None, candidates: Candidates, arena: Arena
    ) -> None:
        self.tiling = tiling
        self.candidates = candidates
        self.edges = TileEdges(graph, tiling, markers, arena)
        self.sets = arena.empty((2, self.edges.state.size + 1), np.uint16)
        self.pixels = arena.empty(self.edges.state.size, np.int64)

    def solve(self, tile: int) -> None:
        edges = self.edges.in_order(tile)
        rows = self.tiling.rows(tile)
        steps = self.edges.steps
        state = self.edges.state.reshape(-1)
        status = self.edges.status.reshape(-1)
        if self.candidates.owner.size:
            _contract(edges, steps, state, self.sets[0], self.sets[1], status)
            _store_owners(rows, self.sets[0], self.pixels, self.candidates.owner)
        else:
            _drop_cycles(edges, steps, self.sets[0], status)
        _store_status(rows, self.edges.unrolled, status, self.candidates.pending)


@step
def _root(up: np.ndarray, member: int) -> int:
    """`find`, which also points `member` straight at the root."""
    root = s(up[up[up[u(member)]]])  # the first steps without a branch
    up[u(member)] = root = root if up[u(root)] == root else find(up, root)
    return root


@kernel
def _drop_cycles(edges: np.ndarray, steps: np.ndarray, up: np.ndarray, status: np.ndarray) -> None:
    for pixel in range(up.size):
        up[pixel] = pixel
    for i in range(edges.size):
        pixel = s(edges[i] & PIXEL_MASK)
        direction = u(edges[i] >> PIXEL_BITS)
        a = _root(up, pixel)
        b = _root(up, pixel + steps[direction])
        up[u(max(a, b))] = min(a, b)
        status[edges[i]] = INNER if a != b else DROPPED


@kernel
def _contract(
    edges: np.ndarray, steps: np.ndarray, state: np.ndarray, owner: np.ndarray, joined: np.ndarray, status: np.ndarray
) -> None:
    """`joined` unites the owners that the tile's edges connect, starting from all markers as one."""
    joined[state.size] = state.size
    for pixel in range(state.size):
        owner[pixel] = pixel
        joined[pixel] = state.size if state[pixel] == MARKED else pixel
    for i in range(edges.size):
        pixel = s(edges[i] & PIXEL_MASK)
        direction = u(edges[i] >> PIXEL_BITS)
        a = _root(owner, pixel)
        b = _root(owner, pixel + steps[direction])
        # Of two free sets the first stays root, which keeps the trees shallow.
        a, b = min(a, b), max(a, b)
        is_free = state[u(b)] == FREE
        a, b = a if is_free else b, b if is_free else a
        status[edges[i]] = DROPPED
        if state[u(b)] == FREE:
            owner[u(b)] = a
        else:
            a = _root(joined, a)
            b = _root(joined, b)
            joined[u(min(a, b))] = max(a, b)
            status[edges[i]] = INNER if a != b else DROPPED


@kernel
def _store_owners(rows: Rows, owner: np.ndarray, pixels: np.ndarray, owners: np.ndarray) -> None:
    """The padded tile here lacks the spare first entry that `rows` counts."""
    for row in range(len(rows.table)):
        for x in range(rows.width):
            pixels[u(rows.table[row, PADDED] - 1 + x)] = rows.first + rows.table[row, IMAGE] + x
    for row in range(len(rows.table)):
        source = rows.table[row, PADDED] - 1
        target = row_start(rows, row, owners)
        for x in range(rows.width):
            owners[target + u(x)] = pixels[u(_root(owner, source + x))]


@kernel
def _store_status(rows: Rows, steps: Any, status: np.ndarray, pending: np.ndarray) -> None:
    for row in range(len(rows.table)):
        source = rows.table[row, PADDED] - 1
        target = (rows.first + rows.table[row, IMAGE]) * len(steps)
        for x in range(rows.width):
            for direction in range(len(steps)):
                pending[u(target + x * len(steps) + direction)] = status[u((direction << PIXEL_BITS) + source + x)]
