"""The Euclidean distance transform, one axis after another (Saito and Toriwaki).

Along each axis but the first, a pixel takes the least of the parabolas that stand on its line. Near a zero it is
quickest to try the nearby ones, a vector of pixels at a time. Lines that lead far from any get their lower envelope.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import bits, inline, kernel_of_distinct_arrays, like, read_only, u
from ...._runtime.cpu.vectors import LANES, above, filled, lanes_of, load, minimum, plus, store
from ...._runtime.options import thread_count
from .. import Metric, generic
from .parabolas import Lines, Parabolas, add_parabola, copy_rows, lowest_at, strip_at

FARTHEST_TRY = 256  # pixels; a multiple of TRIES
MEAN_TRY = 96  # from about here on the envelope is quicker
TRIES = 4  # between two tests for the end
STRIP = 64  # lines that are copied out side by side
SCANNED = 2048  # lines that are scanned side by side


class Tries(NamedTuple):
    costs: np.ndarray  # of the moves of 0, 1, 2, ... pixels
    mean: int  # the number for a vector of pixels, above which the envelope is taken


class Strip(NamedTuple):
    """A thread's memory for some lines."""

    given: np.ndarray  # between two margins
    lowest: np.ndarray
    apexes: np.ndarray  # of the envelope's parabolas


