"""Kruskal's algorithm within each tile of an image graph, to leave few edges for the serial pass.

An edge that closes a cycle inside its tile is in no spanning forest. With markers more is decided: a set
that holds neither a marker nor a pixel on a seam follows its lightest edge, whatever lies beyond the tile.
"""

from typing import NamedTuple

import numpy as np

from ..._domains import PixelGraph
from ..._domains.grid import RANK, c_strides
from ..._stages.values import index_dtype
from ..._stages.weighting import KEYS
from . import parallel
from .arena import Arena
from .jit import bits, kernel, s, step, u
from .keys import to_keys
from .merging import find
from .sorting import TileSort
from .tiling import Tiling, tiling_of

OUTSIDE, HALO, FREE, ON_SEAM, MARKED = range(5)  # the states of a padded tile's pixels
PIXEL_BITS = 16  # an edge is a way and the padded pixel that it leaves
PIXEL_MASK = (1 << PIXEL_BITS) - 1


class Forest(NamedTuple):
    """What the tiles decide."""

    pending: np.ndarray  # by pixel and way: whether the serial pass needs that edge
    owner: np.ndarray  # by pixel: the marked or seam pixel that it follows, or itself; empty without markers


class _Tile:
    """One thread's working memory."""

    def __init__(
        self, graph: PixelGraph, tiling: Tiling, markers: np.ndarray | None, forest: Forest, arena: Arena
    ) -> None:
        self.graph, self.tiling, self.forest = graph, tiling, forest
        shape, channels = tiling.layout.shape, graph.values.shape[graph.grid.ndim :]
        self.margin = np.array([int(side > 1) for side in shape])
        padded = tuple(tiling.tile_shape + 2 * self.margin)
        self.source = graph.values.reshape(*shape, *channels)
        self.inside = None if graph.inside is None else graph.inside.reshape(shape)
        self.markers = None if markers is None else markers.reshape(shape)
        self.values, self.state = np.zeros(padded + channels, self.source.dtype), np.empty(padded, np.uint8)
        self.steps = tiling.offsets[len(tiling.offsets) // 2 :] @ c_strides(padded)
        self.pixel = np.tensordot(tiling.layout.strides, np.indices(padded), 1).reshape(-1)
        self.sort = TileSort(arena, max(tiling.tile_size * self.steps.size + 1, self.state.size), np.uint32)
        self.keys: np.ndarray | None = None
        self.sets = arena.empty((2, self.state.size + 1), np.uint32)

    def load(self, tile: int) -> int:
        """Copy a tile with its halo. Returns the image's index of the padded tile's corner."""
        start, stop = self.tiling.boxes[tile]
        corner = start - self.margin
        low, high = np.maximum(corner, 0), np.minimum(stop + self.margin, self.tiling.layout.shape)
        source, target = tuple(map(slice, low, high)), tuple(map(slice, low - corner, high - corner))
        core = tuple(map(slice, self.margin, stop - corner))
        self.values[target] = self.source[source]
        self.state.fill(OUTSIDE)
        self.state[target] = HALO
        self.state[core] = FREE
        if self.markers is not None:
            for end, axis in zip(*np.nonzero(self.tiling.seams[tile])):
                self.state[core][(slice(None),) * axis + (-end,)] = ON_SEAM
            np.copyto(self.state[core], MARKED, where=self.markers[tuple(map(slice, start, stop))] != 0)
        if self.inside is not None:
            self.state[target] *= self.inside[source]
        return int(corner @ self.tiling.layout.strides)

    def weigh(self) -> np.ndarray:
        """The keys of the edges, by way and pixel."""
        values = self.values.reshape(self.state.size, *self.values.shape[RANK:])
        size = len(values) - self.steps.max()
        if self.graph.weight == "relief":
            ranks = to_keys(values)
            ranks = ranks if ranks.itemsize <= 2 else self.ranks(ranks)
            _relief_keys(ranks, size, self.steps, keys := self.planes(np.dtype(np.uint32)))
            return keys
        for way, move in enumerate(self.steps.tolist()):
            weights = KEYS[self.graph.weight][0](values[:size], values[move:][:size])
            keys = self.planes(bits(weights).dtype)
            keys[way, :size] = weights if weights.dtype.kind == "u" else to_keys(weights)
        return keys

    def planes(self, dtype: np.dtype) -> np.ndarray:
        if self.keys is None:
            self.keys = np.zeros((self.steps.size, 1 << PIXEL_BITS), dtype)
        return self.keys

    def ranks(self, keys: np.ndarray) -> np.ndarray:
        """Keys of 16 bits in the same order, so that the two ends of an edge fit one word."""
        ranks, self.sort.items[: keys.size] = np.empty(keys.size, np.uint16), np.arange(keys.size, dtype=np.uint16)
        _rank(keys, self.sort.by(keys, keys.size, keys.min(), keys.max()), ranks)
        return ranks

    def solve(self, tile: int) -> None:
        place, state = (self.pixel, self.load(tile), self.steps), self.state.reshape(-1)
        keys = self.weigh().reshape(-1)
        count = _list_edges(state, place, self.sort.items, self.forest.pending)
        edges = self.sort.by(keys, count, keys.min(), keys.max())
        if self.markers is None:
            _filter(edges, place, self.sets[0], self.forest.pending)
        else:
            _contract(edges, place, state, self.sets[0], self.sets[1], self.forest)


def new_pairs(vertices: int, count: int) -> np.ndarray:
    """Both ends of each edge in one record, for a sort to carry along."""
    index = index_dtype(vertices)
    return np.empty(count, np.dtype([("source", index), ("target", index)], align=True))


def solve_tiles(graph: PixelGraph, markers: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of ends left for the serial pass, in the order of their edges' numbers, and each pixel's owner."""
    grid, index = graph.grid, index_dtype(graph.grid.size)
    ways = len(grid.forward) if grid.size else 0
    owner = np.arange(0 if markers is None else grid.size, dtype=index)
    forest = Forest(np.zeros((grid.size, ways), np.uint8), owner)
    if ways:
        tiling = tiling_of(grid)
        parallel.run_with(
            lambda arena: _Tile(graph, tiling, markers, forest, arena), _Tile.solve, tiling.numbers, share=0.5
        )

    spans, steps = (
        parallel.spans(grid.size),
        np.array([grid.flat_step(way) for way in grid.forward], np.int64),
    )
    first = parallel.starts(parallel.run(lambda span: np.count_nonzero(forest.pending[slice(*span)]), spans))
    pairs = new_pairs(grid.size, first[-1])

    def collect(block: int) -> None:
        part = slice(*first[block : block + 2])
        _collect(spans[block][0], forest.pending, steps, pairs[part])

    parallel.run(collect, range(len(spans)))
    return pairs, owner


Place = tuple[np.ndarray, int, np.ndarray]  # each padded pixel's index from the corner, the corner's, the steps


@kernel
def _rank(keys: np.ndarray, pixels: np.ndarray, ranks: np.ndarray) -> None:
    rank, previous = 0, keys[pixels[0]]
    for pixel in pixels:
        rank, previous = rank + (keys[pixel] != previous), keys[pixel]
        ranks[pixel] = rank


@kernel
def _relief_keys(ranks: np.ndarray, size: int, steps: np.ndarray, keys: np.ndarray) -> None:
    """By the higher end and then the lower, in as few bits as the tile's range allows."""
    lowest = highest = ranks[0]
    for pixel in range(ranks.size):
        lowest, highest = min(lowest, ranks[pixel]), max(highest, ranks[pixel])
    for way in range(steps.size):
        move = u(steps[way])
        for pixel in range(size):
            a, b = u(ranks[pixel] - lowest), u(ranks[u(pixel) + move] - lowest)
            keys[way, pixel] = max(a, b) * u(highest - lowest + 1) + min(a, b)


@kernel
def _list_edges(state: np.ndarray, place: Place, edges: np.ndarray, pending: np.ndarray) -> int:
    """List the edges within the tile. Those that leave it are all pending."""
    index, corner, steps = place
    count = u(0)
    for pixel in range(state.size):
        if state[pixel] >= FREE:
            for way in range(steps.size):
                other = state[u(pixel + steps[way])]
                edges[count] = way << PIXEL_BITS | pixel
                count += u(other >= FREE)
                if other == HALO:
                    pending[u(corner + index[pixel]), way] = 1
    return s(count)


@step
def _root(up: np.ndarray, member: int) -> int:
    """`find`, which also points `member` straight at the root."""
    root = s(up[up[up[u(member)]]])  # the first steps without a branch
    up[u(member)] = root = root if up[u(root)] == root else find(up, root)
    return root


@kernel
def _filter(edges: np.ndarray, place: Place, up: np.ndarray, pending: np.ndarray) -> None:
    index, corner, steps = place
    for pixel in range(up.size):
        up[pixel] = pixel
    for edge in edges:
        pixel, way = s(edge & PIXEL_MASK), u(edge >> PIXEL_BITS)
        a, b = _root(up, pixel), _root(up, pixel + steps[way])
        up[u(max(a, b))] = min(a, b)
        pending[u(corner + index[u(pixel)]), way] = a != b


@kernel
def _contract(
    edges: np.ndarray, place: Place, state: np.ndarray, owner: np.ndarray, joined: np.ndarray, forest: Forest
) -> None:
    """`joined` unites the owners that the tile's edges connect, starting from all markers as one."""
    index, corner, steps = place
    joined[state.size] = state.size
    for pixel in range(state.size):
        owner[pixel], joined[pixel] = pixel, state.size if state[pixel] == MARKED else pixel
    for edge in edges:
        pixel, way = s(edge & PIXEL_MASK), u(edge >> PIXEL_BITS)
        a, b = _root(owner, pixel), _root(owner, pixel + steps[way])
        a, b = (a, b) if state[u(a)] >= state[u(b)] else (b, a)
        if state[u(b)] == FREE:
            owner[u(b)] = a
        else:
            a, b = _root(joined, a), _root(joined, b)
            if a != b:
                joined[u(min(a, b))] = max(a, b)
                forest.pending[u(corner + index[u(pixel)]), way] = 1
    for pixel in range(state.size):
        if state[pixel] >= FREE:
            forest.owner[u(corner + index[pixel])] = corner + index[u(_root(owner, pixel))]


@kernel
def _collect(pixel: int, pending: np.ndarray, steps: np.ndarray, pairs: np.ndarray) -> None:
    count, way = 0, 0
    while count < pairs.size:
        pairs[u(count)].source, pairs[u(count)].target = pixel, pixel + steps[u(way)]
        count += pending[u(pixel), u(way)]
        pixel, way = (pixel + 1, 0) if way + 1 == steps.size else (pixel, way + 1)
