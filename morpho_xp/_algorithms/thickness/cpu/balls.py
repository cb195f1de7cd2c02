"""Dropping the balls that a neighbour's ball contains, a row at a time."""

from typing import NamedTuple

import numpy as np

from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import bits, inline, kernel_of_distinct_arrays, like, read_only, u
from .. import Balls, Containment


class RowMemory(NamedTuple):
    point: np.ndarray  # the coordinates of the row
    bins: np.ndarray
    needed: np.ndarray  # by each pixel, of the neighbours of one kind


def uncontained_balls(squared: np.ndarray, containment: Containment) -> Balls:
    flat = read_only(squared)
    width = int(containment.sides[-1])
    kept = np.zeros((flat.size // width, width), bool)

    def flag(span: tuple[int, int]) -> int:
        memory = RowMemory(np.empty_like(containment.sides), np.empty(width, np.int32), np.empty(width, flat.dtype))
        _flag_balls(*span, flat, containment, memory, bits(kept[slice(*span)]).reshape(-1))
        return int(np.count_nonzero(kept[slice(*span)]))

    spans = parallel.spans(len(kept), max(1, parallel.BLOCK // 8 // width))
    starts = parallel.starts(parallel.run(flag, spans, time_share=0.1))
    centres = np.empty((starts[-1], squared.ndim), index_dtype(max(squared.shape)))
    radii = np.empty(starts[-1], flat.dtype)

    def collect(number: int) -> None:
        start, stop = spans[number]
        pixels = np.flatnonzero(kept[start:stop]) + start * width
        own = slice(starts[number], starts[number + 1])
        np.stack(np.unravel_index(pixels, squared.shape), axis=1, out=centres[own])
        radii[own] = flat[pixels]

    parallel.run(collect, range(len(spans)))
    return Balls(centres, radii)


@inline
def _neighbouring_row(point: np.ndarray, step: np.ndarray, sides: np.ndarray) -> int:
    """The number of the row that a step leads to, or -1 if that is outside the array."""
    row = 0
    for axis in range(sides.size - 1):
        x = point[axis] + step[axis]
        if not 0 <= x < sides[axis]:
            return -1
        row = row * sides[axis] + x
    return row


@kernel_of_distinct_arrays
def _flag_balls(
    start: int, stop: int, squared: np.ndarray, containment: Containment, memory: RowMemory, kept: np.ndarray
) -> None:
    """Set the flags in `kept`, which begin with row `start` and are all clear, of the balls that are not contained."""
    sides, steps, kinds, shift, least_norm, table = containment
    point, bins, needed = memory
    width = sides[-1]
    for row in range(start, stop):
        radii = squared[row * width : (row + 1) * width]
        flags = kept[(row - start) * width :]
        left = 0
        right = width
        while left < right and radii[u(left)] == 0:
            left += 1
        while left < right and radii[u(right - 1)] == 0:
            right -= 1
        rest = row
        for axis in range(sides.size - 2, -1, -1):
            rest, point[axis] = divmod(rest, sides[axis])
        for x in range(left, right):
            own = radii[u(x)] >> shift
            bins[u(x)] = own + (radii[u(x)] > least_norm[u(own)])
            flags[u(x)] = radii[u(x)] > 0

        for number in range(kinds.size):
            if number == 0 or kinds[number] != kinds[number - 1]:
                by_bin = table[kinds[number]]
                for x in range(left, right):  # the neighbour's ball must be the larger, whatever the image cuts off
                    needed[u(x)] = max(by_bin[u(bins[u(x)])], like(radii[u(x)], radii[u(x)] + 1))
            other = _neighbouring_row(point, steps[number], sides)
            if other >= 0:
                move = steps[number, -1]
                for x in range(max(left, -move), min(right, width - move)):
                    flags[u(x)] &= np.uint8(squared[u(other * width + move + x)] < needed[u(x)])
