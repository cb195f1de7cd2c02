"""The histogram, with tables for each thread."""

import functools

import numpy as np

from ..._runtime.cpu import parallel
from ..._runtime.cpu.jit import bits, kernel_of_distinct_arrays, read_only, u
from ..._runtime.options import thread_count
from . import BINS, generic

COPIES = 4  # of each count, side by side: equal neighbours would each wait for the last one's sum
LONGEST = 1 << 25  # pixels of a task, whose counts then fit 32 bits


def bin_numbers(values: np.ndarray, low: float, width: float) -> np.ndarray:
    if values.dtype not in (np.float32, np.float64):
        return generic.bin_numbers(values, low, width)
    bins = np.empty(values.size, np.uint16)
    parallel.in_blocks(_find_bins, bins.size, read_only(values), low, width, bins)
    return bins.reshape(values.shape)


@kernel_of_distinct_arrays
def _find_bins(start: int, stop: int, values: np.ndarray, low: float, width: float, bins: np.ndarray) -> None:
    """Write to `bins` that of each of some `values`."""
    for i in range(u(start), u(stop)):
        place = (np.float64(values[i]) * 0.5 - low) / width
        bins[i] = np.int32(min(place if place > 0 else 0.0, BINS - 1.0))


def histogram(bins: np.ndarray, inside: np.ndarray | None) -> np.ndarray:
    values, flags = read_only(bins), bits(read_only(np.empty(0, bool) if inside is None else inside))

    def counted(span: tuple[int, int]) -> np.ndarray:
        used = 8 if bins.itemsize == 1 else int(values[slice(*span)].max()).bit_length()  # few scans use all bits
        table = np.zeros(COPIES << used, np.uint32)
        _count(span, values, (1 << used) - 1, flags, table)
        return functools.reduce(np.add, (table[copy::COPIES] for copy in range(COPIES)))

    share = min(LONGEST, max(parallel.BLOCK, -(-bins.size // thread_count())))
    parts = parallel.run(counted, parallel.spans(bins.size, share), time_share=0.9)
    counts = np.zeros(max(map(len, parts), default=0), np.int64)
    for part in parts:
        counts[: part.size] += part
    return counts


@kernel_of_distinct_arrays
def _count(span: tuple[int, int], values: np.ndarray, highest: int, inside: np.ndarray, table: np.ndarray) -> None:
    """Add some `values` to the `table`. `inside` is empty if all count. Another thread may have raised a value."""
    start, stop = span
    mask = u(highest) | u(255 * (values.itemsize == 1))  # which then costs no instruction
    whole = start if inside.size else stop - (stop - start) % COPIES
    for first in range(start, whole, COPIES):
        for copy in range(COPIES):
            table[(u(values[u(first + copy)]) & mask) * u(COPIES) + u(copy)] += 1
    for pixel in range(whole, stop):
        table[(u(values[u(pixel)]) & mask) * u(COPIES) + u(pixel % COPIES)] += inside.size == 0 or inside[u(pixel)] != 0
