"""The Gaussian. A slab goes through all axes while it is in the cache."""

import math

import numpy as np

from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.groups import lane_count
from ...._runtime.cpu.jit import inline, kernel_of_distinct_arrays, read_only, u
from ...._runtime.cpu.keys import value_bits
from ...._runtime.cpu.vectors import SUM_BYTES, filled, load_as, plus, store, times
from .. import Weights
from ..generic import rounded

SLAB = 1 << 17  # pixels, unless one layer has more
READ_AS_THEY_ARE = (np.uint8, np.uint16, np.int16)
ROUNDER = np.float32(3 << 22)  # beside it, a float32 has no bits for a fraction


def correlated(values: np.ndarray, weights: Weights, dtype: np.dtype) -> np.ndarray:
    work, whole = weights[0].dtype, values.shape
    axes = [(side, taps) for side, taps in zip(whole, weights) if side > 1 or taps.size > 1]
    axes = [(1, np.ones(1, work))] * (2 - len(axes)) + axes
    shape = [side for side, _ in axes]
    source = value_bits(values) if values.dtype == bool else values
    is_readable = source.dtype in READ_AS_THEY_ARE and work == np.float32
    source = source if is_readable else source.astype(work, copy=False)
    out, layer = np.empty(values.size, dtype), math.prod(shape[1:])
    source = read_only(source if layer >= SUM_BYTES // 4 else np.append(source, np.zeros(SUM_BYTES, source.dtype)))
    spans = parallel.spans(shape[0], max(1, SLAB // layer))
    longest = max(taps.size for _, taps in axes)
    is_written = dtype == work or (dtype == values.dtype and is_readable)  # a mean cannot leave the values' range
    rounder = work.type(ROUNDER if is_written and dtype != work else 0)

    def scratch(arena: Arena) -> list[np.ndarray]:
        sizes = [layer * -(-shape[0] // len(spans))] * 2 + [shape[-1] + 2 * longest] * 2
        return [arena.empty(2 * longest, np.int64), *(arena.empty(size + SUM_BYTES, work) for size in sizes)]

    def smooth(memory: list[np.ndarray], span: tuple[int, int]) -> None:
        steps, sums, spare, line, row = memory
        part = out[layer * span[0] : layer * span[1]]
        _across_rows(span, (shape[0], layer), axes[0][1], source, steps, sums)
        for axis, (side, taps) in enumerate(axes[1:-1], 1):
            if taps.size > 1:
                inner = math.prod(shape[axis + 1 :])
                _across_rows((0, part.size // inner), (side, inner), taps, read_only(sums), steps, spare)
                sums, spare = spare, sums
        _along_rows(
            shape[-1], axes[-1][1], sums, (steps, line, row), rounder, part if is_written else spare[: part.size]
        )
        if not is_written:
            part[:] = rounded(spare[: part.size], dtype)

    parallel.run_with(scratch, smooth, spans, time_share=0.9)
    return out.reshape(whole)


@inline
def _reflected(x: int, length: int) -> int:
    while not 0 <= x < length:
        x = -1 - x if x < 0 else 2 * length - 1 - x
    return x


@inline
def _add_up(source: np.ndarray, span: tuple[int, int], steps: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` the sums around a span of pixels, or around a whole vector if it is shorter.

    `steps` lead to the two pixels of each weight.
    """
    centre = weights[0]
    lanes = lane_count(load_as(centre, source, 0))
    for first in range(span[0], span[1], lanes):
        p = max(span[0], min(first, span[1] - lanes))  # the last vector overlaps the one before
        total = load_as(centre, source, p)
        total = times(filled(total, centre), total)
        for k in range(1, weights.size):
            pair = plus(load_as(centre, source, p + steps[u(2 * k)]), load_as(centre, source, p + steps[u(2 * k + 1)]))
            total = plus(total, times(filled(total, weights[u(k)]), pair))
        store(out, p - span[0], total)


@kernel_of_distinct_arrays
def _across_rows(
    rows: tuple[int, int],
    axis: tuple[int, int],
    weights: np.ndarray,
    source: np.ndarray,
    steps: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to `out` the sums of some rows, along an `axis` of a length and a stride. A row is one stride long."""
    length, stride = axis
    radius = weights.size - 1
    row = rows[0]
    while row < rows[1]:
        x = row % length
        count = max(1, min(rows[1] - row, length - radius - x)) if x >= radius else 1  # inner rows are all alike
        for k in range(weights.size):
            steps[u(2 * k)] = (_reflected(x - k, length) - x) * stride
            steps[u(2 * k + 1)] = (_reflected(x + k, length) - x) * stride
        _add_up(source, (row * stride, (row + count) * stride), steps, weights, out[(row - rows[0]) * stride :])
        row += count


@kernel_of_distinct_arrays
def _along_rows(
    width: int,
    weights: np.ndarray,
    source: np.ndarray,
    scratch: tuple[np.ndarray, ...],
    rounder: float,
    out: np.ndarray,
) -> None:
    """Write to `out` the sums along the last axis, as whole numbers if there is a `rounder`."""
    steps, line, sums = scratch
    radius = weights.size - 1
    for k in range(weights.size):
        steps[u(2 * k)], steps[u(2 * k + 1)] = -k, k
    for first in range(0, out.size, width):
        for x in range(width):
            line[u(radius + x)] = source[u(first + x)]
        for x in range(radius):
            line[u(x)] = source[u(first + _reflected(x - radius, width))]
            line[u(radius + width + x)] = source[u(first + _reflected(width + x, width))]
        _add_up(line, (radius, radius + width), steps, weights, sums)
        for x in range(width):
            out[u(first + x)] = sums[u(x)] + rounder - rounder if rounder else sums[u(x)]
