"""How often each label has each value of an image, from which come its median and its majority."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.values import add, cast, flat, full, kind, namespace, ordered
from ..._common.types import Array
from ..._runtime.devices import to_host
from .. import tables
from ..indexing import compress

BYTES_OF_AN_ENTRY = 100  # at the peak of a merge


class Histograms(NamedTuple):
    """On the host: an entry for each label and value that occur together, in that order."""

    labels: np.ndarray
    values: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, names: Array, index: Array, values: Array) -> "Histograms":
        """`index` has each pixel's place in `names`, and 0 or -1 for those that do not count."""
        rows, values = compress(flat(index > 0), flat(index), flat(values))
        if values.size and kind(values) != "f" and values.itemsize <= 4:
            rows, values, counts = _of_integers(names.shape[0], rows, values)
        else:
            values = add(values, 0.0) if kind(values) == "f" else values  # -0.0 is 0.0
            rows, values, counts = tables.reduced([rows, values], [full(rows.shape, 1, np.int64, rows)], ["sum"])
        return cls(to_host(names)[to_host(rows)], to_host(values), to_host(counts))

    @classmethod
    def merged(cls, parts: Sequence["Histograms"]) -> "Histograms":
        labels, values, counts = tables.joined(parts)
        return cls(*tables.reduced([labels, values], [counts], ["sum"]))

    def medians(self, labels: np.ndarray) -> np.ndarray:
        """As `numpy.median`, and NaN for a label without values."""
        before = np.r_[0, np.cumsum(self.counts)]
        first, last = (before[np.searchsorted(self.labels, labels, side)] for side in ("left", "right"))
        has_any = last > first
        middles = np.stack([first + last - 1, first + last])[:, has_any] // 2
        found = self.values[np.searchsorted(before, middles, "right") - 1].mean(axis=0)
        medians = np.full(labels.size, np.nan, found.dtype)
        medians[has_any] = found
        return medians

    def majorities(self, labels: np.ndarray) -> np.ndarray:
        """The most frequent value other than 0, the least of several, and 0 if there is none."""
        own, values, counts = (each[self.values != 0] for each in self)
        rows, most = np.searchsorted(labels, own), np.zeros(labels.size, np.int64)
        np.maximum.at(most, rows, counts)
        winners = np.flatnonzero(counts == most[rows])
        found, first = np.unique(rows[winners], return_index=True)
        majorities = np.zeros(labels.size, values.dtype)
        majorities[found] = values[winners[first]]
        return majorities


def _of_integers(size: int, rows: Array, values: Array) -> tuple[Array, Array, Array]:
    """A row and a value make one key. Those are counted if they are few, and else sorted."""
    xp, levels = namespace(rows), ordered(values)
    lowest = int(levels.min())
    span = int(levels.max()) - lowest + 1
    dtype = np.int32 if size * span < 2**31 and values.itemsize < 4 else np.int64
    keys = cast(rows, dtype) * span + (cast(levels, dtype) - lowest)
    if size * span <= 2 * keys.size:
        counts = xp.bincount(keys)
        keys = xp.flatnonzero(counts)
        counts = counts[keys]
    else:
        keys, counts = xp.unique(keys, return_counts=True)
    return keys // span, cast(keys % span + lowest, values.dtype), counts
