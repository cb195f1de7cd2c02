"""Distances that know labels: the nearest label, and the nearest pixel of another label."""

from typing import Any, NamedTuple

import numpy as np

from ...._arrays.keys import Coding
from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import bits, inline, kernel_of_distinct_arrays, u
from ...elementwise import pointwise
from ...elementwise.cpu import greatest
from .. import Metric, Nearest, generic
from ..metric import FAR_INTEGER, FAR_WIDE_INTEGER
from .envelopes import lower_envelope
from .parabolas import Lines, Parabolas, add_parabola, copy_rows, height_at, lowest_at, strip_at

STRIP = 16  # lines that are copied out side by side


class LabelledStrip(NamedTuple):
    """A thread's memory for some lines."""

    heights: np.ndarray
    labels: np.ndarray
    lowest: np.ndarray
    nearest: np.ndarray
    apexes: np.ndarray  # of one line's envelope
    winners: np.ndarray  # for each pixel of that line, the apex of its lowest parabola


def nearest_labels(labels: np.ndarray, metric: Metric) -> Nearest:
    if (packing := _packed(labels, metric)) is None:
        return generic.nearest_labels(labels, metric)
    packed, shift = packing
    return Nearest(
        pointwise(lambda part: (part >> shift).astype(metric.dtype), packed), _low_bits(packing, labels.dtype)
    )


def expanded_labels(labels: np.ndarray, metric: Metric) -> Any:
    packing = _packed(labels, metric)
    return generic.nearest_labels(labels, metric).label if packing is None else _low_bits(packing, labels.dtype)


def _packed(labels: np.ndarray, metric: Metric) -> tuple[np.ndarray, int] | None:
    """The squared distances shifted left, with the nearest label in the low bits, and that shift; if they fit.

    The plain envelope, which uses SIMD, then carries the labels along and gives a tie to the least.
    """
    shift = int(greatest(bits(labels))).bit_length() if labels.size else 0
    far = int(metric.far) << shift
    longest_move = sum(int(weight) * side**2 for weight, side in zip(metric.weights, labels.shape)) << shift
    if max(far, longest_move) >= FAR_WIDE_INTEGER or (labels.dtype.kind == "i" and shift == 8 * labels.itemsize):
        return None
    dtype = np.dtype(np.int32 if far < FAR_INTEGER else np.int64)
    wider = Metric(tuple(int(weight) << shift for weight in metric.weights), 1, dtype, limit=far - 1)
    packed = pointwise(lambda part: part.astype(dtype) + (part == 0) * dtype.type(far), labels)
    for axis in metric.axes(labels.shape):
        packed = lower_envelope(packed, axis, wider)
    return packed, shift


def _low_bits(packing: tuple[np.ndarray, int], dtype: np.dtype) -> np.ndarray:
    packed, shift = packing
    return pointwise(lambda part: (part & (1 << shift) - 1).astype(dtype, copy=False), packed)


def labelled_envelope(nearest: Nearest, axis: int, metric: Metric) -> Nearest:
    nearest = Nearest(*(None if each is None else np.ascontiguousarray(each) for each in nearest))
    squared, labels, second = nearest
    assert labels is not None
    lines = Lines.of(squared.shape, axis, STRIP)
    images = squared.reshape(-1), bits(labels).reshape(-1), (squared[:0] if second is None else second).reshape(-1)
    work = images, lines, Parabolas.of(metric, axis, lines.length), np.uint64(Coding.of(labels.dtype).flip)

    def memory(arena: Arena) -> LabelledStrip:
        strips = [arena.empty(lines.length * lines.strip_width, image.dtype) for image in images[:2] * 2]
        return LabelledStrip(*strips, *(arena.empty(lines.length, int) for _ in range(2)))

    spans = lines.spans_of_strips(squared.size)
    parallel.run_with(memory, lambda strip, span: _spread_labels(*span, *work, strip), spans, time_share=0.4)
    return nearest


@inline
def _label_line(strip: LabelledStrip, line: int, width: int, parabolas: Parabolas, flip: int) -> bool:
    """Write the envelope of one line, its labels and its winners to the strip. Returns whether it has a parabola."""
    heights = strip.heights[line:]
    labels = strip.labels[line:]
    weight, far, _ = parabolas
    count = 0
    for x in range(strip.winners.size):
        count = add_parabola(heights, width, x, strip.apexes, count, parabolas)
        strip.lowest[u(x * width + line)] = far
        strip.nearest[u(x * width + line)] = 0
    if count == 0:
        return False

    apexes = strip.apexes[:count]
    current = 0
    for x in range(strip.winners.size):
        earlier = current
        lowest, current = lowest_at(heights, width, x, apexes, current, weight)
        winner = apexes[u(current)]
        for i in range(earlier, current):
            apex = apexes[u(i)]
            is_less = (labels[u(apex * width)] ^ flip) < (labels[u(winner * width)] ^ flip)
            if is_less and height_at(heights, width, apex, x, weight) == lowest:
                winner = apex
        strip.winners[u(x)] = winner
        if lowest < far:
            strip.lowest[u(x * width + line)] = lowest
            strip.nearest[u(x * width + line)] = labels[u(winner * width)]
    return True


@inline
def _lower_to_other_labels(
    strip: LabelledStrip, line: int, width: int, parabolas: Parabolas, second: np.ndarray, step: int
) -> None:
    """Lower ``second[x * step]`` to the lowest parabola whose label is not that of the winner at x.

    The winners on each side of a run of one label have other labels, and hide the parabolas that stand beyond them. So
    each run needs only the parabolas between those two, and the time stays linear.
    """
    heights = strip.heights[line:]
    labels = strip.labels[line:]
    winners = strip.winners
    stop = 0
    while stop < winners.size:
        start = stop
        own = labels[u(winners[u(start)] * width)]
        while stop < winners.size and labels[u(winners[u(stop)] * width)] == own:
            stop += 1
        first = winners[u(start - 1)] if start else 0
        last = winners[u(stop)] if stop < winners.size else winners.size - 1
        count = 0
        for x in range(first, last + 1):
            if labels[u(x * width)] != own:
                count = add_parabola(heights, width, x, strip.apexes, count, parabolas)
        if count:
            current = 0
            for x in range(start, stop):
                lowest, current = lowest_at(heights, width, x, strip.apexes[:count], current, parabolas.weight)
                second[u(x * step)] = min(second[u(x * step)], lowest)


@kernel_of_distinct_arrays
def _spread_labels(
    start: int, stop: int, images: tuple[Any, ...], lines: Lines, parabolas: Parabolas, flip: int, strip: LabelledStrip
) -> None:
    """`labelled_envelope` for some strips of lines. Labels are ordered by their bits, once `flip` is applied."""
    squared, labels, second = images
    length, step, _ = lines
    for number in range(start, stop):
        first, width = strip_at(lines, number)
        copy_rows(length, width, squared[first:], step, strip.heights, width)
        copy_rows(length, width, labels[first:], step, strip.labels, width)
        for line in range(width):
            if _label_line(strip, line, width, parabolas, flip) and second.size:
                _lower_to_other_labels(strip, line, width, parabolas, second[first + line :], step)
        copy_rows(length, width, strip.lowest, width, squared[first:], step)
        copy_rows(length, width, strip.nearest, width, labels[first:], step)
