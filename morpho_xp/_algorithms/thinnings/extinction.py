"""Extinction values (Vachier and Meyer): how far each branch of a tree gets before a stronger one takes it in."""

from typing import NamedTuple

import numpy as np

from ..._arrays.indexing import is_root, positions
from ..._arrays.values import cast, equal, full, identity, namespace, select
from ..._backends import backend_of
from ..._common.types import Array


class Branches(NamedTuple):
    """By node."""

    extinction: Array
    first: Array  # pixel of its component, in C order
    is_leaf: Array


def branches(parent: Array, node_map: Array, values: Array) -> Branches:
    """The child of largest value is its parent's heir, and continues the branch; on a tie, the first."""
    backend = backend_of(parent)
    size = parent.shape[0]
    first = backend.sweep_up(parent, backend.first_places(node_map, size), "min")
    nobody = identity("min", first.dtype)
    family = select(is_root(parent), -1, parent)
    largest = backend.scatter(family, values, size, "max")

    def claim(first: Array, values: Array, parent: Array) -> Array:
        return first | cast(~equal(values, backend.take(largest, parent)), first.dtype) * nobody

    heir = backend.scatter(family, backend.pointwise(claim, first, values, parent), size, "min")
    ends = backend.pointwise(lambda first, parent: first != backend.take(heir, parent), first, parent)
    return Branches(backend.inherit(parent, ends, values), first, heir == nobody)


def strongest_leaves(found: Branches, count: int) -> Array:
    """By node, whether it is one of the `count` leaves of largest extinction value. The values are float64."""
    backend = backend_of(found.first)
    leaves = positions(found.is_leaf)
    weakness = -backend.take(found.extinction, leaves)
    if count < leaves.shape[0]:  # most need no sorting
        limit = namespace(weakness).partition(weakness, count)[count]
        leaves, weakness = backend.compress(weakness <= limit, leaves, weakness)
        leaves = backend.take(leaves, backend.order([weakness, backend.take(found.first, leaves)])[:count])
    flags = full(found.first.shape, False, np.bool_, leaves)
    backend.put(flags, leaves, full(leaves.shape, True, np.bool_, leaves))
    return flags
