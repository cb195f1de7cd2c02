"""The Gaussian. A slab goes through all axes while it is in the cache."""

import math
from typing import Any

import numpy as np

from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import inline, kernel_of_distinct_arrays, like, read_only, u
from ...._runtime.cpu.keys import value_bits
from .. import Weights
from ..generic import rounded

SLAB = 1 << 17  # pixels, unless one layer has more
STRIP = 1024  # sums that stay in the first cache while their terms are added
READ_AS_THEY_ARE = (np.uint8, np.uint16, np.int16)


def correlated(values: np.ndarray, weights: Weights, dtype: np.dtype) -> np.ndarray:
    work, whole = weights[0].dtype, values.shape
    axes = [(side, taps) for side, taps in zip(whole, weights) if side > 1 or taps.size > 1]
    axes = [(1, np.ones(1, work))] * (2 - len(axes)) + axes
    shape = [side for side, _ in axes]
    source = value_bits(values) if values.dtype == bool else values
    is_readable = source.dtype in READ_AS_THEY_ARE and work == np.float32
    source = read_only(source if is_readable else source.astype(work, copy=False))
    out, layer = np.empty(values.size, dtype), math.prod(shape[1:])
    spans = parallel.spans(shape[0], max(1, SLAB // layer))
    most = layer * max(stop - start for start, stop in spans)

    def smooth(memory: list[np.ndarray], span: tuple[int, int]) -> None:
        size = layer * (span[1] - span[0])
        sums, spare = (each[:size] for each in memory)
        _across_rows(span, (shape[0], layer), axes[0][1], source, sums)
        for axis, (side, taps) in enumerate(axes[1:-1], 1):
            if taps.size > 1:
                inner = math.prod(shape[axis + 1 :])
                _across_rows((0, size // inner), (side, inner), taps, read_only(sums), spare)
                sums, spare = spare, sums
        if (taps := axes[-1][1]).size > 1:
            _along_rows(shape[-1], taps, sums, np.empty(shape[-1] + 2 * taps.size, work), spare)
            sums = spare
        if dtype.kind != "f":  # a mean of narrow integers cannot leave their range
            sums = np.rint(sums, out=sums) if dtype == values.dtype and is_readable else rounded(sums, dtype)
        out[layer * span[0] : layer * span[1]] = sums

    parallel.run_with(lambda arena: [arena.empty(most, work) for _ in range(2)], smooth, spans, time_share=0.9)
    return out.reshape(whole)


@inline
def _reflected(x: int, length: int) -> int:
    while not 0 <= x < length:
        x = -1 - x if x < 0 else 2 * length - 1 - x
    return x


@inline
def _pair(weight: Any, source: np.ndarray, before: int, after: int) -> Any:
    return weight * (like(weight, source[u(before)]) + like(weight, source[u(after)]))


@inline
def _ends(first: int, line: tuple[int, int, int], k: int) -> tuple[int, int]:
    x, length, stride = line
    return first + (_reflected(x - k, length) - x) * stride, first + (_reflected(x + k, length) - x) * stride


@inline
def _add_up(source: np.ndarray, first: int, line: tuple[int, int, int], weights: np.ndarray, sums: np.ndarray) -> None:
    """Write the `sums` around the pixels from `first` on. That one lies at `x` on a line of a length and a stride.

    A sweep adds two pairs, which halves the stores. The first also has the centre, and one pair less if they are odd.
    """
    centre, radius = weights[0], weights.size - 1
    for k in range(1 - radius % 2, radius + 1, 2):
        a, b = _ends(first, line, k)
        c, d = _ends(first, line, k + 1)
        near, far = weights[k], weights[k + 1]
        if k == 0:
            for i in range(sums.size):
                sums[u(i)] = centre * like(centre, source[u(first + i)]) + _pair(far, source, c + i, d + i)
        elif k == 1:
            for i in range(sums.size):
                total = centre * like(centre, source[u(first + i)]) + _pair(near, source, a + i, b + i)
                sums[u(i)] = total + _pair(far, source, c + i, d + i)
        else:
            for i in range(sums.size):
                sums[u(i)] = sums[u(i)] + _pair(near, source, a + i, b + i) + _pair(far, source, c + i, d + i)
    if radius == 0:
        for i in range(sums.size):
            sums[u(i)] = centre * like(centre, source[u(first + i)])


@kernel_of_distinct_arrays
def _across_rows(
    rows: tuple[int, int], axis: tuple[int, int], weights: np.ndarray, source: np.ndarray, out: np.ndarray
) -> None:
    """Write to `out` the sums of some rows, along an `axis` of a length and a stride. A row is one stride long."""
    length, stride = axis
    radius = weights.size - 1
    row = rows[0]
    while row < rows[1]:
        x = row % length
        count = max(1, min(rows[1] - row, length - radius - x)) if x >= radius else 1  # inner rows are all alike
        for start in range(0, count * stride, STRIP):
            place = (row - rows[0]) * stride + start
            sums = out[place : place + min(STRIP, count * stride - start)]
            _add_up(source, row * stride + start, (x, length, stride), weights, sums)
        row += count


@kernel_of_distinct_arrays
def _along_rows(width: int, weights: np.ndarray, source: np.ndarray, line: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` the sums along the last axis. `line` is scratch memory for a row with its reflections."""
    radius = weights.size - 1
    for first in range(0, source.size, width):
        for x in range(width):
            line[u(radius + x)] = source[u(first + x)]
        for x in range(radius):
            line[u(x)] = source[u(first + _reflected(x - radius, width))]
            line[u(radius + width + x)] = source[u(first + _reflected(width + x, width))]
        for start in range(0, width, STRIP):
            sums = out[first + start : first + min(start + STRIP, width)]
            _add_up(line, radius + start, (radius, 2 * radius + 1, 1), weights, sums)
