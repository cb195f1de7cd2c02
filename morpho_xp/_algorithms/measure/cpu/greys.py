"""The totals of an image's values over each label, with the labels shared out among the threads.

The runs are first sorted by the group of their label. So no thread needs a table of its own, and each label's floats
are added in C order, whatever the number of threads.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains.grid import Grid, c_strides
from ...._arrays.values import identity, summable
from ...._common.types import Shape
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import AHEAD, bits, inline, kernel, like, prefetch, read_only, s, trailing_zeros, u
from ...._runtime.cpu.keys import value_bits
from ...._runtime.cpu.words import AS_BITS, compare, unequal
from ...._runtime.options import thread_count
from ...elementwise.cpu import pointwise
from ...scatter.cpu.serial import from_computable
from ..grey_totals import GreyTotals, may_wrap

LENGTH_BITS = 7  # a run is held as its first pixel, above this many bits of its length
GROUPS_A_THREAD = 2


class RunGroup(NamedTuple):
    """Some runs of at most 64 pixels, in C order."""

    runs: np.ndarray
    labels: np.ndarray  # by pixel
    values: np.ndarray


def label_greys(index: np.ndarray, areas: np.ndarray, values: np.ndarray, has_spread: bool) -> GreyTotals:
    labels = bits(read_only(index))
    numbers = _computable(values)
    groups = [RunGroup(runs, labels, numbers) for runs in _runs_by_group(labels, areas)]
    size = areas.size
    least, greatest = (parallel.full(size, numbers.dtype, identity(op, values.dtype)) for op in ("min", "max"))
    total = parallel.zeros(size, summable(values[:0]).dtype)
    known = parallel.zeros(size, np.int64)
    rough = parallel.zeros(size * may_wrap(values), np.float64)
    spread = parallel.zeros(size, np.float64)

    def add_up(kernel: Any, *totals: np.ndarray) -> None:
        def in_order(group: RunGroup) -> None:
            for span in parallel.spans(group.runs.size, parallel.SERIAL_BLOCK // 8):
                kernel(*span, group, totals)

        parallel.run(in_order, groups, time_share=0.4)

    add_up(_add_values, known, least, greatest, total, rough)
    rough = rough if rough.size else total.astype(np.float64)
    if has_spread:
        add_up(_add_squares, rough / known, spread)
    least, greatest = (from_computable(each, values.dtype) for each in (least, greatest))
    return GreyTotals(known, least, greatest, total, rough, spread)


def label_weighted_sums(
    index: np.ndarray, areas: np.ndarray, values: np.ndarray, grid: Grid, axes: Shape
) -> list[np.ndarray]:
    labels, weights = bits(read_only(index)), _computable(values)
    groups = [RunGroup(runs, labels, weights) for runs in _runs_by_group(labels, areas)]
    totals = [parallel.zeros(areas.size, np.float64) for _ in axes]
    for axis, total in zip(axes, totals):
        along = (c_strides(grid.shape)[axis], grid.shape[axis], grid.origin[axis])
        parallel.run(lambda group: _add_weighted(group, along, total), groups, time_share=0.2)  # noqa: B023
    return totals


def _computable(values: np.ndarray) -> np.ndarray:
    """Flat, and in a dtype that Numba has arithmetic for."""
    if values.dtype == bool:
        return value_bits(values)
    return read_only(pointwise(lambda part: part.astype(np.float32), values) if values.dtype == np.float16 else values)


def _runs_by_group(labels: np.ndarray, areas: np.ndarray) -> list[np.ndarray]:
    """A counting sort of the runs of all labels but 0. The groups of consecutive labels have about equal areas."""
    worth_a_task = 4 * labels.size // parallel.BLOCK
    count = 1 if thread_count() == 1 else max(1, min(GROUPS_A_THREAD * thread_count(), worth_a_task))
    covered = np.cumsum(areas) - areas[0]
    group_of = (covered * (count / (covered[-1] + 1))).astype(np.uint16)
    spans = parallel.spans(labels.size, parallel.BLOCK // 2)
    blocks = range(len(spans))

    def place(runs: np.ndarray, firsts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Returns for each block and group where its runs stop."""

        def of_block(block: int) -> np.ndarray:
            slots = firsts[block].copy()
            _place_runs(spans[block], labels, group_of, slots, stops[block], runs)
            return slots

        return np.array(parallel.run(of_block, blocks, time_share=0.2), np.int64).reshape(firsts.shape)

    none = np.zeros((len(spans), count), np.int64)
    counts = place(np.empty(0, np.int64), none, none)
    stops = np.ascontiguousarray(np.cumsum(counts.T).reshape(counts.T.shape).T)
    runs = parallel.zeros(int(counts.sum()), np.int64)
    place(runs, stops - counts, stops)
    return np.split(runs, np.cumsum(counts.sum(axis=0))[:-1])


