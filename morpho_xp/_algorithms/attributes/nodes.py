"""A component tree's bare arrays, and the totals of statistics over its nodes."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Domain, Grid
from ..._arrays.values import (
    arange,
    as_float,
    copy,
    extremes,
    flat,
    float_distance,
    full,
    less,
    namespace,
    select,
    summable,
)
from ..._common.types import Array, Op
from ..elementwise import pointwise, run_each
from ..indexing import compress, is_root, take
from ..scatter import bincount, own_moment, scatter
from ..scatter.moments import COUNT, Moment
from ..tree_sweeps import sweep_up
from ..tree_sweeps.ancestors import lowest_common_ancestors
from .entropy import Histogram, entropies
from .statistics import Grey, InnerFaces, Statistic

LOOKED_UP = (Grey.LEVEL, Grey.PARENT_LEVEL)
Totals = dict[Statistic, Array]


def merge_op(statistic: Statistic, dark: bool) -> Op:
    if statistic is Grey.PEAK:
        return extremes(dark)[0]
    return statistic.op if isinstance(statistic, Moment) else "sum"


def _rise(level: Array, parent_level: Array) -> Array:
    distance = float_distance(level, parent_level)
    return namespace(level).where(less(level, parent_level), -distance, distance)


class Nodes(NamedTuple):
    parent: Array
    level: Array
    dark: bool
    has_both_polarities: bool = False  # as a tree of shapes has: a child may lie above its parent or below it

    @property
    def size(self) -> int:
        return int(self.parent.shape[0])

    def parent_level(self) -> Array:
        return take(self.level, self.parent)

    def is_increasing(self, values: Array) -> bool:
        """Whether no node has more than its parent. A root always passes, so its own value does not matter."""
        under_root = take(self.parent, self.parent) == self.parent
        return not bool(namespace(values).any(less(take(values, self.parent), values) & ~under_root))

    def totals(self, statistics: Sequence[Statistic], own: Callable[[Statistic], Array]) -> Totals:
        """The totals over each node's component, given a new array of each node's `own` share."""
        parent = self.parent

        def swept(statistic: Statistic) -> Array:
            return sweep_up(parent, own(statistic), merge_op(statistic, self.dark))

        def with_children(statistic: Grey, lift: Array) -> Array:
            """`lift` is what a child's total gains by being measured from its parent's level."""
            lifted = scatter(parent, select(is_root(parent), 0, lift), self.size, "sum")
            return sweep_up(parent, own(statistic) + lifted, "sum")

        plain = [each for each in statistics if each is Grey.PEAK or not isinstance(each, Grey)]
        totals: Totals = dict(zip(plain, run_each(parent, swept, plain)))
        if Grey.EXCESS in statistics:
            rise = _rise if self.has_both_polarities else float_distance
            step = pointwise(rise, self.level, self.parent_level())
            lift = as_float(totals[COUNT]) * step
            excess = totals[Grey.EXCESS] = with_children(Grey.EXCESS, lift)
            if Grey.SQUARED_EXCESS in statistics:
                totals[Grey.SQUARED_EXCESS] = with_children(Grey.SQUARED_EXCESS, (2 * excess + lift) * step)
        if Grey.ENTROPY in statistics:
            totals[Grey.ENTROPY] = entropies(parent, own(Grey.ENTROPY), totals[COUNT])
        return totals

    def columns(self, statistics: Sequence[Statistic], totals: Totals) -> list[Array]:
        """The arguments of an attribute's formula."""
        looked_up = {Grey.LEVEL: lambda: self.level, Grey.PARENT_LEVEL: self.parent_level}
        return [looked_up[each]() if each in LOOKED_UP else totals[each] for each in statistics]

    def own_share(self, node_map: Array, domain: Domain, statistic: Statistic) -> Array:
        """The statistic of the pixels whose smallest node each node is."""
        if isinstance(statistic, Moment):
            return own_moment(node_map, self.size, domain, statistic)
        if isinstance(statistic, InnerFaces):
            assert isinstance(domain, Grid)
            return self._own_faces(node_map, domain, statistic.axis)
        if statistic is Grey.ENTROPY:
            return Histogram(arange(self.size, node_map), self.level, bincount(node_map, self.size))
        return copy(self.level) if statistic is Grey.PEAK else full(self.size, 0, np.float64, self.level)

    def _own_faces(self, node_map: Array, grid: Grid, axis: int) -> Array:
        """A face is inside the smallest node that holds both its pixels."""
        xp = namespace(node_map)
        if not grid.crosses(axis):
            return full(self.size, 0, np.int64, node_map)
        a, b = (node_map[window] for window in grid.windows(grid.unit(axis)))
        if grid.links(axis) and not self.has_both_polarities:  # of two neighbours' nodes, one is the other's ancestor
            holder = pointwise(lambda a, b: select((a < 0) | (b < 0), -1, xp.maximum(a, b)), a, b)
        else:
            a = flat(a)
            b = flat(b)
            holder = lowest_common_ancestors(self.parent, *compress((a >= 0) & (b >= 0), a, b))
        return bincount(holder, self.size)


def by_column(values: Array, size: int, op: Op, total: Callable[[Array], Array]) -> Array:
    """`size` rows like those of `values`, with the `total` of each of its columns. Sums are taken in 64 bits."""
    xp = namespace(values)
    table = xp.reshape(values, (values.shape[0], math.prod(values.shape[1:])))
    columns = run_each(
        values,
        lambda column: total(summable(table[:, column]) if op == "sum" else table[:, column]),
        range(table.shape[1]),
    )
    totals = xp.stack(columns, axis=1) if columns else full((size, 0), 0, values.dtype, values)
    return xp.reshape(totals, (size, *values.shape[1:]))


def accumulate(parent: Array, index: Array, values: Array, op: Op) -> Array:
    """Merge rows of `values` into the nodes named by the flat `index` and into their ancestors."""
    size = parent.shape[0]
    return by_column(values, size, op, lambda share: sweep_up(parent, scatter(index, share, size, op), op))
