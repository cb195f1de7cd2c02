"""Kruskal's algorithm within each tile of an image graph, to leave few edges for the serial pass.

An edge that closes a cycle inside its tile is in no spanning forest. With markers more is decided: a set
that holds neither a marker nor a pixel on a seam follows its lightest edge, whatever lies beyond the tile.
"""

from typing import NamedTuple

import numpy as np

from ..._domains import EdgeList, PixelGraph
from ..._domains.grid import RANK, c_strides
from ..._stages.values import index_dtype
from ..._stages.weighting import KEYS
from . import parallel
from .jit import kernel, s, step, u
from .keys import to_keys
from .sorting import DIGITS, sort_falling
from .tiling import Tiling
from .union_find import find

OUTSIDE, HALO, FREE, ON_SEAM, MARKED = range(5)  # the states of a padded tile's pixels
WAY_BITS = 7  # an edge is a pixel and one of at most 121 ways to leave it
WAY_MASK = (1 << WAY_BITS) - 1


class Forest(NamedTuple):
    """What the tiles decide."""

    pending: np.ndarray  # by pixel and way: whether the serial pass needs that edge
    owner: np.ndarray  # by pixel: the marked or seam pixel that it follows, or itself; empty without markers


class _Tile:
    """One thread's working memory."""

    def __init__(self, graph: PixelGraph, tiling: Tiling, markers: np.ndarray | None, forest: Forest) -> None:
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
        self.edges = np.empty((2, tiling.tile_size * self.steps.size + 1), np.uint32)
        self.keys: np.ndarray | None = None
        self.slots, self.sets = np.empty(DIGITS, np.uint32), np.empty((2, self.state.size + 1), np.uint32)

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

    def falling_keys(self) -> np.ndarray:
        """By way and pixel, keys that fall as weights rise."""
        values = self.values.reshape(self.state.size, *self.values.shape[RANK:])
        size = len(values) - self.steps.max()
        if self.graph.weight != "relief":
            weigh = KEYS[self.graph.weight][0]
            weights = np.stack([weigh(values[:size], values[move:][:size]) for move in self.steps])
            return to_keys(weights, dark=True).reshape(-1, size)
        ranks = to_keys(values, dark=True)
        ranks = ranks if ranks.itemsize <= 2 else self.ranks(ranks)
        keys = np.empty((self.steps.size, size), np.uint32)
        _relief_keys(ranks, int(ranks.max()) - int(ranks.min()) + 1, self.steps, keys)
        return keys

    def ranks(self, keys: np.ndarray) -> np.ndarray:
        """Keys of 16 bits in the same order, so that the two ends of an edge fit one word."""
        lists, pixels = np.stack([keys, keys]), np.tile(np.arange(keys.size, dtype=np.uint16), (2, 1))
        side, ranks = sort_falling(keys.size, lists, pixels, self.slots), np.empty(keys.size, np.uint16)
        _rank(lists[side], pixels[side], ranks)
        return ranks

    def solve(self, tile: int) -> None:
        corner, planes, state = self.load(tile), self.falling_keys(), self.state.reshape(-1)
        self.keys = np.empty(self.edges.shape, planes.dtype) if self.keys is None else self.keys
        place = (self.pixel, corner, self.steps)
        count = _list_edges(state, planes, place, self.keys[0], self.edges[0], self.forest.pending)
        edges = self.edges[sort_falling(count, self.keys, self.edges, self.slots), :count]
        if self.markers is None:
            _filter(edges, place, self.sets[0], self.forest.pending)
        else:
            _contract(edges, place, state, self.sets[0], self.sets[1], self.forest)


def solve_tiles(graph: PixelGraph, markers: np.ndarray | None) -> tuple[EdgeList, np.ndarray]:
    """The edges left for the serial pass, in the order of their numbers, and the owner of each pixel."""
    grid, index = graph.grid, index_dtype(graph.grid.size)
    ways = len(grid.forward) if grid.size else 0
    owner = np.arange(0 if markers is None else grid.size, dtype=index)
    forest = Forest(np.zeros((grid.size, ways), np.uint8), owner)
    if ways:
        tiling = Tiling(grid)
        parallel.run_with(lambda: _Tile(graph, tiling, markers, forest), _Tile.solve, tiling.numbers, share=0.5)

    spans, steps = (
        parallel.spans(grid.size),
        np.array([grid.flat_step(way) for way in grid.forward], np.int64),
    )
    first = parallel.starts(parallel.run(lambda span: np.count_nonzero(forest.pending[slice(*span)]), spans))
    edges = EdgeList(grid.size, np.empty(first[-1], index), np.empty(first[-1], index))

    def collect(block: int) -> None:
        part = slice(*first[block : block + 2])
        _collect(spans[block][0], forest.pending, steps, edges.sources[part], edges.targets[part])

    parallel.run(collect, range(len(spans)))
    return edges, owner


Place = tuple[np.ndarray, int, np.ndarray]  # each padded pixel's index from the corner, the corner's, the steps


@kernel
def _rank(keys: np.ndarray, pixels: np.ndarray, ranks: np.ndarray) -> None:
    rank = 0xFFFF
    for i in range(keys.size):
        rank -= keys[i] != keys[u(max(i - 1, 0))]
        ranks[pixels[i]] = rank


@kernel
def _relief_keys(ranks: np.ndarray, levels: int, steps: np.ndarray, keys: np.ndarray) -> None:
    for way in range(steps.size):
        move = u(steps[way])
        for pixel in range(keys.shape[1]):
            a, b = ranks[pixel], ranks[u(pixel) + move]
            keys[way, pixel] = min(a, b) * levels + max(a, b)


@kernel
def _list_edges(
    state: np.ndarray,
    planes: np.ndarray,
    place: Place,
    keys: np.ndarray,
    edges: np.ndarray,
    pending: np.ndarray,
) -> int:
    """List the edges within the tile. Those that leave it are all pending."""
    index, corner, steps = place
    count = u(0)
    for pixel in range(planes.shape[1]):
        if state[pixel] >= FREE:
            for way in range(steps.size):
                other = state[u(pixel + steps[way])]
                keys[count], edges[count] = planes[way, pixel], pixel << WAY_BITS | way
                count += u(other >= FREE)
                if other == HALO:
                    pending[u(corner + index[pixel]), way] = 1
    return s(count)


@step
def _root(up: np.ndarray, member: int) -> int:
    """`find`, with the first steps taken without a branch."""
    root = up[up[up[u(member)]]]
    if up[root] != root:
        root = find(up, root)
    up[u(member)] = root
    return s(root)


@kernel
def _filter(edges: np.ndarray, place: Place, up: np.ndarray, pending: np.ndarray) -> None:
    index, corner, steps = place
    for pixel in range(up.size):
        up[pixel] = pixel
    for edge in edges:
        pixel, way = s(edge >> WAY_BITS), u(edge & WAY_MASK)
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
        pixel, way = s(edge >> WAY_BITS), u(edge & WAY_MASK)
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
def _collect(pixel: int, pending: np.ndarray, steps: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> None:
    count, way = 0, 0
    while count < sources.size:
        sources[u(count)], targets[u(count)] = pixel, pixel + steps[u(way)]
        count += pending[u(pixel), u(way)]
        pixel, way = (pixel + 1, 0) if way + 1 == steps.size else (pixel, way + 1)