@kernel
def _place_runs(
    span: tuple[int, int],
    labels: np.ndarray,
    group_of: np.ndarray,
    slots: np.ndarray,
    stops: np.ndarray,
    runs: np.ndarray,
) -> None:
    """Write each run in `span` to `runs`, at the next of its group's `slots`. From `stops` on it only counts."""
    start, stop = span
    for pixel in range(start, stop, 64):
        filled = unequal(labels, pixel, stop, 0)
        if not filled:
            continue
        goes_on = compare(labels, pixel, labels, pixel + 1, AS_BITS)[1] & filled >> u(1)
        starts = filled & ~(goes_on << u(1))
        ends = filled & ~goes_on
        while starts:
            first = trailing_zeros(starts)
            length = min(trailing_zeros(ends), 63) - first + 1
            starts &= starts - u(1)
            ends &= ends - u(1)
            label = u(labels[u(pixel + first)])
            if label < u(group_of.size):  # unlike -1
                group = group_of[label]
                if slots[group] < stops[group]:
                    runs[u(slots[group])] = (pixel + first) << LENGTH_BITS | max(length, 0)
                slots[group] += 1


@inline
def _run(group: RunGroup, number: int, size: int) -> tuple[int, int, int]:
    """The start, the stop and the label of a run. Another thread may have edited that label, which then gives 0."""
    coming = group.runs[u(min(number + AHEAD, group.runs.size - 1))] >> LENGTH_BITS
    prefetch(group.labels, coming)
    prefetch(group.values, coming)
    start = group.runs[u(number)] >> LENGTH_BITS
    stop = min(start + (group.runs[u(number)] & (1 << LENGTH_BITS) - 1), group.values.size)
    label = u(group.labels[u(start)])
    return start, stop, label if label < u(size) else u(0)


@kernel
def _add_values(first: int, last: int, group: RunGroup, totals: tuple[np.ndarray, ...]) -> None:
    """Merge the values of some runs into the totals of their labels. `rough` may be empty."""
    known, least, greatest, total, rough = totals
    for number in range(first, last):
        start, stop, label = _run(group, number, known.size)
        low, high, added = least[label], greatest[label], total[label]
        for pixel in range(start, stop):
            value = group.values[u(pixel)]
            low = low if low < value else value
            high = high if high > value else value
            added += like(added, value)
        least[label], greatest[label], total[label] = low, high, added
        known[label] += stop - start
        if rough.size:
            for pixel in range(start, stop):
                rough[label] += np.float64(group.values[u(pixel)])


@kernel
def _add_squares(first: int, last: int, group: RunGroup, totals: tuple[np.ndarray, np.ndarray]) -> None:
    """Add to `spread` the squared deviations of the values of some runs from the `mean` of their labels."""
    mean, spread = totals
    for number in range(first, last):
        start, stop, label = _run(group, number, mean.size)
        centre, added = mean[label], spread[label]
        for pixel in range(start, stop):
            deviation = np.float64(group.values[u(pixel)]) - centre
            added += deviation * deviation
        spread[label] = added


@kernel
def _add_weighted(group: RunGroup, along: tuple[int, int, int], total: np.ndarray) -> None:
    """Add to `total` each value times its coordinate along one axis, which has a stride, a length and an origin."""
    stride, side, origin = along
    for number in range(group.runs.size):
        start, stop, label = _run(group, number, total.size)
        line = u(start) // u(stride)
        x, change, added = s(line % u(side)), s(line + u(1)) * stride, total[label]
        for pixel in range(start, stop):
            if pixel == change:
                x, change = 0 if x + 1 == side else x + 1, change + stride
            added += np.float64(group.values[u(pixel)]) * np.float64(x + origin)
        total[label] = added
