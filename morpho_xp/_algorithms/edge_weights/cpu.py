"""The keys that order the edges of one tile of an image graph, and of a halo of one pixel around it."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import PixelGraph
from ..._arrays.domains.grid import RANK
from ..._arrays.keys import Coding
from ..._runtime.cpu.arena import Arena
from ..._runtime.cpu.jit import bits, inline, like, u
from ..._runtime.cpu.keys import encode, to_keys, value_bits
from ..._runtime.cpu.tiling import PaddedTiles, padded_row
from ..sorting.cpu import TileSort, sort_items
from . import KEYS

PIXEL_BITS = 16  # an edge is a direction and the padded pixel that it leaves


class ReliefWeights(NamedTuple):
    """One thread's working memory for `weigh_relief`."""

    values: np.ndarray  # of the whole image
    coding: Coding
    levels: np.ndarray  # by padded pixel
    ranks: np.ndarray
    keys: np.ndarray  # by direction and padded pixel

    @classmethod
    def new(cls, graph: PixelGraph, padded: PaddedTiles, arena: Arena) -> "ReliefWeights":
        values = value_bits(graph.values)
        size = math.prod(padded.shape)
        keys = arena.full((padded.steps.size, 1 << PIXEL_BITS), np.uint32)
        work = (arena.full(size, values.dtype), arena.empty(size, np.uint16))
        return cls(values, Coding.of(graph.values.dtype), *work, keys)


class ArrayWeights:
    """The same for any other weight. It fills `keys` by the weight's array functions, when called with a tile."""

    def __init__(self, graph: PixelGraph, padded: PaddedTiles, arena: Arena) -> None:
        channels = graph.values.shape[graph.grid.ndim :]
        self.padded = padded
        self.weigh = KEYS[graph.weight][0]
        self.source = graph.values.reshape(*padded.layout.shape, *channels)
        self.values = arena.full(padded.shape + channels, self.source.dtype)
        self.flat = self.values.reshape(math.prod(padded.shape), *channels)
        dtype = bits(self.weigh(self.flat[:0], self.flat[:0])).dtype
        self.keys = arena.full((padded.steps.size, 1 << PIXEL_BITS), dtype)

    def __call__(self, tile: int) -> None:
        start, stop = self.padded.boxes[tile]
        corner = start - self.padded.margin
        low = np.maximum(corner, 0)
        high = np.minimum(stop + self.padded.margin, self.padded.layout.shape)
        self.values[tuple(map(slice, low - corner, high - corner))] = self.source[tuple(map(slice, low, high))]
        for keys, move in zip(self.keys, self.padded.steps.tolist()):
            weights = self.weigh(self.flat[:-move], self.flat[move:])
            keys[: weights.size] = weights if weights.dtype.kind == "u" else to_keys(weights)


@inline
def _rank(levels: np.ndarray, sort: TileSort, ranks: np.ndarray) -> int:
    """Keys of 16 bits from 0, in the same order, so that the two ends of an edge fit one word. Returns the highest."""
    lowest = highest = levels[0]
    for pixel in range(levels.size):
        lowest = min(lowest, levels[pixel])
        highest = max(highest, levels[pixel])
    if (highest - lowest) >> PIXEL_BITS == 0:
        for pixel in range(levels.size):
            ranks[pixel] = levels[pixel] - lowest
        return u(highest - lowest)

    for pixel in range(levels.size):
        sort.items[pixel] = pixel
    rank = u(0)
    previous = lowest
    sort_items(sort, levels.size, levels, lowest, highest)
    pixels = sort.items[: levels.size]
    for i in range(pixels.size):
        rank += u(levels[pixels[i]] != previous)
        previous = levels[pixels[i]]
        ranks[pixels[i]] = rank
    return rank


@inline
def weigh_relief(tile: int, padded: PaddedTiles, weights: ReliefWeights, sort: TileSort) -> None:
    """Write the keys of a tile's edges: by the higher end and then the lower, in as few bits as its range allows."""
    values, coding, levels, ranks, keys = weights
    width = padded.shape[RANK - 1]
    for row in range(levels.size // width):
        source, start, stop = padded_row(padded, tile, row)
        for x in range(start, stop):
            levels[u(row * width + x)] = like(levels[0], encode(values[u(source + x)], coding))
    count = np.uint32(_rank(levels, sort, ranks) + u(1))
    for direction in range(padded.steps.size):
        move = u(padded.steps[direction])
        for pixel in range(ranks.size - padded.steps[direction]):
            a = np.uint32(ranks[pixel])
            b = np.uint32(ranks[u(pixel) + move])
            keys[direction, pixel] = max(a, b) * count + min(a, b)
