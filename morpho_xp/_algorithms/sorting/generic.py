"""Sorting in the array API standard."""

from collections.abc import Sequence

import numpy as np

from ..._arrays.values import add, cast, index_dtype, kind, namespace, ordered
from ..._common.types import Array
from ..indexing import take


def stable_order(key: Array) -> Array:
    """The permutation that sorts `key`, with ties in their first order."""
    xp = namespace(key)
    key = add(key, 0.0) if kind(key) == "f" else ordered(key)  # radix sorts tell -0.0 from 0.0
    stable = {"kind": "stable"} if isinstance(key.dtype, np.dtype) else {"stable": True}  # CuPy knows only the first
    return cast(xp.argsort(key, **stable), index_dtype(key.shape[0]))


def sort_order(keys: Sequence[Array]) -> Array:
    order = stable_order(keys[-1])
    for key in reversed(keys[:-1]):
        order = take(order, stable_order(take(key, order)))
    return order
