"""Scatters in the array API standard, which has none: a sort, and a segmented scan (Hillis and Steele, 1986)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arrays.values import arange, cast, combine, flat, full, identity, namespace, select
from ..._common.types import Array, Op
from .. import scatter as declared
from ..elementwise import run_each
from ..indexing import take
from ..sorting import sort_order
from .moments import Moment


def scatter(index: Array, values: Array, size: int, op: Op) -> Array:
    xp = namespace(index)
    order = sort_order([flat(index)])
    index, totals = take(flat(index), order), take(flat(values), order)
    span = 1
    while span < index.shape[0]:
        merged = combine(op, totals[:-span], totals[span:])
        totals = xp.concat([totals[:span], xp.where(index[:-span] == index[span:], merged, totals[span:])])
        span *= 2
    bins = cast(arange(size, index), index.dtype)
    last = xp.searchsorted(index, bins, side="right") - 1
    is_empty = take(index, last, -1) != bins
    return take(totals, select(is_empty, -1, last), identity(op, values.dtype))


def bincount(index: Array, size: int) -> Array:
    return declared.scatter(index, full(index.shape, 1, np.int64, index), size, "sum")


def first_indices(index: Array, size: int) -> Array:
    index = flat(index)
    return declared.scatter(index, arange(index.shape[0], index), size, "min")


def own_moments(node_map: Array, size: int, domain: Any, moments: Sequence[Moment]) -> list[Array]:
    return run_each(node_map, lambda moment: declared.own_moment(node_map, size, domain, moment), moments)
