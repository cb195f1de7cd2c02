"""Arrays in the host's memory, which need nothing done."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ..._common.types import Array


def working_on(array: Array) -> AbstractContextManager[Any]:
    return np.errstate(all="ignore")


def foreign_memory(array: Array) -> AbstractContextManager[Any]:
    return nullcontext()


def handed_over(array: Array) -> Array:
    # JAX takes no read-only array, and a view of one of its own arrays is read-only.
    return array if array.flags.c_contiguous and array.flags.writeable else array.copy()


def to_host(array: Array) -> np.ndarray:
    return np.asarray(array)


def in_working_layout(image: Array) -> Array:
    return image


def aligned_with(image: Array, array: Array) -> Array:
    return array


def delivered(result: Array) -> Array:
    return result
