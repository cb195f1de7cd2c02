"""Reading and writing arrays by indices, where -1 stands for none."""

from collections.abc import Sequence
from typing import Any

from ..._arrays.domains import EdgeList
from ..._arrays.values import constant, flat, full, namespace, select
from ..._common.types import Array
from ..._runtime.dispatch import primitive


@primitive
def take(values: Array, index: Array, fill: Any = 0) -> Array:
    """``values[index]``, and `fill` where the index is -1."""


@primitive
def put(target: Array, index: Array, values: Array) -> None:
    """Store `values` at distinct indices of `target`. The array API has no such assignment."""


@primitive
def compress(flags: Array, *arrays: Array) -> list[Array]:
    """The entries of each array where the flag is set."""


@primitive
def running_sum(counts: Array) -> Array:
    """The sum of the counts up to and including each, in their own dtype."""


@primitive
def running_count(flags: Array) -> Array:
    """How many of the flags up to and including each are set."""


@primitive
def is_root(parent: Array) -> Array:
    """Which entries hold their own index."""


@primitive
def concatenate(parts: Sequence[Array]) -> Array:
    """Flat arrays of one dtype, end to end, in a new array."""


def edges_within(edges: EdgeList, inside: Array) -> EdgeList:
    """The edges that have both ends `inside`."""
    size, a, b = edges
    return EdgeList(size, *compress(take(inside, a) & take(inside, b), a, b))


def take_rows(table: Array, index: Array, fill: Any = 0) -> Array:
    """`take` along the first axis of a table of any shape."""
    xp = namespace(table)
    shape = (*index.shape, *table.shape[1:])
    if table.shape[0] == 0:
        return full(shape, fill, table.dtype, table)
    index = flat(index)
    taken = xp.take(table, xp.maximum(index, constant(0, index)), axis=0)
    is_none = xp.reshape(index < 0, (index.shape[0],) + (1,) * (table.ndim - 1))
    return xp.reshape(select(is_none, fill, taken), shape)
