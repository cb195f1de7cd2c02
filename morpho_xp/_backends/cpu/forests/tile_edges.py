"""The edges of one tile of an image graph, weighed and sorted, without those that a square rules out."""

import itertools
from typing import Any

import numpy as np

from ...._domains import PixelGraph
from ...._domains.grid import RANK, c_strides
from ...._stages.weighting import KEYS
from ..arrays.keys import to_keys
from ..arrays.sorting import TileSort
from ..arrays.tiling import Tiling
from ..runtime.arena import Arena
from ..runtime.jit import bits, kernel, like, s, step, u

ABSENT, HALO, FREE, ON_SEAM, MARKED = range(5)  # the states of a padded tile's pixels
DROPPED, INNER, LEAVING = range(3)  # the statuses of its edges
PIXEL_BITS = 16  # an edge is a direction and the padded pixel that it leaves
MOST_SIDES = 3  # the other directions that each direction forms squares with: more find little


class TileEdges:
    """One thread's working memory."""

    def __init__(self, graph: PixelGraph, tiling: Tiling, markers: np.ndarray | None, arena: Arena) -> None:
        self.weight = graph.weight
        self.tiling = tiling
        shape = tiling.layout.shape
        channels = graph.values.shape[graph.grid.ndim :]
        self.margin = np.array([int(side > 1) for side in shape])
        padded = tuple((tiling.tile_shape + 2 * self.margin).tolist())
        self.source = graph.values.reshape(*shape, *channels)
        self.inside = None if graph.inside is None else graph.inside.reshape(shape)
        self.markers = None if markers is None else markers.reshape(shape)
        self.values = arena.full(padded + channels, self.source.dtype)
        self.state = arena.empty(padded, np.uint8)
        self.steps = tiling.offsets[len(tiling.offsets) // 2 :] @ c_strides(padded)
        self.unrolled: Any = tuple(self.steps.tolist()) if self.steps.size in (2, 3) else self.steps
        self.squares = _squares(tiling.offsets[len(tiling.offsets) // 2 :])

        none = self.values.reshape(-1, *channels)[:0]
        dtype = np.uint32 if self.weight == "relief" else bits(KEYS[self.weight][0](none, none)).dtype
        planes = (self.steps.size, 1 << PIXEL_BITS)
        self.keys = arena.full(planes, dtype)
        self.status = arena.full(planes, np.uint8)
        self.sort = TileSort(arena, max(tiling.tile_size * self.steps.size + 1, self.state.size), np.uint32)

    def in_order(self, tile: int) -> np.ndarray:
        """Make `state` and `status` describe a tile, and return its inner edges in Kruskal's order."""
        self._load(tile)
        self._weigh()
        lowest, highest = _find_edges(self.state.reshape(-1), self.steps, self.squares, self.keys, self.status)
        count = _list_inner_edges(self.state.size, self.unrolled, self.status.reshape(-1), self.sort.items)
        return self.sort.by(self.keys.reshape(-1), count, min(lowest, highest), highest)

    def _load(self, tile: int) -> None:
        start, stop = self.tiling.boxes[tile]
        corner = start - self.margin
        low = np.maximum(corner, 0)
        high = np.minimum(stop + self.margin, self.tiling.layout.shape)
        source = tuple(map(slice, low, high))
        target = tuple(map(slice, low - corner, high - corner))
        core = tuple(map(slice, self.margin, stop - corner))
        self.values[target] = self.source[source]
        self.state.fill(ABSENT)
        self.state[target] = HALO
        self.state[core] = FREE
        if self.markers is not None:
            for end, axis in zip(*np.nonzero(self.tiling.seams[tile])):
                self.state[core][(slice(None),) * axis + (-end,)] = ON_SEAM
            np.copyto(self.state[core], MARKED, where=self.markers[tuple(map(slice, start, stop))] != 0)
        if self.inside is not None:
            self.state[target] *= self.inside[source]

    def _weigh(self) -> None:
        values = self.values.reshape(self.state.size, *self.values.shape[RANK:])
        if self.weight == "relief":
            ranks = to_keys(values)
            _relief_keys(ranks if ranks.itemsize <= 2 else self._ranks(ranks), self.steps, self.keys)
            return
        for keys, move in zip(self.keys, self.steps.tolist()):
            weights = KEYS[self.weight][0](values[:-move], values[move:])
            keys[: weights.size] = weights if weights.dtype.kind == "u" else to_keys(weights)

    def _ranks(self, keys: np.ndarray) -> np.ndarray:
        """Keys of 16 bits in the same order, so that the two ends of an edge fit one word."""
        ranks = np.empty(keys.size, np.uint16)
        self.sort.items[: keys.size] = np.arange(keys.size, dtype=np.uint16)
        _rank(keys, self.sort.by(keys, keys.size, keys.min(), keys.max()), ranks)
        return ranks


def _squares(directions: np.ndarray) -> np.ndarray:
    """Each direction with a short other one and its sign, if their square stays within the halo."""
    shortest = np.argsort(np.abs(directions).sum(axis=1), kind="stable")[:MOST_SIDES]
    triples = itertools.product(range(len(directions)), shortest.tolist(), (-1, 1))
    fit = [(a, b, sign) for a, b, sign in triples if a != b and np.abs(directions[a] + sign * directions[b]).max() <= 1]
    return np.array(fit, np.int64).reshape(-1, 3)


@kernel
def _rank(keys: np.ndarray, pixels: np.ndarray, ranks: np.ndarray) -> None:
    rank = 0
    previous = keys[pixels[0]]
    for pixel in pixels:
        rank += keys[pixel] != previous
        previous = keys[pixel]
        ranks[pixel] = rank


@kernel
def _relief_keys(ranks: np.ndarray, steps: np.ndarray, keys: np.ndarray) -> None:
    """By the higher end and then the lower, in as few bits as the tile's range allows."""
    lowest = highest = ranks[0]
    for pixel in range(ranks.size):
        lowest = min(lowest, ranks[pixel])
        highest = max(highest, ranks[pixel])
    for direction in range(steps.size):
        move = u(steps[direction])
        for pixel in range(ranks.size - steps[direction]):
            a = np.uint32(ranks[pixel] - lowest)
            b = np.uint32(ranks[u(pixel) + move] - lowest)
            keys[direction, pixel] = max(a, b) * np.uint32(highest - lowest + 1) + min(a, b)


@step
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


@kernel
def _find_edges(
    state: np.ndarray, steps: np.ndarray, squares: np.ndarray, keys: np.ndarray, status: np.ndarray
) -> tuple[int, int]:
    """Give each edge its first status, and return the bounds of the keys.

    A missing edge gets the greatest key, and no edge with that key is dropped: so only whole squares count.
    """
    none = lowest = like(keys[0, 0], -1)
    highest = like(none, 0)
    for direction in range(steps.size):
        move = u(steps[direction])
        for pixel in range(u(state.size) - move):
            here = state[pixel]
            there = state[pixel + move]
            key = keys[direction, pixel]
            exists = (here != ABSENT) & (there != ABSENT)
            kind = np.uint8(LEAVING) if there == HALO else np.uint8(INNER)
            status[direction, pixel] = kind if exists & (here != HALO) else np.uint8(DROPPED)
            keys[direction, pixel] = key = key if exists else none
            lowest = min(lowest, key)
            highest = max(highest, key if exists else like(none, 0))
    for square in range(len(squares)):
        direction = squares[square, 0]
        other = squares[square, 1]
        sign = squares[square, 2]
        _drop_heaviest(
            keys[direction], keys[other], steps[direction], sign * steps[other], state.size, status[direction]
        )
    return lowest, highest


@kernel
def _list_inner_edges(size: int, steps: Any, status: np.ndarray, edges: np.ndarray) -> int:
    """The inner ones, in the order of their numbers."""
    count = u(0)
    for pixel in range(size):
        for direction in range(len(steps)):
            edge = u((direction << PIXEL_BITS) + pixel)
            edges[count] = edge  # and the next overwrites it, unless it is inner
            count += u(status[edge] & INNER)
    return s(count)
