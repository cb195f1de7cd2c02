"""The sizes, coordinate sums and boxes of all labels, in one pass over the runs of a label image."""

from collections.abc import Sequence

import numpy as np

from ...._arrays.domains import Grid
from ...._common.types import Shape
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import bits, inline, kernel, read_only, s, trailing_zeros, u
from ...._runtime.cpu.words import AS_BITS, compare, first_bits, unequal
from ...._runtime.options import thread_count
from ...scatter.cpu import own_moments
from ...scatter.moments import COUNT, Moment

# A label's row holds its size, and then three columns for each axis. So that all start from 0, the first
# coordinate is held as its distance from the far end.
SUM, FIRST, LAST = 1, 2, 3
TABLES = 8  # bytes a pixel that the threads' tables may take together


def label_moments(index: np.ndarray, size: int, grid: Grid, moments: Sequence[Moment]) -> list[np.ndarray]:
    long = [axis for axis, side in enumerate(grid.shape) if side > 1]
    if not long or not grid.size:
        return own_moments(index, size, grid, moments)
    is_reversed = index.flags.fnc  # Fortran's order, which makes no difference to sums of integers
    long = long[::-1] if is_reversed else long
    table = _table(index.T if is_reversed else index, size, tuple(grid.shape[axis] for axis in long))

    def column(moment: Moment) -> np.ndarray:
        if moment == COUNT:
            return table[:, 0]
        axis = moment.axes[0]
        place = 3 * long.index(axis)
        origin = grid.origin[axis]
        if moment.op == "sum":
            return table[:, place + SUM] + origin * table[:, 0] if origin else table[:, place + SUM]
        if moment.op == "min":
            return origin + grid.shape[axis] - table[:, place + FIRST]
        return origin + table[:, place + LAST] if origin else table[:, place + LAST]

    in_table = [each for each in moments if each == COUNT or (each.axes[0] in long and each == _plain(each))]
    totals = dict(zip(in_table, parallel.run_if_large(column, in_table, size)))
    if others := [each for each in moments if each not in totals]:
        totals |= zip(others, own_moments(index, size, grid, others))
    return [totals[moment] for moment in moments]


def _plain(moment: Moment) -> Moment:
    return Moment(moment.axes[:1], 1, moment.op)


def _table(index: np.ndarray, size: int, shape: Shape) -> np.ndarray:
    columns = 1 + 3 * len(shape)
    rows = index.size // shape[-1]
    parts = min(thread_count(), 4 * index.size // parallel.BLOCK, TABLES * index.size // (8 * columns * size))
    labels = bits(read_only(index))

    def measured(span: tuple[int, int]) -> np.ndarray:
        table = np.zeros(size * columns, np.int64)
        for start, stop in parallel.spans(span[1] - span[0], parallel.SERIAL_BLOCK // shape[-1] + 1):
            _measure_rows(span[0] + start, span[0] + stop, labels, shape, np.zeros(5, int), table)
        return table

    total, *others = parallel.run(measured, parallel.spans(rows, -(-rows // max(parts, 1))), time_share=0.8)

    def merge(start: int, stop: int) -> None:
        for other in others:
            _merge_tables(start, stop, columns, other, total)

    if others:
        parallel.in_blocks(merge, size, size=parallel.BLOCK // 16 // len(others) + 1)
    return total.reshape(size, columns)


@inline
def _add(table: np.ndarray, place: int, total: int, first: int, last: int, side: int) -> None:
    table[u(place + SUM)] += total
    table[u(place + FIRST)] = max(table[u(place + FIRST)], side - first)
    table[u(place + LAST)] = max(table[u(place + LAST)], last)


@kernel
def _measure_rows(
    start: int, stop: int, labels: np.ndarray, shape: Shape, point: np.ndarray, table: np.ndarray
) -> None:
    """Add to `table` the size, the coordinate sums and the box of each run of a label, for some rows.

    A run also ends with each word of 64 pixels. `point` is scratch memory.
    """
    along = len(shape) - 1
    width = shape[along]
    columns = 1 + 3 * len(shape)
    label_count = u(table.size // columns)
    for row in range(start, stop):
        rest = u(row)
        for axis in range(along - 1, -1, -1):
            rest, point[axis] = divmod(rest, u(shape[axis]))
        for x in range(0, width, 64):
            pixel = row * width + x
            filled = unequal(labels, pixel, (row + 1) * width, 0)
            if not filled:
                continue
            goes_on = compare(labels, pixel, labels, pixel + 1, AS_BITS)[1] & first_bits(width - x) >> u(1)
            starts = filled & ~(goes_on << u(1))
            ends = filled & ~goes_on
            while starts:
                first = trailing_zeros(starts)
                last = trailing_zeros(ends)
                starts &= starts - u(1)
                ends &= ends - u(1)
                length = last - first + 1
                label = u(labels[u(pixel + first)])
                if label >= label_count:  # another thread has edited the labels since they were counted
                    continue
                place = s(label) * columns
                table[u(place)] += length
                for axis in range(along):
                    _add(table, place + 3 * axis, length * point[axis], point[axis], point[axis], shape[axis])
                _add(table, place + 3 * along, length * (2 * x + first + last) >> 1, x + first, x + last, width)


@kernel
def _merge_tables(start: int, stop: int, columns: int, other: np.ndarray, total: np.ndarray) -> None:
    """Merge some rows of the table `other` into `total`."""
    for row in range(start * columns, stop * columns, columns):
        if other[u(row)]:
            total[u(row)] += other[u(row)]
            for place in range(row, row + columns - 1, 3):
                total[u(place + SUM)] += other[u(place + SUM)]
                total[u(place + FIRST)] = max(total[u(place + FIRST)], other[u(place + FIRST)])
                total[u(place + LAST)] = max(total[u(place + LAST)], other[u(place + LAST)])
