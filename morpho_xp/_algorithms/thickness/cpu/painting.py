"""Painting balls from the largest down, so that each pixel is written once.

A ball meets a slice in a disc, and a disc meets a row in an interval. Most intervals hold no pixel that is still
unpainted. So each pixel has a *clearance*: a lower bound of its squared distance to the nearest unpainted pixel of its
row. An interval matters only if it reaches beyond the clearance of its centre, and SIMD tests many rows at once.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains.grid import c_strides
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import fill_range, inline, kernel_of_distinct_arrays, leading_zeros, s, trailing_zeros, u
from ...._runtime.cpu.vectors import LANES, above, filled, lanes_of, load, minus
from ...._runtime.cpu.words import ALL, first_bits, store_where
from ...distance import Metric
from .. import Balls

TILE = (8, 128, 512)  # slices, rows and columns of one task
MARGIN = 128  # columns on each side of a tile that have clearances, for the centres outside it
GROUP = 512  # consecutive balls that share a bounding box
DISC_BITS = 8  # of each coordinate, in the table of discs
WIDE_DISC = 100  # squared radius, from which that table saves more than it costs
UP = 1e-6  # added to a square root, so that its rounding cannot make it too short


class Tile(NamedTuple):
    corner: np.ndarray
    sides: np.ndarray  # 1, except along the last three axes
    strides: np.ndarray  # of the image


class Costs(NamedTuple):
    """Squared distances, capped at the metric's `far`."""

    weights: np.ndarray
    of_rows: np.ndarray  # entry ``zero + k`` is for a move of k rows, which may be negative
    zero: int
    of_columns: np.ndarray


class Canvas(NamedTuple):
    """A thread's memory for one slice of a tile."""

    pixels: np.ndarray  # by row, with whole words of columns
    unpainted: np.ndarray  # a bit for each pixel; each row has an empty word before it and two after it
    clearances: np.ndarray  # by column and then by row
    discs: np.ndarray  # by the low bits of a centre: its place, and the squared radius of its largest disc so far


