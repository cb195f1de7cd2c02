"""Tables of totals with a row for each distinct key, and lookups in them. Keys may be sparse, negative or huge."""

from collections.abc import Sequence

import numpy as np

from ..._arrays.values import (
    arange,
    cast,
    equal,
    flat,
    full,
    index_dtype,
    kind,
    namespace,
    ordered,
    select,
    to_device_of,
    value_range,
)
from ..._common.types import Array, Op
from ..elementwise import greatest, pointwise
from ..indexing import compress, put, running_count, take
from ..scatter import scatter
from ..sorting import sort_order

DENSE = 4  # labels are their own rows if the image has this many pixels for each possible one
SHORT = 1 << 16  # entries: a lookup table of this length costs nothing


def _changes(keys: Sequence[Array]) -> Array:
    """Which entries differ from the one before. The first does."""
    changes = full(keys[0].shape, True, bool, keys[0])
    changes[1:] = ~equal(keys[0][1:], keys[0][:-1])
    for key in keys[1:]:
        changes[1:] |= ~equal(key[1:], key[:-1])
    return changes


def ranks(keys: Sequence[Array]) -> Array:
    """For each entry, how many distinct keys are less. The most significant key comes first."""
    return grouped(keys)[1]


def grouped(keys: Sequence[Array]) -> tuple[list[Array], Array]:
    """The distinct keys in ascending order, and the row of each entry among them."""
    order = sort_order([ordered(key) for key in keys])
    in_order = [take(key, order) for key in keys]
    changes = _changes(in_order)
    rows = full(order.shape, 0, index_dtype(order.shape[0]), order)
    put(rows, order, running_count(changes) - 1)
    return compress(changes, *in_order), rows


def reduced(keys: Sequence[Array], columns: Sequence[Array], ops: Sequence[Op]) -> list[Array]:
    """The distinct keys, and then each column merged by them."""
    distinct, rows = grouped(keys)
    return [*distinct, *(scatter(rows, column, distinct[0].shape[0], op) for column, op in zip(columns, ops))]


def joined(tables: Sequence[Sequence[Array]]) -> list[Array]:
    """Concatenate tables that have the same columns."""
    return [namespace(parts[0]).concat(parts) for parts in zip(*tables)]


def numbered(labels: Array) -> tuple[Array, Array]:
    """A list of values, and an image of indices into it. The list has 0, then the rest ascending, some unused."""
    xp = namespace(labels)
    if kind(labels) == "b":
        return to_device_of(np.array([False, True]), labels), pointwise(lambda part: cast(part, np.int32), labels)
    if not labels.size:
        return full(1, 0, labels.dtype, labels), cast(labels, np.int32)
    highest = int(greatest(labels.view(f"u{labels.itemsize}")))  # the negative ones are the highest of all
    if highest <= min(labels.size // DENSE + DENSE, value_range(labels.dtype)[1]):
        names = cast(arange(highest + 1, labels), labels.dtype)
        index = index_dtype(highest + 1)
        return names, labels.view(f"i{labels.itemsize}") if labels.itemsize >= index.itemsize else cast(labels, index)
    values = flat(labels)
    starts = _changes([values])
    (heads,) = compress(starts, values)
    (names,), rows = grouped([heads])
    is_label = names != 0
    rows = take(select(~is_label, 0, running_count(is_label)), rows)
    names = xp.concat([full(1, 0, labels.dtype, labels), *compress(is_label, names)])
    return names, xp.reshape(take(rows, running_count(starts) - 1), labels.shape)


def looked_up(old: Array, new: Array, labels: Array) -> Array:
    """``new[i]`` where the label is ``old[i]``, and 0 elsewhere. `old` ascends, and has the dtype of the labels."""
    xp = namespace(labels)
    old, new = (to_device_of(each, labels) for each in (old, new))
    if not old.shape[0]:
        return full(labels.shape, 0, new.dtype, labels)
    highest = int(old[-1])
    if int(old[0]) >= 0 and highest < max(SHORT, labels.size):
        table = full(highest + 1, 0, new.dtype, labels)
        put(table, cast(old, np.int64), new)
        if isinstance(labels, np.ndarray) and labels.dtype != bool:  # its `take` gives 0 for any index out of range
            return take(table, labels.view(f"u{labels.itemsize}"))

        def rows(part: Array) -> Array:
            return select((part < 0) | (part > highest), -1, cast(part, index_dtype(highest + 1)))

        return take(table, pointwise(rows, ordered(labels)))

    def found(part: Array) -> Array:
        row = xp.minimum(xp.searchsorted(old, part), old.shape[0] - 1)
        return select(old[row] != part, 0, new[row])

    return pointwise(found, labels)
