"""Shannon's entropy of each node's values (Lesage, Darbon and Akgül)."""

from typing import NamedTuple

import numpy as np

from ..._arrays.indexing import running_count
from ..._arrays.values import arange, as_float, full, namespace
from ..._common.types import Array
from .. import tables
from ..indexing import compress, put, take
from ..scatter import scatter
from ..tree_sweeps import sweep_up

MOST_VALUES = 256


class Histogram(NamedTuple):
    """Rows that each give a node a `count` of pixels of a `value`."""

    node: Array
    value: Array
    count: Array


def entropies(parent: Array, own: Histogram, area: Array) -> Array:
    """Each node's entropy in bits.

    A value is swept up only the nodes that hold it, found by halving the set of values.
    """
    node, value, count = compress(own.count > 0, *own)
    (distinct,), rank = tables.grouped([value])
    if distinct.shape[0] > MOST_VALUES:
        raise ValueError(
            f"the attribute 'entropy' needs an image of at most {MOST_VALUES} distinct values, "
            f"got at least {distinct.shape[0]}: round it to 8 bits"
        )
    entropy = full(parent.shape, 0, np.float64, parent)

    def add_terms(nodes: Array, parent: Array, rows: Histogram, start: int, stop: int) -> None:
        """`parent` and `rows` are numbered within `nodes`. The rows have the values of ranks `start` to `stop`."""
        total = sweep_up(parent, scatter(rows.node, rows.count, parent.shape[0], "sum"), "sum")
        holds_any = total > 0
        nodes, parent, total = compress(holds_any, nodes, parent, total)
        if stop - start == 1:
            share = as_float(total) / as_float(take(area, nodes))
            put(entropy, nodes, take(entropy, nodes) - share * namespace(share).log2(share))
            return
        number = running_count(holds_any) - 1
        parent = take(number, parent)
        rows = rows._replace(node=take(number, rows.node))
        middle = (start + stop) // 2
        add_terms(nodes, parent, Histogram(*compress(rows.value < middle, *rows)), start, middle)
        add_terms(nodes, parent, Histogram(*compress(rows.value >= middle, *rows)), middle, stop)

    if distinct.shape[0]:
        add_terms(arange(parent.shape[0], parent), parent, Histogram(node, rank, count), 0, distinct.shape[0])
    return entropy
