"""Dask arrays."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import dask.array as da
import numpy as np

from ..._arrays.lazy import meta_of
from ..._common.types import Array, Shape
from ..chunked.checkpoints import as_result
from ..options import defer_progress


def _rechunked(array: Array, chunks: tuple[Shape, ...]) -> Array:
    if array.size == 0:  # Dask would make a NumPy array of it
        return da.zeros(array.shape, chunks=chunks, dtype=array.dtype, meta=meta_of(array))
    return array.rechunk(chunks)


def in_working_layout(image: Array) -> Array:
    return _rechunked(image, tuple(tuple(filter(None, sides)) or (0,) for sides in image.chunks))


def aligned_with(image: Array, array: Array) -> Array:
    if isinstance(array, da.Array):
        return _rechunked(array, image.chunks)
    return da.from_array(array, image.chunks, name=None if isinstance(array, np.ndarray) else False, asarray=False)


def working_on(array: Array) -> AbstractContextManager[Any]:
    defer_progress()
    return nullcontext()


def delivered(result: Array) -> Array:
    return as_result(result)
