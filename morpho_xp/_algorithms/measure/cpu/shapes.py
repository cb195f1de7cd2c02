"""The totals behind the surfaces, Euler numbers and axes of all labels."""

from collections.abc import Callable

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import bits, kernel, kernel_of_distinct_arrays, read_only, s, trailing_zeros, u
from ...._runtime.cpu.keys import value_bits
from ...._runtime.cpu.words import AS_BITS, compare, first_bits, unequal
from ...._runtime.options import thread_count
from .. import labels_inside
from ..boundaries import later_offsets
from .moments import TABLES

COUNTS = 8  # the columns of the table of codes, padded to one SIMD vector


def neighbour_codes(scene: Scene) -> np.ndarray:
    shape = scene.values.shape
    codes = np.empty(shape, np.uint16)
    if codes.size:
        padding = (0,) * (3 - len(shape))
        offsets = np.array([(*padding, *offset) for offset in later_offsets(len(shape))])
        work = value_bits(labels_inside(scene)), (1, *shape)[-3:], offsets, codes.reshape(-1)
        parallel.in_blocks(_code_rows, codes.size // shape[-1], *work, size=parallel.BLOCK // 4 // shape[-1] + 1)
    return codes


def _totals(
    size: int, columns: int, pixels: int, items: int, add: Callable[[int, int, np.ndarray], None]
) -> list[np.ndarray]:
    """The columns of a table that `add` fills for a span of `items`. Each thread has its own, if there is room."""
    parts = max(1, min(thread_count(), 4 * pixels // parallel.BLOCK, TABLES * pixels // (8 * columns * size)))

    def table_of(span: tuple[int, int]) -> np.ndarray:
        table = np.zeros(size * columns, np.int64)
        for start, stop in parallel.spans(span[1] - span[0], parallel.SERIAL_BLOCK * items // pixels + 1):
            add(span[0] + start, span[0] + stop, table)
        return table.reshape(size, columns)

    spans = parallel.spans(items, -(-items // parts)) if pixels else []
    first, *others = parallel.run(table_of, spans, time_share=0.5) or [np.zeros((size, columns), np.int64)]
    return parallel.run_if_large(
        lambda n: sum((each[:, n] for each in others), first[:, n].copy()), range(columns), size
    )


def label_code_counts(index: np.ndarray, size: int, codes: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    padded = np.pad(counts, ((0, 0), (0, COUNTS - counts.shape[1])))
    work = bits(read_only(index)), read_only(codes), read_only(padded)
    found = _totals(
        size, COUNTS, index.size, index.size, lambda start, stop, table: _count_codes(start, stop, *work, table)
    )
    return found[: counts.shape[1]]


def label_products(index: np.ndarray, size: int, grid: Grid) -> list[np.ndarray]:
    work = bits(read_only(index)), np.array(grid.shape), np.array(grid.origin)

    def add(start: int, stop: int, table: np.ndarray) -> None:
        _add_products(start, stop, *work, np.zeros(grid.ndim, np.int64), table)

    return _totals(size, grid.ndim * (grid.ndim + 1) // 2, index.size, index.size // max(grid.shape[-1], 1), add)


@kernel_of_distinct_arrays
def _code_rows(
    start: int, stop: int, labels: np.ndarray, shape: tuple[int, int, int], offsets: np.ndarray, codes: np.ndarray
) -> None:
    """Write the codes of some rows of a volume, one bit after another."""
    depth, height, width = shape
    for row in range(start, stop):
        z, y = divmod(row, height)
        first = row * width
        for x in range(width):
            codes[u(first + x)] = 0
        for bit in range(len(offsets)):
            dz, dy, dx = offsets[bit, 0], offsets[bit, 1], offsets[bit, 2]
            if z + dz < depth and 0 <= y + dy < height:
                here = first + max(0, -dx)
                there = here + (dz * height + dy) * width + dx
                flag = np.uint16(1 << bit)
                for x in range(width - abs(dx)):
                    codes[u(here + x)] |= flag if labels[u(here + x)] == labels[u(there + x)] else np.uint16(0)


@kernel_of_distinct_arrays
def _count_codes(
    start: int, stop: int, labels: np.ndarray, codes: np.ndarray, counts: np.ndarray, table: np.ndarray
) -> None:
    """Add to each label's row of `table` the `counts` of its pixels' codes. Inner pixels are skipped."""
    inner = counts.size // COUNTS - 1
    for word in range(start, stop, 64):
        wanted = unequal(labels, word, stop, 0) & unequal(codes, word, stop, inner)
        while wanted:
            pixel = u(word + trailing_zeros(wanted))
            wanted &= wanted - u(1)
            label = u(labels[pixel])
            if label < u(table.size // COUNTS):  # another thread may have edited the labels
                for column in range(COUNTS):
                    table[label * u(COUNTS) + u(column)] += counts[u(codes[pixel]) * u(COUNTS) + u(column)]


@kernel
def _add_products(
    start: int,
    stop: int,
    labels: np.ndarray,
    shape: np.ndarray,
    origin: np.ndarray,
    point: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add to `table` the products of each two coordinates over each run of a label, for some rows.

    A run also ends with each word of 64 pixels. `point` is scratch memory.
    """
    along = shape.size - 1
    width = shape[along]
    columns = shape.size * (shape.size + 1) // 2
    for row in range(start, stop):
        rest = row
        for axis in range(along - 1, -1, -1):
            point[axis] = origin[axis] + rest % shape[axis]
            rest //= shape[axis]
        for x in range(0, width, 64):
            pixel = row * width + x
            filled = unequal(labels, pixel, (row + 1) * width, 0)
            goes_on = compare(labels, pixel, labels, pixel + 1, AS_BITS)[1] & first_bits(width - x) >> u(1)
            starts = filled & ~(goes_on << u(1))
            ends = filled & ~goes_on
            while starts:
                length = trailing_zeros(ends) - trailing_zeros(starts) + 1
                first = origin[along] + x + trailing_zeros(starts)
                label = u(labels[u(pixel + trailing_zeros(starts))])
                starts &= starts - u(1)
                ends &= ends - u(1)
                if label >= u(table.size // columns):  # another thread has edited the labels
                    continue
                steps = length * (length - 1) // 2
                total = first * length + steps
                place = s(label) * columns
                for a in range(along):
                    for b in range(a, along):
                        table[u(place + b - a)] += point[a] * point[b] * length
                    table[u(place + along - a)] += point[a] * total
                    place += along - a + 1
                table[u(place)] += first * (total + steps) + steps * (2 * length - 1) // 3
