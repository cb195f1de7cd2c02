"""Extinction values (Vachier and Meyer): how far each branch of a tree gets before a stronger one takes it in."""

from typing import NamedTuple

import numpy as np

from ..._arrays.indexing import is_root, positions
from ..._arrays.values import cast, equal, full, identity, namespace, select
from ..._common.types import Array
from ..elementwise import pointwise
from ..indexing import compress, put, take
from ..scatter import first_indices, scatter
from ..sorting import sort_order
from ..tree_sweeps import inherit, sweep_up


class Branches(NamedTuple):
    """By node."""

    extinction: Array
    first: Array  # pixel of its component, in C order
    is_leaf: Array


def branches(parent: Array, node_map: Array, values: Array) -> Branches:
    """The child of largest value is its parent's heir, and continues the branch; on a tie, the first."""
    size = parent.shape[0]
    first = sweep_up(parent, first_indices(node_map, size), "min")
    nobody = identity("min", first.dtype)
    family = select(is_root(parent), -1, parent)
    largest = scatter(family, values, size, "max")

    def claim(first: Array, values: Array, parent: Array) -> Array:
        return first | cast(~equal(values, take(largest, parent)), first.dtype) * nobody

    heir = scatter(family, pointwise(claim, first, values, parent), size, "min")
    ends = pointwise(lambda first, parent: first != take(heir, parent), first, parent)
    return Branches(inherit(parent, ends, values), first, heir == nobody)


def strongest_leaves(found: Branches, count: int) -> Array:
    """By node, whether it is one of the `count` leaves of largest extinction value. The values are float64."""
    leaves = positions(found.is_leaf)
    weakness = -take(found.extinction, leaves)
    if count < leaves.shape[0]:  # most need no sorting
        limit = namespace(weakness).partition(weakness, count)[count]
        leaves, weakness = compress(weakness <= limit, leaves, weakness)
        leaves = take(leaves, sort_order([weakness, take(found.first, leaves)])[:count])
    flags = full(found.first.shape, False, np.bool_, leaves)
    put(flags, leaves, full(leaves.shape, True, np.bool_, leaves))
    return flags
