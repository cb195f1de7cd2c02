"""Arrays of indices: looking values up by them, and making them from flags."""

from typing import Any

from .._common.types import Array
from .values import arange, cast, constant, flat, full, index_dtype, namespace, select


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


def running_count(flags: Array) -> Array:
    """How many of the flags up to and including each are set."""
    xp = namespace(flags)
    counts = cast(flags, index_dtype(flags.shape[0]))
    return xp.cumulative_sum(counts, dtype=counts.dtype)


def positions(flags: Array) -> Array:
    """The indices of the set flags."""
    return cast(namespace(flags).nonzero(flags)[0], index_dtype(flags.shape[0]))


def is_root(parent: Array) -> Array:
    return parent == arange(parent.shape[0], parent)
