"""Indexing in the array API standard."""

from typing import Any

from ..._arrays.indexing import positions
from ..._arrays.values import flat
from ..._common.types import Array
from .. import indexing


def take(values: Array, index: Array, fill: Any = 0) -> Array:
    return indexing.take_rows(flat(values), index, fill)


def compress(flags: Array, *arrays: Array) -> list[Array]:
    chosen = positions(flags)
    return [indexing.take(array, chosen) for array in arrays]
