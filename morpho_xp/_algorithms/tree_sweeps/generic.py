"""Sweeps by pointer doubling, in the array API standard. The rounds are logarithmic in the tree's depth."""

from collections.abc import Iterator

from ..._arrays.values import arange, combine, identity, namespace, select
from ..._common.types import Array, Op
from ..indexing import is_root, take
from ..scatter import scatter
from ..union_find import values_at_roots


def _jumps(parent: Array) -> Iterator[Array]:
    """The ancestors 1, 2, 4, ... levels up, or -1, until no node has one."""
    jump = select(is_root(parent), -1, parent)
    while bool(namespace(jump).any(jump >= 0)):
        yield jump
        jump = take(jump, jump, -1)


def sweep_up(parent: Array, values: Array, op: Op) -> Array:
    for jump in _jumps(parent):
        values = combine(op, values, scatter(jump, values, parent.shape[0], op))
    return values


def sweep_down(parent: Array, values: Array, op: Op) -> Array:
    for jump in _jumps(parent):
        values = combine(op, values, take(values, jump, identity(op, values.dtype)))
    return values


def inherit(parent: Array, keep: Array, values: Array) -> Array:
    return values_at_roots(namespace(parent).where(keep, arange(parent.shape[0], parent), parent), values)
