"""Indexing in the array API standard."""

from collections.abc import Sequence
from typing import Any

from ..._arrays.indexing import positions
from ..._arrays.values import arange, cast, flat, index_dtype, namespace
from ..._common.types import Array
from .. import indexing


def take(values: Array, index: Array, fill: Any = 0) -> Array:
    return indexing.take_rows(flat(values), index, fill)


def compress(flags: Array, *arrays: Array) -> list[Array]:
    chosen = positions(flags)
    return [indexing.take(array, chosen) for array in arrays]


def running_sum(counts: Array) -> Array:
    return namespace(counts).cumulative_sum(counts, dtype=counts.dtype)


def running_count(flags: Array) -> Array:
    return indexing.running_sum(cast(flags, index_dtype(flags.shape[0])))


def is_root(parent: Array) -> Array:
    return parent == arange(parent.shape[0], parent)


def concatenate(parts: Sequence[Array]) -> Array:
    return namespace(parts[0]).concat(parts)
