"""Hierarchies of partitions, by post-processing the binary partition tree with sweeps.

See Najman, Cousty and Perret, *Playing with Kruskal* (2013).
"""

import operator
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import EdgeList, ListedGraph, Spanning
from ..._arrays.values import (
    arange,
    as_float,
    cast,
    constant,
    copy,
    equal,
    float_distance,
    full,
    index_dtype,
    less_equal,
    namespace,
    select,
)
from ..._common.types import Array
from ..elementwise import choose, pointwise
from ..indexing import compress, concatenate, is_root, running_count, take
from ..labelling import number_regions
from ..scatter import bincount, scatter
from ..spanning_forests import spanning_forest
from ..tree_sweeps import inherit, sweep_up
from ..union_find import connected_components


class Merges(NamedTuple):
    """A hierarchy: first the leaves, then the inner nodes, which alone have an `altitude`."""

    parent: Array
    altitude: Array

    @classmethod
    def of(cls, spanning: Spanning) -> "Merges":
        return cls(spanning.parent, spanning.weights)

    @property
    def leaves(self) -> int:
        return int(self.parent.shape[0] - self.altitude.shape[0])


def _is_canonical(altitude: Array, of_parent: Array, root: Array) -> Array:
    return root | ~equal(altitude, of_parent)


class InnerNodes:
    """The inner nodes of a hierarchy as a tree of their own, which halves the work of each sweep."""

    def __init__(self, merges: Merges) -> None:
        self.merges = merges
        self.altitude = merges.altitude
        leaves = merges.leaves
        self.size = int(self.altitude.shape[0])
        self.parent = pointwise(lambda parent: parent - leaves, merges.parent[leaves:])
        self.above = take(self.altitude, self.parent)
        self.root = is_root(self.parent)
        self.canonical = pointwise(_is_canonical, self.altitude, self.above, self.root)

    def area(self) -> Array:
        leaves = self.merges.leaves
        own = bincount(self.merges.parent[:leaves], leaves + self.size)[leaves:]
        return sweep_up(self.parent, own, "sum")

    def volume(self) -> Array:
        def slab(area: Array, altitude: Array, above: Array) -> Array:
            return as_float(area) * float_distance(altitude, above)

        slabs = pointwise(slab, self.area(), self.altitude, self.above)
        return sweep_up(self.parent, slabs, "sum")

    def bottom(self) -> Array:
        return sweep_up(self.parent, copy(self.altitude), "min")

    def height(self) -> Array:
        return pointwise(float_distance, self.bottom(), self.above)

    def dynamics(self) -> Array:
        """A node shares the height of its parent's chain if it is the first child that holds the deepest minimum."""
        bottom = self.bottom()
        deepest = equal(bottom, take(bottom, self.parent)) & ~self.root
        node = arange(self.size, self.parent)
        main_child = scatter(select(~deepest, -1, self.parent), node, self.size, "min")
        return inherit(self.parent, take(main_child, self.parent) != node, self.height())

    def at_merge_time(self, attribute: Array, increasing: bool) -> Array:
        """The attribute of the canonical nodes. One at its parent's altitude has the best of its children's."""
        values = pointwise(lambda canonical, values: select(~canonical, 0, values), self.canonical, attribute)
        if increasing:
            return sweep_up(self.parent, values, "max")
        stops = take(self.canonical, self.parent)
        alone = cast(arange(self.size, self.parent), self.parent.dtype)
        return sweep_up(namespace(values).where(stops, alone, self.parent), values, "max")

    def persistence(self, values: Array) -> Array:
        """The lesser value of each node's two children, where a leaf has 0. Watershed edges have more than 0."""
        # Only children above 0 count, and most are not: these few are all that the scatters read.
        counts = pointwise(lambda values, root: ~(less_equal(values, 0) | root), values, self.root)
        parent, values = compress(counts, self.parent, values)
        both = scatter(parent, full(parent.shape, 1, np.int32, parent), self.size, "sum")
        lesser = scatter(parent, values, self.size, "min")
        return pointwise(lambda both, lesser: select(both < 2, 0, lesser), both, lesser)


def canonical(merges: Merges) -> Merges:
    """The hierarchy without the inner nodes that lie at their parent's altitude."""
    parent, altitude = merges
    leaves = merges.leaves
    inner = pointwise(lambda part: part - leaves, parent[leaves:])
    keep = pointwise(_is_canonical, altitude, take(altitude, inner), is_root(inner))
    numbers = pointwise(lambda count: cast(count, parent.dtype) + (leaves - 1), running_count(keep))
    number = inherit(inner, keep, numbers)
    above, altitude = compress(keep, parent[leaves:], altitude)

    def renumbered(part: Array) -> Array:
        return namespace(part).where(part < leaves, part, take(number, select(part < leaves, -1, part - leaves)))

    return Merges(pointwise(renumbered, concatenate([parent[:leaves], above])), altitude)


def basins(edges: EdgeList, watershed: Array) -> Array:
    """For each vertex, the first vertex of its piece of the spanning forest once the `watershed` edges are cut."""
    return connected_components(
        EdgeList(edges.size, *compress(pointwise(operator.invert, watershed), edges.sources, edges.targets))
    )


def basins_of_minima(spanning: Spanning, inside: Array | None) -> Array:
    """The labels of the watershed cut: it removes the edges that have a minimum on each side."""
    inner = InnerNodes(Merges.of(spanning))
    holds_minimum = sweep_up(inner.parent, cast(inner.canonical, np.int32), "max")
    first = basins(spanning.edges, inner.persistence(holds_minimum) > 0)
    return number_regions(first, inside)[0]


def reweighted(edges: EdgeList, weights: Array) -> Merges:
    """The quasi-flat zones of a spanning forest whose weights are mostly 0.

    The zones at 0 are labelled at once, which leaves Kruskal's second pass the few edges between them.
    """
    xp = namespace(weights)
    leaves = edges.size
    watershed = pointwise(lambda part: ~less_equal(part, 0), weights)
    first = basins(edges, watershed)
    zone, zones = number_regions(first, None)
    zone = pointwise(lambda part: part - 1, zone)
    a, b, weights = compress(watershed, edges.sources, edges.targets, weights)
    between = EdgeList(zones, take(zone, a), take(zone, b))
    upper = canonical(Merges.of(spanning_forest(ListedGraph(between, (weights,)))))

    # A zone of one vertex needs no node: the vertex itself takes its place.
    index = index_dtype(2 * leaves)
    alone = pointwise(lambda area: area == 1, bincount(zone, zones))
    needed = concatenate([~alone, full(upper.altitude.shape, True, bool, alone)])
    node = pointwise(lambda count: cast(count, index) + (leaves - 1), running_count(needed))
    node[:zones] = choose(alone, cast(compress(is_root(first), first)[0], index), node[:zones])
    above = take(node, upper.parent)
    of_vertices = take(choose(alone, above[:zones], node[:zones]), zone)
    altitude = concatenate([xp.broadcast_to(constant(0, weights), (zones,)), upper.altitude])
    above, altitude = compress(needed, above, altitude)
    return Merges(concatenate([of_vertices, above]), altitude)
