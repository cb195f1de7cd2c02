"""Extinction values (Vachier and Meyer): how far each branch of a tree gets before a stronger one takes it in."""

from typing import NamedTuple

import numpy as np

from ..._arrays.indexing import positions
from ..._arrays.values import equal, full, identity, namespace, select
from ..._common.types import Array
from ..elementwise import pointwise
from ..indexing import compress, is_root, put, take
from ..scatter import first_indices, scatter
from ..sorting import sort_order
from ..tree_sweeps import inherit, sweep_up


class Branches(NamedTuple):
    """What ranks the branches of a tree, with one entry for each node."""

    extinction: Array
    first: Array  # pixel of its component, in C order
    is_leaf: Array


def branches(parent: Array, node_map: Array, values: Array) -> Branches:
    """The child of largest value continues its parent's branch.

    Of equal children, the one with the first pixel does.
    """
    size = parent.shape[0]
    first = sweep_up(parent, first_indices(node_map, size), "min")
    no_pixel = identity("min", first.dtype)
    sibling_group = select(is_root(parent), -1, parent)
    largest = scatter(sibling_group, values, size, "max")

    def first_if_largest(first: Array, values: Array, parent: Array) -> Array:
        is_largest = equal(values, take(largest, parent))
        return select(~is_largest, no_pixel, first)

    main_child = scatter(sibling_group, pointwise(first_if_largest, first, values, parent), size, "min")
    ends = pointwise(lambda first, parent: first != take(main_child, parent), first, parent)
    return Branches(inherit(parent, ends, values), first, main_child == no_pixel)


def strongest_leaves(found: Branches, count: int) -> Array:
    """For each node, whether it is one of the `count` leaves of largest extinction value. The values are float64."""
    leaves = positions(found.is_leaf)
    weakness = -take(found.extinction, leaves)
    if count < leaves.shape[0]:  # most need no sorting
        limit = namespace(weakness).partition(weakness, count)[count]
        leaves, weakness = compress(weakness <= limit, leaves, weakness)
        leaves = take(leaves, sort_order([weakness, take(found.first, leaves)])[:count])
    flags = full(found.first.shape, False, np.bool_, leaves)
    put(flags, leaves, full(leaves.shape, True, np.bool_, leaves))
    return flags
