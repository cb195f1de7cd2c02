"""The region adjacency graph: the pairs of labels that touch, as a reduction over an image or its chunks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import EdgeList, Grid, Scene
from ..._arrays.values import as_float, cast, combine, full, index_dtype, namespace, ordered
from ..._common.types import Array, Op
from ..._runtime.dispatch import primitive
from .. import tables
from ..indexing import compress, take
from ..measure import label_moments, labels_inside
from ..scatter.moments import COUNT

Touching = tuple[Array, list[Array]]  # the labels; and by pair of them the two, the number of contacts and any weight


class Contacts(NamedTuple):
    """The contacts between regions. It reads the labels, and then any relief and the flags of its known values."""

    weight: str | None

    @property
    def ops(self) -> list[Op]:
        if self.weight is None:
            return ["sum"]
        return ["sum", "min" if self.weight == "min" else "max" if self.weight == "max" else "sum"]

    def of(self, scene: Scene, *others: Array) -> Touching:
        labels = labels_inside(scene)
        parts = list_contacts(labels, scene.domain, self, *others)
        names, rows = tables.numbered(labels)
        (areas,) = label_moments(rows, names.shape[0], _as_grid(scene), [COUNT])
        (present,) = compress((areas > 0) & (names != 0), names)
        return self.merge([(present, parts[0]), *((present[:0], part) for part in parts[1:])])

    def across(self, here: Sequence[Array], there: Sequence[Array]) -> Touching:
        counts = (here[0] != there[0]) & (here[0] != 0) & (there[0] != 0)
        counts = counts & here[2] & there[2] if len(here) > 2 else counts
        here, there = (compress(counts, *end[:2]) for end in (here, there))
        pair = [combine(op, here[0], there[0]) for op in ("min", "max")]
        columns = [full(pair[0].shape, 1, np.int64, pair[0])]
        if self.weight:
            higher = ordered(combine("max", here[1], there[1]))
            columns.append(as_float(higher) if self.weight == "mean" else higher)
        return pair[0][:0], tables.reduced(pair, columns, self.ops)

    def merge(self, parts: list[Touching]) -> Touching:
        names = namespace(parts[0][0]).concat([names for names, _ in parts])
        first, second, *columns = tables.joined([pairs for _, pairs in parts])
        return tables.grouped([names])[0][0], tables.reduced([first, second], columns, self.ops)

    def finish(self, touching: Touching) -> tuple[EdgeList, Array, Array]:
        """The edges, their weights, and the label of each vertex."""
        names, (first, second, *columns) = touching
        size = names.shape[0]
        xp = namespace(names)
        ends = [cast(xp.searchsorted(ordered(names), ordered(end)), index_dtype(size)) for end in (first, second)]
        # If another thread has edited the labels, a pair may name a label that is no vertex.
        is_edge = (take(names, ends[0]) == first) & (take(names, ends[1]) == second)
        sources, targets, count, *totals = compress(is_edge, *ends, *columns)
        weights = totals[0] / count if self.weight == "mean" else totals[0] if totals else count
        return EdgeList(size, sources, targets), weights, names


def _as_grid(scene: Scene) -> Grid:
    return scene.domain if isinstance(scene.domain, Grid) else Grid.of((scene.domain.size,), 1)


@primitive
def list_contacts(labels: Array, domain: Grid | EdgeList, contacts: Contacts, *others: Array) -> list[list[Array]]:
    """At least one table of the pairs of labels that touch. A pair may have several rows, which are still to merge."""