def paint_balls(balls: Balls, metric: Metric, out: np.ndarray) -> None:
    if not balls.squared_radii.size:
        out[...] = 0
        return
    centres, weights, shape = _with_long_axes_last(balls.centres, metric, out.shape)
    radii = balls.squared_radii
    boxes = np.empty((2, len(shape), -(-radii.size // GROUP)), np.int64)
    parallel.in_blocks(_bound_groups, boxes.shape[-1], centres, radii, weights, boxes, size=parallel.BLOCK // GROUP + 1)
    sides = np.minimum((*[1] * (len(shape) - 3), *TILE), shape)
    height, width = sides[-2:].tolist()
    lowest, highest = int(centres[:, -2].min()), int(centres[:, -2].max())
    lanes = LANES[radii.itemsize]
    costs = Costs(
        weights,
        _capped_costs(np.arange(-highest, shape[-2] - lowest + lanes), int(weights[-2]), metric),
        highest,
        _capped_costs(np.arange(width + 2 * MARGIN + 64), int(weights[-1]), metric),
    )

    def memory(arena: Arena) -> Canvas:
        words = -(-width // 64)
        return Canvas(
            arena.empty((height, 64 * words), radii.dtype),
            arena.empty((height, words + 3), np.uint64),
            arena.empty((width + 2 * MARGIN) * height + lanes, radii.dtype),
            arena.empty((1 << 2 * DISC_BITS, 2), np.int64),
        )

    def paint_tile(canvas: Canvas, corner: tuple[int, ...]) -> None:
        tile = Tile(np.array(corner), np.minimum(sides, np.subtract(shape, corner)), np.array(c_strides(shape)))
        own = _balls_of_tile(Balls(centres, radii), weights, boxes, tile)
        if own.squared_radii[:1].sum() >= WIDE_DISC:
            canvas.discs.fill(0)
        _paint_tile(own, tile, costs, canvas, np.empty((2, GROUP + 1), np.int64), out.reshape(-1))

    corners = itertools.product(*(range(0, whole, side) for whole, side in zip(shape, sides.tolist())))
    parallel.run_with(memory, paint_tile, list(corners), time_share=0.9)


def _balls_of_tile(balls: Balls, weights: np.ndarray, boxes: np.ndarray, tile: Tile) -> Balls:
    """Those that meet it, from the largest down."""
    centres, radii = balls
    found = np.empty(GROUP * _count_groups(boxes, tile), index_dtype(radii.size))
    found = found[: _list_balls(centres, radii, weights, boxes, tile, found)]
    found = found[np.argsort(radii[found])[::-1]]
    own = Balls(np.empty((found.size, centres.shape[1]), centres.dtype), radii[found])
    for start, stop in parallel.spans(found.size, 1 << 14):  # `take` copies its indices into 64 bits
        own.centres[start:stop] = centres.take(found[start:stop], axis=0)
    return own


def _with_long_axes_last(centres: np.ndarray, metric: Metric, shape: tuple[int, ...]) -> tuple[Any, Any, Any]:
    """The centres, weights and shape in at least three axes, of which those of length 1 come first."""
    axes = sorted(range(len(shape)), key=lambda axis: shape[axis] > 1)
    added = max(0, 3 - len(shape))
    if added or axes != sorted(axes):
        centres = np.pad(centres[:, axes], [(0, 0), (added, 0)])
    weights = np.array([1] * added + [metric.weights[axis] for axis in axes], np.int64)
    return np.ascontiguousarray(centres), weights, (*[1] * added, *(shape[axis] for axis in axes))


def _capped_costs(moves: np.ndarray, weight: int, metric: Metric) -> np.ndarray:
    longest = math.isqrt(int(metric.far) // weight)
    costs = np.minimum(abs(moves), longest) ** 2 * weight
    return np.where(abs(moves) > longest, metric.far, costs).astype(metric.dtype)


@inline
def _reach(squared: int, weight: int) -> int:
    """The longest move along an axis that costs less than `squared`, or one pixel more."""
    return int(math.sqrt(squared / weight) + UP)


@kernel_of_distinct_arrays
def _bound_groups(
    start: int, stop: int, centres: np.ndarray, radii: np.ndarray, weights: np.ndarray, boxes: np.ndarray
) -> None:
    """Write to `boxes` the least and the greatest coordinates that the balls of each group may cover."""
    for group in range(start, stop):
        members = slice(group * GROUP, (group + 1) * GROUP)
        largest = 0
        for radius in radii[members]:
            largest = max(largest, radius)
        for axis in range(weights.size):
            least = greatest = centres[group * GROUP, axis]
            for x in centres[members, axis]:
                least = min(least, x)
                greatest = max(greatest, x)
            boxes[0, axis, group] = least - _reach(largest, weights[axis])
            boxes[1, axis, group] = greatest + _reach(largest, weights[axis])


@inline
def _may_meet(boxes: np.ndarray, group: int, tile: Tile) -> bool:
    for axis in range(tile.corner.size):
        if boxes[1, axis, u(group)] < tile.corner[axis]:
            return False
        if boxes[0, axis, u(group)] >= tile.corner[axis] + tile.sides[axis]:
            return False
    return True


@kernel_of_distinct_arrays
def _count_groups(boxes: np.ndarray, tile: Tile) -> int:
    """The number of groups whose bounding box meets a tile."""
    count = 0
    for group in range(boxes.shape[-1]):
        count += _may_meet(boxes, group, tile)
    return count


@inline
def _gap(x: int, length: int) -> int:
    """The distance from a coordinate to the range from 0 to ``length - 1``."""
    return max(0, -x, x + 1 - length)


@kernel_of_distinct_arrays
def _list_balls(
    centres: np.ndarray, radii: np.ndarray, weights: np.ndarray, boxes: np.ndarray, tile: Tile, found: np.ndarray
) -> int:
    """Write to `found` the numbers of the balls that meet a tile, and return their count."""
    count = 0
    for group in range(boxes.shape[-1]):
        if _may_meet(boxes, group, tile):
            for ball in range(group * GROUP, min((group + 1) * GROUP, radii.size)):
                squared = 0
                for axis in range(weights.size):
                    gap = _gap(centres[u(ball), u(axis)] - tile.corner[u(axis)], tile.sides[u(axis)])
                    squared += weights[u(axis)] * gap * gap
                found[u(count)] = ball
                count += squared < radii[u(ball)]
    return count


@inline
def _bits_from(words: np.ndarray, first: int) -> int:
    """The 64 bits from number `first` on."""
    word = u(first) >> u(6)
    shift = u(first) & u(63)
    return words[word] >> shift | words[word + u(1)] << u(1) << u(63) - shift


@inline
def _paint_interval(canvas: Canvas, row: int, start: int, stop: int, value: int) -> tuple[int, int]:
    """Paint what is unpainted of an interval. Returns how many more pixels are known to be painted on each side."""
    words = canvas.unpainted[u(row)]
    pixels = canvas.pixels[u(row)]
    before = _bits_from(words, start)  # the empty word before the row shifts all bits by 64
    after = _bits_from(words, stop + 64)
    mask = ALL << u(start & 63)
    for word in range(start >> 6, (stop + 63) >> 6):
        mask &= first_bits(stop - 64 * word)
        store_where(pixels, 64 * word, words[u(word + 1)] & mask, value)
        words[u(word + 1)] &= ~mask
        mask = ALL
    return s(leading_zeros(before | u(1))), s(trailing_zeros(after | u(1) << u(63)))


@inline
def _paint_disc(y: int, x: int, squared: int, value: int, tile: Tile, costs: Costs, canvas: Canvas) -> None:
    """Paint the pixels of a slice whose squared distance from (y, x), in the tile's coordinates, is below `squared`."""
    height = tile.sides[-2]
    width = tile.sides[-1]
    row_weight = costs.weights[-2]
    weight = costs.weights[-1]
    gap = _gap(x, width)
    at_tile = squared - weight * gap * gap
    if at_tile <= 0:
        return
    rows = _reach(at_tile, row_weight)
    rows -= row_weight * rows * rows >= at_tile
    column = min(max(x, -MARGIN), width + MARGIN - 1)
    at_column = squared - weight * (x - column) * (x - column)
    clearances = canvas.clearances[(column + MARGIN) * height :]
    lanes = lanes_of(clearances)
    stop = min(y + rows + 1, height)
    for first in range(max(y - rows, 0), stop, lanes):
        moves = load(costs.of_rows, costs.zero + first - y)
        matters = above(minus(filled(moves, at_column), moves), load(clearances, first)) & first_bits(stop - first)
        while matters:
            row = first + s(trailing_zeros(matters))
            matters &= matters - u(1)
            in_row = squared - row_weight * (row - y) * (row - y)
            half = _reach(in_row, weight)
            half -= weight * half * half >= in_row
            before, after = _paint_interval(canvas, row, max(x - half, 0), min(x + half + 1, width), value)
            clearance = half + 1 + min(column - x + before, x - column + after)
            clearances[u(row)] = costs.of_columns[u(min(clearance, costs.of_columns.size - 1))]


@inline
def _is_widest(table: np.ndarray, z: int, y: int, x: int, squared: int) -> bool:
    """Note a disc, unless its slice has had as wide a one on the same centre. In open space, most have."""
    low = (1 << DISC_BITS) - 1
    entry = u((y & low) << DISC_BITS | x & low)
    place = (y >> DISC_BITS << 36) + (x >> DISC_BITS << 8) + z  # a tile has few slices
    if table[entry, 0] == place and table[entry, 1] >= squared:
        return False
    table[entry, 0], table[entry, 1] = place, squared
    return True


@inline
def _clear(canvas: Canvas, height: int, width: int, first_column: int, last_column: int) -> None:
    """Make a slice unpainted. Only the clearances of the columns with a centre are needed."""
    for row in range(height):
        fill_range(canvas.pixels[row], 0, width, 0)
        fill_range(canvas.unpainted[row], 0, canvas.unpainted.shape[1], 0)
        for x in range(0, width, 64):
            canvas.unpainted[row, x // 64 + 1] = first_bits(width - x)
    start = max(first_column + MARGIN, 0)
    stop = min(last_column + MARGIN + 1, width + 2 * MARGIN)
    fill_range(canvas.clearances, min(start, width + 2 * MARGIN - 1) * height, max(stop, 1) * height, 0)


@inline
def _list_discs(balls: Balls, start: int, z: int, corner: np.ndarray, weights: np.ndarray, discs: np.ndarray) -> int:
    """Of a group of balls, write to `discs` the number and the squared radius in slice `z` of those that meet it."""
    centres, radii = balls
    count = 0
    for ball in range(start, min(start + GROUP, radii.size)):
        move = centres[u(ball), -3] - corner[-3] - z
        squared = radii[u(ball)] - weights[-3] * move * move
        for axis in range(corner.size - 3):
            move = centres[u(ball), axis] - corner[axis]
            squared -= weights[axis] * move * move
        discs[0, u(count)] = ball
        discs[1, u(count)] = squared
        count += squared > 0  # with no branch, which could not be predicted
    return count


@kernel_of_distinct_arrays
def _paint_tile(balls: Balls, tile: Tile, costs: Costs, canvas: Canvas, discs: np.ndarray, out: np.ndarray) -> None:
    """Write a tile of `out`, from its balls in descending order. `discs` is scratch memory."""
    centres, radii = balls
    corner, sides, strides = tile
    first = 0
    for axis in range(corner.size):
        first += corner[axis] * strides[axis]
    first_column = last_column = 0
    for x in centres[:, -1]:
        first_column = min(first_column, x - corner[-1])
        last_column = max(last_column, x - corner[-1])

    for z in range(sides[-3]):
        _clear(canvas, sides[-2], sides[-1], first_column, last_column)
        for start in range(0, radii.size, GROUP):
            for disc in range(_list_discs(balls, start, z, corner, costs.weights, discs)):
                ball = u(discs[0, u(disc)])
                y = centres[ball, -2] - corner[-2]
                x = centres[ball, -1] - corner[-1]
                if discs[1, u(disc)] < WIDE_DISC or _is_widest(canvas.discs, z, y, x, discs[1, u(disc)]):
                    _paint_disc(y, x, discs[1, u(disc)], radii[ball], tile, costs, canvas)
        for row in range(sides[-2]):
            for x in range(sides[-1]):
                out[u(first + z * strides[-3] + row * strides[-2] + x)] = canvas.pixels[row, x]
