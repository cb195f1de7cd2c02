"""The lower envelope of the parabolas on one line, which the kernels with and without labels share."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...._common.types import Shape
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import inline, u
from .. import Metric


class Lines(NamedTuple):
    """The lines along one axis. They are worked on in strips of neighbouring lines."""

    length: int
    side_by_side: int  # the number that lie next to each other in memory
    strip_width: int

    @classmethod
    def of(cls, shape: Shape, axis: int, widest: int) -> "Lines":
        side_by_side = math.prod(shape[axis + 1 :])
        return cls(shape[axis], side_by_side, min(side_by_side, widest))

    def spans_of_strips(self, size: int) -> list[tuple[int, int]]:
        """The numbers of the strips of an array with `size` pixels, cut into tasks."""
        strips = size // (self.length * self.side_by_side) * -(-self.side_by_side // self.strip_width)
        return parallel.spans(strips, max(1, parallel.BLOCK // 4 // (self.length * self.strip_width)))


class Parabolas(NamedTuple):
    weight: Any  # of a squared move
    far: Any
    divides: bool  # since products of heights and lengths might overflow

    @classmethod
    def of(cls, metric: Metric, axis: int, length: int) -> "Parabolas":
        return cls(metric.exact_weight(axis), metric.dtype.type(metric.far), metric.overflows_along(length))


@inline
def strip_at(lines: Lines, number: int) -> tuple[int, int]:
    """The first pixel of a strip, and its width."""
    length, side_by_side, width = lines
    layer, column = divmod(number, (side_by_side + width - 1) // width)
    return layer * length * side_by_side + column * width, min(width, side_by_side - column * width)


@inline
def copy_rows(rows: int, width: int, source: np.ndarray, source_step: int, out: np.ndarray, out_step: int) -> None:
    if source_step == out_step:  # the rows lie end to end
        rows, width = 1, rows * width
    for row in range(rows):
        for x in range(width):
            out[u(row * out_step + x)] = source[u(row * source_step + x)]


@inline
def _is_hidden(a: int, b: int, c: int, at_a: Any, at_b: Any, at_c: Any, parabolas: Parabolas) -> bool:
    """Whether the middle one of three parabolas is nowhere the lowest (Maurer, Qi and Raghavan)."""
    weight = parabolas.weight
    if parabolas.divides:  # where the middle one crosses each of the others, times twice the weight, and rounded down
        return (at_b - at_a) // (b - a) - (at_c - at_b) // (c - b) > weight * (c - a)
    return (c - a) * at_b - (c - b) * at_a - (b - a) * at_c > weight * (c - a) * (c - b) * (b - a)


@inline
def add_parabola(heights: np.ndarray, step: int, x: int, apexes: np.ndarray, count: int, parabolas: Parabolas) -> int:
    """Append `x` to the `count` apexes of an envelope, in place of those that it hides. Returns their new count.

    The parabola on pixel x has the height ``heights[x * step]``.
    """
    height = heights[u(x * step)]
    if height >= parabolas.far:
        return count
    while count > 1:
        a = apexes[u(count - 2)]
        b = apexes[u(count - 1)]
        if not _is_hidden(a, b, x, heights[u(a * step)], heights[u(b * step)], height, parabolas):
            break
        count -= 1
    apexes[u(count)] = x
    return count + 1


@inline
def height_at(heights: np.ndarray, step: int, apex: int, x: int, weight: Any) -> Any:
    """The height at `x` of the parabola that stands on `apex`."""
    return heights[u(apex * step)] + weight * ((x - apex) * (x - apex))


@inline
def lowest_at(heights: np.ndarray, step: int, x: int, apexes: np.ndarray, current: int, weight: Any) -> tuple[Any, int]:
    """The height of an envelope at `x`, and the last of its parabolas that has it, which is not before `current`."""
    lowest = height_at(heights, step, apexes[u(current)], x, weight)
    for i in range(current + 1, apexes.size):
        value = height_at(heights, step, apexes[u(i)], x, weight)
        if value > lowest:
            break
        lowest = value
        current = i
    return lowest, current
