"""Working memory that outlives a call. On a small image, faulting it in afresh took a third of the time."""

import collections
from typing import Any

import numpy as np

SIZE = 14 << 20  # bytes; large enough for NumPy to ask for huge pages
PAGE, LINE = 2 << 20, 64
MOST_KEPT = 8

_idle: collections.deque[np.ndarray] = collections.deque(maxlen=MOST_KEPT)


class Arena:
    """One thread's arrays for one pass. Nothing that the pass returns may refer to them."""

    def __init__(self) -> None:
        try:
            self.block = _idle.pop()
        except IndexError:
            block = np.empty(SIZE + PAGE, np.uint8)
            self.block = block[-block.ctypes.data % PAGE :]
        self.used = 0

    def give_back(self) -> None:
        _idle.append(self.block)

    def empty(self, shape: Any, dtype: Any) -> np.ndarray:
        try:
            array = np.ndarray(shape, dtype, self.block, self.used)
        except TypeError:  # the block is too small
            return np.empty(shape, dtype)
        self.used = min(self.used + (array.nbytes // LINE + 2) * LINE, self.block.size)
        return array

    def full(self, shape: Any, dtype: Any, value: int = 0) -> np.ndarray:
        array = self.empty(shape, dtype)
        array.fill(value)
        return array
