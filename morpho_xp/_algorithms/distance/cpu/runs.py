"""The distance along one axis to the nearest pixel of another label."""

from typing import Any

import numpy as np

from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import bits, inline, kernel_of_distinct_arrays, like, read_only, s, trailing_zeros, u
from ...._runtime.cpu.words import AS_BITS, compare, first_bits
from .. import Metric
from .parabolas import Lines, strip_at

SCANNED = 512  # lines that are scanned side by side


def lower_to_run_ends(squared: np.ndarray | None, labels: np.ndarray, axis: int, metric: Metric) -> np.ndarray:
    out = np.empty(labels.shape, metric.dtype) if squared is None else np.ascontiguousarray(squared)
    lines = Lines.of(out.shape, axis, SCANNED)
    number = metric.dtype.type
    numbers = number(metric.weights[axis]), number(metric.far), squared is None
    work = bits(read_only(labels)), lines, numbers, out.reshape(-1)
    parallel.run(
        lambda span: _lower_strips(*span, *work, np.empty(lines.strip_width, number)),
        lines.spans_of_strips(out.size),
        time_share=0.15,
    )
    return out


@inline
def _cost(moves: Any, weight: Any) -> Any:
    return like(weight, like(weight, moves * moves) * weight)


@inline
def _lower_run(squared: np.ndarray, start: int, stop: int, weight: Any) -> None:
    """Lower the pixels of one run of a row. The ends of the row are no boundaries."""
    before = start - 1 if start else -squared.size
    after = stop if stop < squared.size else 2 * squared.size
    for x in range(start, stop):
        squared[u(x)] = min(squared[u(x)], _cost(like(weight, min(x - before, after - x)), weight))


@inline
def _lower_row(labels: np.ndarray, first: int, weight: Any, squared: np.ndarray) -> None:
    """Lower a line along the last axis, run by run. The background is at 0 already."""
    start = 0
    for x in range(0, squared.size - 1, 64):
        ends = ~compare(labels, first + x, labels, first + x + 1, AS_BITS)[1] & first_bits(squared.size - 1 - x)
        while ends:
            stop = x + s(trailing_zeros(ends)) + 1
            ends &= ends - u(1)
            if labels[u(first + start)]:
                _lower_run(squared, start, stop, weight)
            start = stop
    if start and labels[u(first + start)]:
        _lower_run(squared, start, squared.size, weight)


@inline
def _scan(labels: np.ndarray, first: int, step: int, length: int, weight: Any, squared: Any, gap: np.ndarray) -> None:
    """Lower some neighbouring lines, in one direction.

    `gap` holds each line's distance from the last other label that was passed, or 0 if there has been none.
    """
    zero = like(weight, 0)
    one = like(weight, 1)
    gap[:] = zero
    for row in range(1, length):
        here = first + row * step
        for x in range(gap.size):
            further = like(weight, gap[x] + (one if gap[x] else zero))
            gap[x] = moves = further if labels[u(here + x)] == labels[u(here - step + x)] else one
            held = squared[u(here + x)]
            squared[u(here + x)] = min(held, _cost(moves, weight)) if moves else held


@kernel_of_distinct_arrays
def _lower_strips(
    start: int, stop: int, labels: np.ndarray, lines: Lines, numbers: Any, squared: np.ndarray, gap: np.ndarray
) -> None:
    """`lower_to_run_ends` for some strips of lines. A new `squared` is filled here, while it is in the cache."""
    weight, far, is_new = numbers
    length, step, _ = lines
    for number in range(start, stop):
        first, width = strip_at(lines, number)
        if is_new:
            for here in range(first, first + length * step, step):
                for x in range(width):
                    squared[u(here + x)] = far if labels[u(here + x)] else like(far, 0)
        if step == 1:
            _lower_row(labels, first, weight, squared[first : first + length])
        else:
            _scan(labels, first, step, length, weight, squared, gap[:width])
            _scan(labels, first + (length - 1) * step, -step, length, weight, squared, gap[:width])
