"""Lowest common ancestors of many pairs at once, with no walk along the tree."""

import numpy as np

from ..._arrays.indexing import positions
from ..._arrays.values import cast, copy, full, namespace, select
from ..._common.types import Array
from ..elementwise import pointwise
from ..indexing import compress, is_root, put, running_sum, take
from ..scatter import scatter
from ..sorting import sort_order
from . import sweep_down, sweep_up


def _preorder(parent: Array) -> Array:
    """A position for each node such that a subtree takes up a range, its root first."""
    size = parent.shape[0]
    span = sweep_up(parent, full(size, 1, parent.dtype, parent), "sum")
    sibling_group = select(is_root(parent), size, parent)  # the roots are siblings too
    order = sort_order([sibling_group])
    spans = cast(take(span, order), np.int64)
    ahead = scatter(order, running_sum(spans) - spans, size, "sum")
    among_siblings = ahead - take(scatter(sibling_group, ahead, size + 1, "min"), sibling_group)
    return sweep_down(parent, cast(among_siblings, parent.dtype) + 1, "sum") - 1


def lowest_common_ancestors(parent: Array, a: Array, b: Array) -> Array:
    """-1 for nodes of different trees. Takes O(n log n) time and linear memory.

    Between two nodes in preorder lie only descendants of their ancestor, one of them its child: the
    ancestor is the largest parent there. Those maxima come from a sparse table, one row at a time.
    """
    xp = namespace(parent)
    size = parent.shape[0]
    position = _preorder(parent)
    row = scatter(position, select(is_root(parent), size, parent), size, "max")
    here = take(position, a)
    there = take(position, b)
    first = xp.minimum(here, there) + 1
    length = xp.abs(here - there)
    del here, there
    found = copy(cast(a, parent.dtype))
    waiting = positions(length > 0)
    width = 1
    first = take(first, waiting)
    length = take(length, waiting)
    while waiting.shape[0]:
        ready = length // 2 < width
        pairs, start, count = compress(ready, waiting, first, length)
        put(found, pairs, xp.maximum(take(row, start), take(row, start + count - width)))
        waiting, first, length = compress(~ready, waiting, first, length)
        if waiting.shape[0]:
            row = pointwise(xp.maximum, row[:-width], row[width:])
            width = 2 * width
    return select(found == size, -1, found)
