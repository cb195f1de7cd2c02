"""The histogram, with tables for each thread."""

import functools

import numpy as np

from ..._runtime.cpu import parallel
from ..._runtime.cpu.jit import bits, kernel_of_distinct_arrays, read_only, u
from ..._runtime.options import thread_count

COPIES = 4  # of each count, side by side: equal neighbours would each wait for the last one's sum
LONGEST = 1 << 25  # pixels of a task, whose counts then fit 32 bits


def histogram(bins: np.ndarray, inside: np.ndarray | None) -> np.ndarray:
    size, values = 1 << 8 * bins.itemsize, read_only(bins)
    flags = bits(read_only(np.empty(0, bool) if inside is None else inside))

    def counted(span: tuple[int, int]) -> np.ndarray:
        used = (
            8 if size == 256 else int(values[slice(*span)].max()).bit_length()
        )  # most scans leave the top bits unused
        highest = (1 << used) - 1
        table = np.zeros((highest + 1) * COPIES, np.uint32)
        _count(span, values, highest, flags, table)
        return functools.reduce(np.add, (table[copy::COPIES] for copy in range(COPIES)))

    share = min(LONGEST, max(parallel.BLOCK, -(-bins.size // thread_count())))
    counts = np.zeros(size, np.int64)
    for part in parallel.run(counted, parallel.spans(bins.size, share), time_share=0.9):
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
