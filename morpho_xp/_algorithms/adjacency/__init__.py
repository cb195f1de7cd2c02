"""The region adjacency graph: the pairs of labels that touch, as a reduction over an image or its chunks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import EdgeList, Grid, Scene
from ..._arrays.domains.grid import Offset
from ..._arrays.values import as_float, cast, combine, full, index_dtype, namespace, ordered
from ..._common.types import Array, Op
from ..._runtime.dispatch import primitive
from .. import tables
from ..indexing import compress, take
from ..measure import label_moments, labels_inside
from ..scatter.moments import COUNT

Touching = tuple[Array, list[Array]]  # the labels; and by pair of them the two, the number of contacts and any weight


class PairWeight(NamedTuple):
    """How a pair of neighbours is weighed. It reads the labels, then any relief and the flags of its known values."""

    merge: str | None  # "min", "mean" or "max"; None if the pairs are only counted
    is_of_later: bool = False  # the pair's relief is that of its later pixel, and not the higher of the two

    @property
    def ops(self) -> list[Op]:
        if self.merge is None:
            return ["sum"]
        return ["sum", "min" if self.merge == "min" else "max" if self.merge == "max" else "sum"]

    def table(self, here: Sequence[Array], there: Sequence[Array]) -> list[Array]:
        """The table of the pairs whose ends have these flat arrays."""
        if self.is_of_later:
            here = [here[0], *there[1:]]
        counts = (here[0] != there[0]) & (here[0] != 0) & (there[0] != 0)
        counts = counts & here[2] & there[2] if len(here) > 2 else counts
        here, there = (compress(counts, *end[:2]) for end in (here, there))
        pair = [combine(op, here[0], there[0]) for op in ("min", "max")]
        columns = [full(pair[0].shape, 1, np.int64, pair[0])]
        if self.merge:
            higher = ordered(combine("max", here[1], there[1]))
            columns.append(as_float(higher) if self.merge == "mean" else higher)
        return tables.reduced(pair, columns, self.ops)


class SharedSurface(NamedTuple):
    areas: Mapping[Offset, float]  # that a pair stands for, by its offset
    neighbours: tuple[Offset, ...]  # the offsets by which two labels count as touching


class Contacts(NamedTuple):
    """The contacts between regions.

    If the weight `is_of_later`, there is one relief for each axis. Those come first, and then any flags of each.
    """

    weight: PairWeight
    surface: SharedSurface | None = None

    @property
    def ops(self) -> list[Op]:
        return ["sum", "sum"] if self.surface else self.weight.ops

    def of(self, scene: Scene, *others: Array) -> Touching:
        labels = labels_inside(scene)
        parts = list(self._tables(labels, scene.domain, others))
        names, rows = tables.numbered(labels)
        (areas,) = label_moments(rows, names.shape[0], _as_grid(scene), [COUNT])
        (present,) = compress((areas > 0) & (names != 0), names)
        return present, self._merged(parts)

    def across(self, here: Sequence[Array], there: Sequence[Array], offset: Offset) -> Touching:
        ends = ([end[0], *self._read_along(offset, end[1:])] for end in (here, there))
        return here[0][:0], self._with_surface(offset, self.weight.table(*ends))

    def _tables(self, labels: Array, domain: Grid | EdgeList, others: Sequence[Array]) -> Iterator[list[Array]]:
        if not isinstance(domain, Grid) or not (self.surface or self.weight.is_of_later):
            yield from list_contacts(labels, domain, self.weight, *others)
            return
        for offset in domain.forward or [domain.unit(0)]:  # a single pixel still gives an empty table
            line = replace(domain, offsets=(tuple(-step for step in offset), offset) if domain.forward else ())
            for table in list_contacts(labels, line, self.weight, *self._read_along(offset, others)):
                yield self._with_surface(offset, table)

    def _read_along(self, offset: Offset, others: Sequence[Array]) -> Sequence[Array]:
        return others[offset.index(1) :: len(offset)] if self.weight.is_of_later else others

    def _with_surface(self, offset: Offset, table: list[Array]) -> list[Array]:
        if self.surface is None:
            return table
        *pair, count = table
        return [
            *pair,
            count * int(offset in self.surface.neighbours),
            as_float(count) * self.surface.areas.get(offset, 0.0),
        ]

    def merge(self, parts: list[Touching]) -> Touching:
        names = namespace(parts[0][0]).concat([names for names, _ in parts])
        return tables.grouped([names])[0][0], self._merged([pairs for _, pairs in parts])

    def _merged(self, parts: list[list[Array]]) -> list[Array]:
        first, second, *columns = tables.joined(parts)
        return tables.reduced([first, second], columns, self.ops)

    def finish(self, touching: Touching) -> tuple[EdgeList, Array, Array, Array]:
        """The edges, their weights, their numbers of pairs, and the label of each vertex."""
        names, (first, second, *columns) = touching
        size = names.shape[0]
        xp = namespace(names)
        ends = [cast(xp.searchsorted(ordered(names), ordered(end)), index_dtype(size)) for end in (first, second)]
        # If another thread has edited the labels, a pair may name a label that is no vertex.
        is_edge = (take(names, ends[0]) == first) & (take(names, ends[1]) == second) & (columns[0] > 0)
        sources, targets, count, *totals = compress(is_edge, *ends, *columns)
        weights = totals[0] / count if self.weight.merge == "mean" else totals[0] if totals else count
        return EdgeList(size, sources, targets), weights, count, names


def _as_grid(scene: Scene) -> Grid:
    return scene.domain if isinstance(scene.domain, Grid) else Grid.of((scene.domain.size,), 1)


@primitive
def list_contacts(labels: Array, domain: Grid | EdgeList, weight: PairWeight, *others: Array) -> list[list[Array]]:
    """At least one table of the pairs of labels that touch. A pair may have several rows, which are still to merge."""
