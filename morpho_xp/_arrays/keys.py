"""Grey values as unsigned keys in the same order, or in the reverse order for dark structures."""

import functools
from typing import NamedTuple

import numpy as np


class Coding(NamedTuple):
    """Bit masks that turn a value's bits into its key."""

    sign: np.uint64  # a float's sign bit, else 0
    magnitude: np.uint64  # its other bits, which count downwards below zero
    flip: np.uint64

    @staticmethod
    @functools.cache
    def of(dtype: np.dtype, dark: bool = False) -> "Coding":
        top = 1 << (8 * dtype.itemsize - 1)
        flip = (top if dtype.kind in "if" else 0) ^ (2 * top - 1 if dark else 0)
        masks = (top, top - 1) if dtype.kind == "f" else (0, 0)
        return Coding(np.uint64(masks[0]), np.uint64(masks[1]), np.uint64(flip))
