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

Line = tuple[int, int, int]  # an axis: its stride, its length and its origin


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
    strides, width = c_strides(grid.shape), grid.packed_shape[-1]
    lines = [(strides[axis], grid.shape[axis], grid.origin[axis]) for axis in axes]
    columns = []
    for first in range(0, len(axes), 3):
        three, table = tuple([*lines[first:], lines[0], lines[0]][:3]), parallel.zeros(4 * areas.size, np.float64)
        parallel.run(lambda group: _add_weighted(group, width, three, table), groups, time_share=0.4)  # noqa: B023
        columns += [table[column::4] for column in range(bool(first), 4)]
    return columns[: len(axes) + 1]


def _computable(values: np.ndarray) -> np.ndarray:
    """Flat, and in a dtype that Numba has arithmetic for."""
    if values.dtype == bool:
        return value_bits(values)
    return read_only(pointwise(lambda part: part.astype(np.float32), values) if values.dtype == np.float16 else values)


def _runs_by_group(labels: np.ndarray, areas: np.ndarray) -> list[np.ndarray]:
    """A counting sort of the runs of all labels but 0. The groups of consecutive labels have about equal areas."""
    worth_a_task = 4 * labels.size // parallel.BLOCK
    count = 1 if thread_count() == 1 else max(1, min(GROUPS_A_THREAD * thread_count(), worth_a_task))
    spans = parallel.spans(labels.size, parallel.BLOCK // 2)
    if count == 1:
        return [_all_runs(labels, spans)]
    covered = np.cumsum(areas) - areas[0]
    group_of = (covered * (count / (covered[-1] + 1))).astype(np.uint16)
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


def _all_runs(labels: np.ndarray, spans: list[tuple[int, int]]) -> np.ndarray:
    """One group needs no sort, and so no counting pass."""

    def listed(runs: np.ndarray, span: tuple[int, int]) -> np.ndarray:
        return runs[: _list_runs(span, labels, runs)].copy()

    parts = parallel.run_with(lambda arena: arena.empty(parallel.BLOCK // 2, np.int64), listed, spans, time_share=0.2)
    return parallel.concatenate(parts or [np.empty(0, np.int64)])


@inline
def _run_ends(labels: np.ndarray, pixel: int, stop: int) -> tuple[int, int]:
    """Which of 64 pixels start a run of a label other than 0, and which end one."""
    filled = unequal(labels, pixel, stop, 0)
    goes_on = compare(labels, pixel, labels, pixel + 1, AS_BITS)[1] & filled >> u(1) if filled else filled
    return filled & ~(goes_on << u(1)), filled & ~goes_on


@inline
def _first_run(pixel: int, starts: int, ends: int) -> int:
    first = trailing_zeros(starts)
    return (pixel + first) << LENGTH_BITS | max(min(trailing_zeros(ends), 63) - first + 1, 0)


@kernel
def _list_runs(span: tuple[int, int], labels: np.ndarray, runs: np.ndarray) -> int:
    """Write each run in `span` to `runs`, and return their number."""
    count = 0
    for pixel in range(span[0], span[1], 64):
        starts, ends = _run_ends(labels, pixel, span[1])
        while starts:
            runs[u(count)] = _first_run(pixel, starts, ends)
            count += 1
            starts &= starts - u(1)
            ends &= ends - u(1)
    return count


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
    for pixel in range(span[0], span[1], 64):
        starts, ends = _run_ends(labels, pixel, span[1])
        while starts:
            run = _first_run(pixel, starts, ends)
            starts &= starts - u(1)
            ends &= ends - u(1)
            label = u(labels[u(run >> LENGTH_BITS)])
            if label < u(group_of.size):  # unlike -1
                group = group_of[label]
                if slots[group] < stops[group]:
                    runs[u(slots[group])] = run
                slots[group] += 1


@inline
def _run(group: RunGroup, number: int, size: int) -> tuple[int, int, int]:
    """The start, the stop and the label of a run. That is 0 for -1, or if another thread has edited it."""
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


@inline
def _coordinate(row_start: int, line: Line) -> tuple[float, float]:
    """That of a row's first pixel along an axis, and its change from one pixel of the row to the next."""
    stride, side, origin = line
    return np.float64(s(u(row_start) // u(stride) % u(side)) + origin), np.float64(stride == 1 and side > 1)


@kernel
def _add_weighted(group: RunGroup, width: int, lines: tuple[Line, Line, Line], table: np.ndarray) -> None:
    """Add to each label's row of `table` its values, and those times their coordinates along three axes."""
    row_start = row_stop = 0
    a = b = c = (0.0, 0.0)
    for number in range(group.runs.size):
        start, stop, label = _run(group, number, table.size // 4)
        row = table[4 * s(label) :]
        weight, along_a, along_b, along_c = row[0], row[1], row[2], row[3]
        for pixel in range(start, stop):
            if pixel >= row_stop:
                row_start = pixel - s(u(pixel) % u(width))
                row_stop = row_start + width
                a, b, c = (
                    _coordinate(row_start, lines[0]),
                    _coordinate(row_start, lines[1]),
                    _coordinate(row_start, lines[2]),
                )
            value, x = np.float64(group.values[u(pixel)]), np.float64(pixel - row_start)
            weight += value
            along_a += value * (a[0] + a[1] * x)
            along_b += value * (b[0] + b[1] * x)
            along_c += value * (c[0] + c[1] * x)
        row[0], row[1], row[2], row[3] = weight, along_a, along_b, along_c
