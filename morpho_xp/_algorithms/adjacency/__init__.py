"""The region adjacency graph: the pairs of labels that touch, as a reduction over an image or its chunks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import EdgeList, Grid, Scene
from ..._arrays.indexing import positions
from ..._arrays.values import as_float, cast, combine, flat, full, index_dtype, namespace, ordered
from ..._common.types import Array, Op
from .. import tables
from ..indexing import compress, take
from ..scatter import bincount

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
        labels = scene.values if scene.inside is None else scene.values * scene.inside
        arrays = [flat(array) for array in (labels, *others)]
        parts = [
            self.across(*([take(array, end) for array in arrays] for end in ends))
            for ends in _differing(labels, scene.domain)
        ]
        names, rows = tables.numbered(labels)
        (present,) = compress((bincount(rows, names.shape[0]) > 0) & (names != 0), names)
        return self.merge([(present, parts[0][1]), *parts[1:]])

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


def _differing(labels: Array, domain: Grid | EdgeList) -> Iterator[tuple[Array, Array]]:
    """Pairs of neighbours, among which are all that differ. The first batch may be empty."""
    if isinstance(domain, EdgeList):
        yield domain.sources, domain.targets
        return
    yield (full(0, 0, index_dtype(domain.size), labels),) * 2
    for offset in domain.forward:
        here, there = domain.windows(offset)
        differs = full(domain.shape, False, bool, labels)
        differs[here] = (labels[here] != labels[there]) & (labels[here] != 0) & (labels[there] != 0)
        sources = positions(flat(differs))
        yield sources, sources + domain.flat_step(offset)
