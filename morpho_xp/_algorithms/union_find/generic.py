"""Pointer jumping in the array API standard."""

from ..._arrays.values import flat, namespace
from ..._common.types import Array
from ..indexing import take


def values_at_roots(up: Array, values: Array) -> Array:
    xp = namespace(up)
    while not bool(xp.all((further := take(up, up)) == up)):
        up = further
    return xp.reshape(take(flat(values), up), values.shape)
