"""The keys that order the edges of one tile of an image graph, and of a halo of one pixel around it."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import PixelGraph
from ..._arrays.domains.grid import RANK, c_strides
from ..._arrays.keys import Coding
from ..._common.types import Shape
from ..._runtime.cpu.arena import Arena
from ..._runtime.cpu.jit import bits, like, step, u
from ..._runtime.cpu.keys import encode, to_keys, value_bits
from ..._runtime.cpu.tiling import Layout, Tiling, row_coordinates
from ..sorting.cpu import TileSort, sort_items
from . import KEYS

PIXEL_BITS = 16  # an edge is a direction and the padded pixel that it leaves


class Frame(NamedTuple):
    """How padded tiles lie in the image."""

    layout: Layout
    boxes: np.ndarray
    margin: Shape
    shape: Shape
    steps: np.ndarray  # to the later neighbours of a padded pixel

    @classmethod
    def of(cls, tiling: Tiling) -> "Frame":
        margin = tuple(int(side > 1) for side in tiling.layout.shape)
        shape = tuple(side + 2 * each for side, each in zip(tiling.tile_shape, margin))
        steps = tiling.offsets[len(tiling.offsets) // 2 :] @ c_strides(shape)
        return cls(tiling.layout, tiling.boxes, margin, shape, steps)


@step
def padded_row(frame: Frame, tile: int, row: int) -> tuple[int, int, int]:
    """Where a row's first pixel would lie in the image, and the part of the row that is in the tile or its halo."""
    point = row_coordinates(row, frame.shape)
    box = frame.boxes[tile]
    left = box[0, RANK - 1] - frame.margin[RANK - 1]
    pixel = left
    exists = True
    for axis in range(RANK - 1):
        x = box[0, axis] - frame.margin[axis] + point[axis]
        exists &= 0 <= x < min(box[1, axis] + 1, frame.layout.shape[axis])
        pixel += x * frame.layout.strides[axis]
    stop = min(box[1, RANK - 1] + 1, frame.layout.shape[RANK - 1]) - left
    return pixel, max(-left, 0), stop if exists else 0


class ReliefWeights(NamedTuple):
    """One thread's working memory for `weigh_relief`."""

    values: np.ndarray  # of the whole image
    coding: Coding
    levels: np.ndarray  # by padded pixel
    ranks: np.ndarray
    keys: np.ndarray  # by direction and padded pixel

    @classmethod
    def new(cls, graph: PixelGraph, frame: Frame, arena: Arena) -> "ReliefWeights":
        values = value_bits(graph.values)
        size = math.prod(frame.shape)
        keys = arena.full((frame.steps.size, 1 << PIXEL_BITS), np.uint32)
        work = (arena.full(size, values.dtype), arena.empty(size, np.uint16))
        return cls(values, Coding.of(graph.values.dtype), *work, keys)


class ArrayWeights:
    """The same for any other weight. It fills `keys` by the weight's array functions, when called with a tile."""

    def __init__(self, graph: PixelGraph, frame: Frame, arena: Arena) -> None:
        channels = graph.values.shape[graph.grid.ndim :]
        self.frame = frame
        self.weigh = KEYS[graph.weight][0]
        self.source = graph.values.reshape(*frame.layout.shape, *channels)
        self.values = arena.full(frame.shape + channels, self.source.dtype)
        self.flat = self.values.reshape(math.prod(frame.shape), *channels)
        dtype = bits(self.weigh(self.flat[:0], self.flat[:0])).dtype
        self.keys = arena.full((frame.steps.size, 1 << PIXEL_BITS), dtype)

    def __call__(self, tile: int) -> None:
        start, stop = self.frame.boxes[tile]
        corner = start - self.frame.margin
        low = np.maximum(corner, 0)
        high = np.minimum(stop + self.frame.margin, self.frame.layout.shape)
        self.values[tuple(map(slice, low - corner, high - corner))] = self.source[tuple(map(slice, low, high))]
        for keys, move in zip(self.keys, self.frame.steps.tolist()):
            weights = self.weigh(self.flat[:-move], self.flat[move:])
            keys[: weights.size] = weights if weights.dtype.kind == "u" else to_keys(weights)


@step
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
    for turn in range(pixels.size):
        rank += u(levels[pixels[turn]] != previous)
        previous = levels[pixels[turn]]
        ranks[pixels[turn]] = rank
    return rank


@step
def weigh_relief(tile: int, frame: Frame, weights: ReliefWeights, sort: TileSort) -> None:
    """By the higher end and then the lower, in as few bits as the tile's range allows."""
    values, coding, levels, ranks, keys = weights
    width = frame.shape[RANK - 1]
    for row in range(levels.size // width):
        source, start, stop = padded_row(frame, tile, row)
        for x in range(start, stop):
            levels[u(row * width + x)] = like(levels[0], encode(values[u(source + x)], coding))
    count = np.uint32(_rank(levels, sort, ranks) + u(1))
    for direction in range(frame.steps.size):
        move = u(frame.steps[direction])
        for pixel in range(ranks.size - frame.steps[direction]):
            a = np.uint32(ranks[pixel])
            b = np.uint32(ranks[u(pixel) + move])
            keys[direction, pixel] = max(a, b) * count + min(a, b)
