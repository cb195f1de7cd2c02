"""A task for each chunk."""

import functools
from collections.abc import Callable

import numpy as np

from ..._arrays.lazy import meta_of
from ..._common.types import Array
from ..._runtime.chunked.checkpoints import chunk_by_chunk
from ..._runtime.chunked.chunk import native
from ..._runtime.devices import working_on
from .. import elementwise


def _on_blocks(function: Callable[..., Array], *blocks: Array) -> Array:
    first, *rest = map(native, blocks)
    with working_on(first):
        return elementwise.pointwise(function, first, *rest)


def pointwise(function: Callable[..., Array], *arrays: Array) -> Array:
    with np.errstate(all="ignore"):
        meta = meta_of(arrays[0]).astype(function(*(np.empty(0, array.dtype) for array in arrays)).dtype)
    return chunk_by_chunk(functools.partial(_on_blocks, function), arrays, meta)


def _unknown(array: Array) -> bool:
    return True


map_chunks = pointwise
may_hold_false = may_hold_nan = may_hold_negative_zero = _unknown
