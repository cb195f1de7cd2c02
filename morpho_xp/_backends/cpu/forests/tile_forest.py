"""Kruskal's algorithm within each tile of an image graph, to leave few edges for the serial pass.

An edge that closes a cycle inside its tile is in no spanning forest. With markers more is decided: a set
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


class Forest(NamedTuple):
    """What the tiles decide."""

    pending: np.ndarray  # by pixel and way: not 0 if the serial pass needs that edge
    owner: np.ndarray  # by pixel: the marked or seam pixel that it follows, or itself; empty without markers


def solve_tiles(graph: PixelGraph, markers: np.ndarray | None) -> Forest:
    grid = graph.grid
    ways = len(grid.forward) if grid.size else 0
    owner = (np.empty if ways else np.arange)(0 if markers is None else grid.size, dtype=index_dtype(grid.size))
    forest = Forest(np.empty(grid.size * ways, np.uint8), owner)
    if ways:
        tiling = tiling_of(grid)
        parallel.run_with(lambda arena: _Tile(graph, tiling, markers, forest, arena), _Tile.solve, tiling.numbers, 0.5)
    return forest


class _Tile:
    """One thread's working memory."""

    def __init__(
        self, graph: PixelGraph, tiling: Tiling, markers: np.ndarray | None, forest: Forest, arena: Arena
    ) -> None:
        self.tiling, self.forest, self.edges = tiling, forest, TileEdges(graph, tiling, markers, arena)
        self.sets = arena.empty((2, self.edges.state.size + 1), np.uint16)
        self.pixels = arena.empty(self.edges.state.size, np.int64)

    def solve(self, tile: int) -> None:
        edges, rows, steps = self.edges.in_order(tile), self.tiling.rows(tile), self.edges.steps
        state, fate = self.edges.state.reshape(-1), self.edges.fate.reshape(-1)
        if self.forest.owner.size:
            _contract(edges, steps, state, self.sets[0], self.sets[1], fate)
            _store_owners(rows, self.sets[0], self.pixels, self.forest.owner)
        else:
            _drop_cycles(edges, steps, self.sets[0], fate)
        _store_fates(rows, self.edges.unrolled, fate, self.forest.pending)


@step
def _root(up: np.ndarray, member: int) -> int:
    """`find`, which also points `member` straight at the root."""
    root = s(up[up[up[u(member)]]])  # the first steps without a branch
    up[u(member)] = root = root if up[u(root)] == root else find(up, root)
    return root


@kernel
def _drop_cycles(edges: np.ndarray, steps: np.ndarray, up: np.ndarray, fate: np.ndarray) -> None:
    for pixel in range(up.size):
        up[pixel] = pixel
    for i in range(edges.size):
        pixel, way = s(edges[i] & PIXEL_MASK), u(edges[i] >> PIXEL_BITS)
        a, b = _root(up, pixel), _root(up, pixel + steps[way])
        up[u(max(a, b))], fate[edges[i]] = min(a, b), INNER if a != b else DROPPED


@kernel
def _contract(
    edges: np.ndarray, steps: np.ndarray, state: np.ndarray, owner: np.ndarray, joined: np.ndarray, fate: np.ndarray
) -> None:
    """`joined` unites the owners that the tile's edges connect, starting from all markers as one."""
    joined[state.size] = state.size
    for pixel in range(state.size):
        owner[pixel], joined[pixel] = pixel, state.size if state[pixel] == MARKED else pixel
    for i in range(edges.size):
        pixel, way = s(edges[i] & PIXEL_MASK), u(edges[i] >> PIXEL_BITS)
        a, b = _root(owner, pixel), _root(owner, pixel + steps[way])
        # Of two free sets the first stays root, which keeps the trees shallow.
        a, b = min(a, b), max(a, b)
        is_free = state[u(b)] == FREE
        a, b = a if is_free else b, b if is_free else a
        fate[edges[i]] = DROPPED
        if state[u(b)] == FREE:
            owner[u(b)] = a
        else:
            a, b = _root(joined, a), _root(joined, b)
            joined[u(min(a, b))], fate[edges[i]] = max(a, b), INNER if a != b else DROPPED


@kernel
def _store_owners(rows: Rows, owner: np.ndarray, pixels: np.ndarray, owners: np.ndarray) -> None:
    """The padded tile here lacks the spare first entry that `rows` counts."""
    for row in range(len(rows.table)):
        for x in range(rows.width):
            pixels[u(rows.table[row, PADDED] - 1 + x)] = rows.first + rows.table[row, IMAGE] + x
    for row in range(len(rows.table)):
        source, target = rows.table[row, PADDED] - 1, row_start(rows, row, owners)
        for x in range(rows.width):
            owners[target + u(x)] = pixels[u(_root(owner, source + x))]


@kernel
def _store_fates(rows: Rows, steps: Any, fate: np.ndarray, pending: np.ndarray) -> None:
    for row in range(len(rows.table)):
        source, target = rows.table[row, PADDED] - 1, (rows.first + rows.table[row, IMAGE]) * len(steps)
        for x in range(rows.width):
            for way in range(len(steps)):
                pending[u(target + x * len(steps) + way)] = fate[u((way << PIXEL_BITS) + source + x)]
