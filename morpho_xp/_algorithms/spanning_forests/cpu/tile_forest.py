"""Kruskal's algorithm within each tile of an image graph, to leave few edges for the serial pass.

An edge that closes a cycle inside its tile is in no spanning forest. With markers a tile can do more: a set
that holds neither a marker nor a pixel on a seam follows its lightest edge, whatever lies beyond the tile.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import PixelGraph
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import inline, kernel, s, u
from ...._runtime.cpu.planes import packed
from ...._runtime.cpu.tiling import IMAGE, PADDED, PaddedTiles, Rows, Tiles, Tiling, row_start, rows_of, tiling_of
from ...edge_weights.cpu import PIXEL_BITS, TileWeights
from ...sorting.cpu import TileSort
from ...union_find.cpu import find
from .tile_edges import DROPPED, FREE, INNER, MARKED, Planes, TileEdges, sort_edges, squares_of

PIXEL_MASK = (1 << PIXEL_BITS) - 1
SPAN = 16  # tiles of a task


class Candidates(NamedTuple):
    """What the tiles leave for the serial pass."""

    pending: np.ndarray  # by pixel and direction: not 0 if the serial pass needs that edge
    owner: np.ndarray  # by pixel: the marked or seam pixel that it follows, or itself; empty without markers


class _Work(NamedTuple):
    tiles: Tiles
    padded: PaddedTiles
    planes: Planes
    unrolled: Any  # the steps of `padded`
    edges: TileEdges
    sets: np.ndarray
    pixels: np.ndarray
    candidates: Candidates


def solve_tiles(graph: PixelGraph, markers: np.ndarray | None) -> Candidates:
    grid = graph.grid
    directions = len(grid.forward) if grid.size else 0
    owner = (np.empty if directions else np.arange)(0 if markers is None else grid.size, dtype=index_dtype(grid.size))
    candidates = Candidates(np.empty(grid.size * directions, np.uint8), owner)
    if directions:
        tiling = tiling_of(grid)
        planes = Planes(*(np.empty(0, np.uint64) if each is None else packed(each) for each in (graph.inside, markers)))
        new_solver = functools.partial(_TileSolver, graph, tiling, planes, candidates)
        parallel.run_with(new_solver, _TileSolver.solve, parallel.tapering_spans(tiling.count, SPAN), 0.5)
    return candidates


class _TileSolver:
    """The search for tiles' spanning forests, with one thread's working memory."""

    def __init__(self, graph: PixelGraph, tiling: Tiling, planes: Planes, candidates: Candidates, arena: Arena) -> None:
        padded = tiling.padded
        size = math.prod(padded.shape)
        sort = TileSort.new(arena, max(tiling.tile_size * padded.steps.size + 1, size), np.uint32)
        self.weights = TileWeights(graph, padded, arena)
        keys = self.weights.keys.reshape(-1)
        squares = squares_of(tiling.offsets[len(tiling.offsets) // 2 :])
        edges = TileEdges(arena.empty(size, np.uint8), keys, arena.full(keys.size, np.uint8), squares, sort)
        unrolled = tuple(padded.steps.tolist()) if padded.steps.size in (2, 3) else padded.steps
        sets = arena.empty((2, size + 1), np.uint16)
        self.work = _Work(tiling.tiles, padded, planes, unrolled, edges, sets, arena.empty(size, np.int64), candidates)

    def solve(self, span: tuple[int, int]) -> None:
        for tile in range(*span):
            self.weights(tile)
            _solve_tile(tile, self.work)


@inline
def _root(up: np.ndarray, member: int) -> int:
    """`find`, which also points `member` straight at the root."""
    root = s(up[up[up[u(member)]]])  # the first steps without a branch
    up[u(member)] = root = root if up[u(root)] == root else find(up, root)
    return root


@inline
def _drop_cycles(edges: np.ndarray, steps: np.ndarray, up: np.ndarray, status: np.ndarray) -> None:
    """Kruskal's algorithm on a tile's sorted edges. Each one that closes a cycle gets the status DROPPED."""
    for pixel in range(up.size):
        up[pixel] = pixel
    for i in range(edges.size):
        pixel = s(edges[i] & PIXEL_MASK)
        direction = u(edges[i] >> PIXEL_BITS)
        a = _root(up, pixel)
        b = _root(up, pixel + steps[direction])
        up[u(max(a, b))] = min(a, b)
        status[edges[i]] = INNER if a != b else DROPPED


@inline
def _contract(
    edges: np.ndarray, steps: np.ndarray, state: np.ndarray, owner: np.ndarray, joined: np.ndarray, status: np.ndarray
) -> None:
    """Attach each free pixel in `owner` to the marker or seam pixel that it follows, and drop the edges that are
    settled.

    `joined` unites the owners that the tile's edges connect, starting from all markers as one.
    """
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


@inline
def _store_owners(rows: Rows, owner: np.ndarray, pixels: np.ndarray, owners: np.ndarray) -> None:
    for row in range(len(rows.table)):
        for x in range(rows.width):
            pixels[u(rows.table[row, PADDED] - 1 + x)] = rows.first + rows.table[row, IMAGE] + x
    for row in range(len(rows.table)):
        source = rows.table[row, PADDED] - 1
        target = row_start(rows, row, owners)
        for x in range(rows.width):
            owners[target + u(x)] = pixels[u(_root(owner, source + x))]


@inline
def _store_status(rows: Rows, steps: Any, status: np.ndarray, pending: np.ndarray) -> None:
    for row in range(len(rows.table)):
        source = rows.table[row, PADDED] - 1
        target = (rows.first + rows.table[row, IMAGE]) * len(steps)
        for x in range(rows.width):
            for direction in range(len(steps)):
                pending[u(target + x * len(steps) + direction)] = status[u((direction << PIXEL_BITS) + source + x)]


@kernel
def _solve_tile(tile: int, work: _Work) -> None:
    """Write to `work.candidates` the edges that one tile leaves pending, given its keys in `work.edges`."""
    tiles, padded, planes, unrolled, edges, sets, pixels, candidates = work
    rows = rows_of(tiles, tile)
    count = sort_edges(padded, tile, rows, planes, unrolled, edges)
    ordered = edges.sort.items[:count]
    if candidates.owner.size:
        _contract(ordered, padded.steps, edges.state, sets[0], sets[1], edges.status)
        _store_owners(rows, sets[0], pixels, candidates.owner)
    else:
        _drop_cycles(ordered, padded.steps, sets[0], edges.status)
    _store_status(rows, unrolled, edges.status, candidates.pending)
