"""The histogram, with tables for each thread."""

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
        table = np.zeros(size * COPIES, np.uint32)
        _count(*span, values, flags, table)
        return sum(table[copy::COPIES] for copy in range(COPIES))  # type: ignore[return-value]

    share = min(LONGEST, max(parallel.BLOCK, -(-bins.size // thread_count())))
    return sum(parallel.run(counted, parallel.spans(bins.size, share), time_share=0.9), np.zeros(size, np.int64))


@kernel_of_distinct_arrays
def _count(start: int, stop: int, values: np.ndarray, inside: np.ndarray, table: np.ndarray) -> None:
    """Add some `values` to the `table`. `inside` is empty if all count."""
    whole = start if inside.size else stop - (stop - start) % COPIES
    for first in range(start, whole, COPIES):
        for copy in range(COPIES):
            table[u(values[u(first + copy)]) * u(COPIES) + u(copy)] += 1
    for pixel in range(whole, stop):
        table[u(values[u(pixel)]) * u(COPIES) + u(pixel % COPIES)] += inside.size == 0 or inside[u(pixel)] != 0
