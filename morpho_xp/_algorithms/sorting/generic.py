"""Sorting in the array API standard."""

from ..._arrays.values import cast, index_dtype, kind, namespace, ordered
from ..._common.types import Array


def stable_order(key: Array) -> Array:
    """The permutation that sorts `key`, with ties in their first order."""
    xp = namespace(key)
    key = key + 0.0 if kind(key) == "f" else ordered(key)  # radix sorts tell -0.0 from 0.0
    return cast(xp.argsort(key, stable=True), index_dtype(key.shape[0]))
