"""Large arrays that start on a huge page.

The first touch of a byte took 0.7 ns on small pages, and 0.1 ns on huge ones. NumPy asks for huge pages only from 4 MB
on, and gets none at the two ends of an array. On an image of a few megapixels that cost as much as some kernels.
"""

import itertools
import math
from typing import Any

import numpy as np

HUGE_PAGE = 2 << 20
STAGGER = 17 * 64  # bytes between the starts of arrays, so that equal indices do not compete for one set of the cache
MOST_WASTE = 0.25  # of an array's size, by which it is rounded up to whole huge pages

_turns = itertools.cycle(range(8))


def empty(shape: Any, dtype: Any) -> np.ndarray:
    """`np.empty` for an array with an entry for each pixel."""
    size = np.dtype(dtype).itemsize * int(math.prod(shape) if isinstance(shape, tuple) else shape)
    if size * (1 + MOST_WASTE) < HUGE_PAGE:
        return np.empty(shape, dtype)
    offset = STAGGER * next(_turns)
    waste = -(offset + size) % HUGE_PAGE
    block = np.empty(HUGE_PAGE + offset + size + (waste if waste <= MOST_WASTE * size else 0), np.uint8)
    start = -block.__array_interface__["data"][0] % HUGE_PAGE + offset
    return block[start : start + size].view(dtype).reshape(shape)
