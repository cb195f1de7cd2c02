"""Exact operators on Dask arrays, lazily and chunk by chunk, each chunk on its own backend."""

import dask.array as da
import numpy as np

from .._arrays.lazy import meta_of
from .._common.types import Array, Shape
from .engine import Chunked

__all__ = ["Chunked", "chunked_like", "without_empty_chunks"]


def _rechunked(array: Array, chunks: tuple[Shape, ...]) -> Array:
    if array.size == 0:  # Dask would make a NumPy array of it
        return da.zeros(array.shape, chunks=chunks, dtype=array.dtype, meta=meta_of(array))
    return array.rechunk(chunks)


def without_empty_chunks(array: Array) -> Array:
    return _rechunked(array, tuple(tuple(filter(None, sides)) or (0,) for sides in array.chunks))


def chunked_like(array: Array, image: Array) -> Array:
    """An array, lazy or in memory, cut like `image`."""
    if isinstance(array, da.Array):
        return _rechunked(array, image.chunks)
    return da.from_array(array, image.chunks, name=None if isinstance(array, np.ndarray) else False, asarray=False)
