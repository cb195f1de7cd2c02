"""Exact operators on Dask arrays, lazily and chunk by chunk, each chunk on its own backend."""

import dask.array as da

from .._typing import Array
from .engine import Chunked

__all__ = ["Chunked", "chunked_like", "without_empty_chunks"]


def without_empty_chunks(array: Array) -> Array:
    return array.rechunk(tuple(tuple(filter(None, sides)) or (0,) for sides in array.chunks))


def chunked_like(array: Array, image: Array) -> Array:
    """An array in memory, cut like `image`."""
    return da.from_array(array, image.chunks, name=False, asarray=False)
