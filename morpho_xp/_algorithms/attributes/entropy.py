"""Shannon's entropy of each node's values (Lesage, Darbon and Akgül)."""

from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.lazy import is_lazy
from ..._arrays.values import arange, as_float, flat, full, namespace
from ..._common.types import Array
from .. import tables
from ..indexing import compress, put, running_count, take
from ..scatter import scatter
from ..tree_sweeps import sweep_up

MOST_VALUES = 256
LONGEST_PART = 1 << 22  # pixels


class Histogram(NamedTuple):
    """Rows that each give a node a `count` of pixels of a `value`."""

    node: Array
    value: Array
    count: Array


def refuse_many_values(scene: Scene) -> None:
    """Raise before a tree is built. It reads ever longer parts, so most images are refused at their first pixels.

    The values of a Dask array are not known yet. Its chunks and merges are checked as they are computed.
    """
    if is_lazy(scene.values) or scene.values.itemsize == 1:
        return
    values = flat(scene.values)
    inside = None if scene.inside is None else flat(scene.inside)
    distinct = values[:0]
    start = 0
    while start < values.shape[0]:
        part = slice(start, start + min(start + 4 * MOST_VALUES, LONGEST_PART))
        found = values[part] if inside is None else compress(inside[part], values[part])[0]
        (distinct,), _ = tables.grouped([namespace(values).concat([distinct, found])])
        _check_count(distinct.shape[0])
        start = part.stop


def _check_count(count: int) -> None:
    if count > MOST_VALUES:
        raise ValueError(
            f"the attribute 'entropy' needs an image of at most {MOST_VALUES} distinct values, "
            f"got at least {count}: round it to 8 bits"
        )


def entropies(parent: Array, own: Histogram, area: Array) -> Array:
    """Each node's entropy in bits.

    A value is swept up only the nodes that hold it, found by halving the set of values.
    """
    node, value, count = compress(own.count > 0, *own)
    (distinct,), rank = tables.grouped([value])
    _check_count(distinct.shape[0])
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