def squared_distances(objects: np.ndarray, metric: Metric) -> np.ndarray:
    squared = np.empty(objects.shape, metric.dtype)
    if not squared.size:
        return squared
    first, *others = [axis for axis, side in enumerate(objects.shape) if side > 1] or [0]
    if first in metric.skipped:  # the scan needs its axis outermost
        return generic.squared_distances(objects, metric)
    number = metric.dtype.type
    lines = objects.size // objects.shape[first]
    work = (bits(read_only(objects)), lines, number(metric.weights[first]), number(metric.far), squared.reshape(-1))
    width = min(SCANNED, parallel.BLOCK, max(STRIP, -(-lines // thread_count())))
    parallel.run(
        lambda span: _scan_first_axis(span, *work, np.empty(width, number)),
        parallel.spans(lines, width),
        time_share=0.2,
    )
    for axis in others:
        if axis not in metric.skipped:
            lower_envelope(squared, axis, metric)
    return squared


def lower_envelope(squared: np.ndarray, axis: int, metric: Metric) -> np.ndarray:
    squared = np.ascontiguousarray(squared)
    number = metric.dtype.type
    lines = Lines.of(squared.shape, axis, STRIP)
    length, _, width = lines
    margin = min(FARTHEST_TRY, -(-length // TRIES) * TRIES)
    # The tries may overshoot the line. Capped at `far`, their costs still add to any distance without overflow.
    costs = np.minimum(_costs(metric.weights[axis], margin + 2), metric.far).astype(number)
    work = (squared.reshape(-1), lines, Parabolas.of(metric, axis, length), Tries(costs, MEAN_TRY))

    def memory(arena: Arena) -> Strip:
        size = length * width + LANES[squared.itemsize]
        return Strip(
            arena.empty(size + 2 * margin * width, number), arena.empty(size, number), arena.empty(length, int)
        )

    spans = lines.spans_of_strips(squared.size)
    parallel.run_with(memory, lambda strip, span: _envelope_of_strips(*span, *work, strip), spans, time_share=0.4)
    return squared


def _costs(weight: float, count: int) -> np.ndarray:
    """The costs of the moves of 0 to ``count - 1`` pixels. Large weights need Python's unbounded integers."""
    return np.arange(count, dtype=object if isinstance(weight, int) and weight > 2**40 else int) ** 2 * weight


def square_roots(squared: np.ndarray, metric: Metric, dtype: np.dtype) -> np.ndarray:
    out = squared.view(dtype) if squared.itemsize == dtype.itemsize else np.empty(squared.shape, dtype)

    def convert(start: int, stop: int) -> None:
        part = squared.reshape(-1)[start:stop].copy()  # a kernel cannot use vectors in place
        _take_roots(part, metric.unit, metric.dtype.type(metric.far), out.reshape(-1)[start:stop])

    parallel.in_blocks(convert, squared.size, size=parallel.BLOCK // 8)
    return out


@kernel_of_distinct_arrays
def _scan_first_axis(
    span: tuple[int, int], objects: np.ndarray, lines: int, weight: Any, far: Any, out: np.ndarray, gap: np.ndarray
) -> None:
    """Write to `out` the squared distance to the nearest zero along the first axis, for the lines in `span`.

    One scan goes forward and one backward. `gap` holds each line's distance from the last zero that was passed.
    """
    start, stop = span
    length = objects.size // lines
    zero = like(far, 0)
    one = like(far, 1)
    none = like(far, min(length, math.sqrt(far / weight) + 1))  # no gap is as long, or its square is beyond `far`
    gap[:] = none
    for first in range(start, objects.size, lines):
        for x in range(stop - start):
            further = min(like(far, gap[x] + one), none)
            gap[x] = out[u(first + x)] = further if objects[u(first + x)] else zero
    gap[:] = none
    for first in range(start + (length - 1) * lines, -1, -lines):
        for x in range(stop - start):
            gap[x] = nearest = min(like(far, gap[x] + one), out[u(first + x)])
            squared = like(far, like(far, nearest * nearest) * weight)
            out[u(first + x)] = squared if nearest < none else far


@inline
def _try_nearby(strip: Strip, size: int, width: int, costs: np.ndarray, mean_try: int) -> bool:
    """Try ever farther parabolas until none can be lower. Returns False if it gives up."""
    given = strip.given
    margin = costs.size - 2
    lanes = lanes_of(given)
    budget = mean_try * (size // lanes + 1)
    for first in range(0, size, lanes):
        centre = margin * width + first
        lowest = load(given, centre)
        is_wanted = ~u(0) >> u(64 - min(lanes, size - first))
        tried = 0
        while tried * width < size and above(lowest, filled(lowest, costs[u(tried + 1)])) & is_wanted:
            if tried == margin or tried > budget:
                return False
            for move in range(tried + 1, tried + 1 + TRIES):
                nearer = minimum(load(given, centre - move * width), load(given, centre + move * width))
                lowest = minimum(lowest, plus(nearer, filled(lowest, costs[u(move)])))
            tried += TRIES
        budget -= tried
        store(strip.lowest, first, lowest)
    return True


@inline
def _envelope_of_line(strip: Strip, line: int, width: int, margin: int, parabolas: Parabolas) -> None:
    """Write to `strip.lowest` the envelope of one line: first list the parabolas that show, and then evaluate them."""
    heights = strip.given[margin * width + line :]
    weight, far, _ = parabolas
    length = strip.apexes.size
    count = 0
    for x in range(length):
        count = add_parabola(heights, width, x, strip.apexes, count, parabolas)
    apexes = strip.apexes[:count]
    current = 0
    for x in range(length):
        lowest = far
        if count:
            lowest, current = lowest_at(heights, width, x, apexes, current, weight)
        strip.lowest[u(x * width + line)] = min(lowest, far)


@kernel_of_distinct_arrays
def _envelope_of_strips(
    start: int, stop: int, squared: np.ndarray, lines: Lines, parabolas: Parabolas, tries: Tries, strip: Strip
) -> None:
    """Replace `squared` by its lower envelope along one axis, for some strips of lines.

    Each strip is copied between two margins of `far`, so that nearby parabolas can be tried with no test for the ends.
    """
    length, step, _ = lines
    given, lowest, _ = strip
    margin = tries.costs.size - 2
    last_width = 0
    for number in range(start, stop):
        first, width = strip_at(lines, number)
        if width != last_width:
            last_width = width
            for i in range(given.size):
                given[i] = parabolas.far
        copy_rows(length, width, squared[first:], step, given[margin * width :], width)
        if not _try_nearby(strip, length * width, width, tries.costs, tries.mean):
            for line in range(width):
                _envelope_of_line(strip, line, width, margin, parabolas)
        copy_rows(length, width, lowest, width, squared[first:], step)


@kernel_of_distinct_arrays
def _take_roots(squared: np.ndarray, unit: float, far: Any, out: np.ndarray) -> None:
    """Write to `out` the distances that `squared` stands for."""
    for i in range(squared.size):
        out[i] = math.sqrt(np.float64(squared[i])) * unit if squared[i] < far else math.inf
