"""Where an array lives: entering its device for a call, and moving arrays to it and from it."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ..._common.types import Array
from ..dispatch import primitive


@primitive
def working_on(array: Array) -> AbstractContextManager[Any]:
    """The context of a call, in which the array's device is current and arithmetic on infinities gives no warning."""


@primitive
def foreign_memory(array: Array) -> AbstractContextManager[Any]:
    """The further context of a call on another library's arrays, which must not leave memory in CuPy's pool."""


@primitive
def handed_over(array: Array) -> Array:
    """A result in C order, for another library to keep."""


@primitive
def to_host(array: Array) -> np.ndarray:
    """The array in NumPy. It is for small arrays, and for the summaries of chunks, which travel anyway."""


@primitive
def in_working_layout(image: Array) -> Array:
    """The image as the algorithms expect it: a NumPy array in C order, and a Dask array without empty chunks."""


@primitive
def aligned_with(image: Array, array: Array) -> Array:
    """`array`, which has the shape of `image`, in the same layout or chunks."""


@primitive
def delivered(result: Array) -> Array:
    """An operator's result as the user gets it."""
