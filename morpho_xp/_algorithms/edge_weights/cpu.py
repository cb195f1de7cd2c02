"""The keys that order the edges of one tile of an image graph, and of a halo of one pixel around it."""

import math

import numpy as np

from ..._arrays.domains import PixelGraph
from ..._runtime.cpu.arena import Arena
from ..._runtime.cpu.jit import bits
from ..._runtime.cpu.keys import to_keys
from ..._runtime.cpu.tiling import PaddedTiles
from . import KEYS

PIXEL_BITS = 16  # an edge is a direction and the padded pixel that it leaves


class TileWeights:
    """One thread's working memory. It fills `keys` by the weight's array function, when called with a tile."""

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
