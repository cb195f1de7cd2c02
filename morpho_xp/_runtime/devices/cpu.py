"""NumPy arrays. Kernels read C order, so an array in another order is copied once, as a call takes it in."""

import math

import numpy as np

from ..._common.types import Array
from ..first_use import imported

FEWEST_TRANSPOSED = 1 << 14  # pixels; below that, NumPy's copy stays within the cache


def in_working_layout(image: Array) -> Array:
    """A broadcast array stays as it is, since it may stand for far more than it holds."""
    if image.flags.c_contiguous or any(stride == 0 and side > 1 for stride, side in zip(image.strides, image.shape)):
        return image
    steps = [abs(stride) if side > 1 else math.inf for stride, side in zip(image.strides, image.shape)]
    last = max(axis for axis, side in enumerate(image.shape) if side > 1)
    if image.size < FEWEST_TRANSPOSED or steps[last] == min(steps):
        return np.ascontiguousarray(image)
    return imported("._runtime.cpu.transposing").in_c_order(image)


def aligned_with(image: Array, array: Array) -> Array:
    return in_working_layout(array) if isinstance(array, np.ndarray) else array
