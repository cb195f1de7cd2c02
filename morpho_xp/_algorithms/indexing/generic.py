"""Indexing in the array API standard."""

from typing import Any

from ..._arrays.values import constant, flat, full, namespace, select
from ..._common.types import Array


def look_up(values: Array, index: Array, fill: Any = 0) -> Array:
    """``values[index]`` along the first axis, and `fill` where the index is -1."""
    xp = namespace(values)
    shape = (*index.shape, *values.shape[1:])
    if values.shape[0] == 0:
        return full(shape, fill, values.dtype, values)
    index = flat(index)
    taken = xp.take(values, xp.maximum(index, constant(0, index)), axis=0)
    outside = xp.reshape(index < 0, (index.shape[0],) + (1,) * (values.ndim - 1))
    return xp.reshape(select(outside, fill, taken), shape)
