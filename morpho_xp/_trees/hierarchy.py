"""The public hierarchy of partitions."""

import functools
import math
from typing import Any, Generic, Self

import numpy as np

from .._algorithms.attributes.catalogue import ATTRIBUTES, info_of, measure_of
from .._algorithms.attributes.nodes import accumulate
from .._algorithms.elementwise import pointwise, run_each
from .._algorithms.hierarchies import InnerNodes, Merges
from .._algorithms.indexing import compress, is_root, running_count, running_sum, take
from .._algorithms.labelling import number_regions
from .._algorithms.scatter import bincount, first_indices, own_moment, scatter
from .._algorithms.scatter.moments import Moment
from .._algorithms.sorting import sort_order
from .._algorithms.spanning_forests import spanning_forest
from .._algorithms.tree_sweeps import inherit, sweep_down, sweep_up
from .._algorithms.tree_sweeps.ancestors import lowest_common_ancestors
from .._array_intake.reading import entry_point, read_plain, work_on
from .._arrays.domains import EdgeList, ListedGraph
from .._arrays.values import arange, as_float, at_most, flat, full, identity, less, maximum, namespace, select
from .._common import checks
from .._common.types import OPS, Array, ArrayT, Op, RegionAttributeName, Spacing
from .graph import Graph
from .node_values import Sweep, sizes_for, swept
from .stored import Immutable

OF_ALTITUDES = {"volume": InnerNodes.volume, "height": InnerNodes.height, "dynamics": InnerNodes.dynamics}
OF_SHAPE = ("area", "inertia", "diagonal", "diameter", "elongation", "centroid", "bounding_box")


class Hierarchy(Immutable, Generic[ArrayT]):
    """Nested partitions of a graph's vertices, as a tree whose leaves are those vertices.

    It is immutable, and can be pickled.

    See Also
    --------
    watershed_hierarchy, quasi_flat_zones, constrained_connectivity : Hierarchies of images.
    binary_partition_tree, average_linkage : Hierarchical clustering.

    Notes
    -----
    A method takes time that is linear in the nodes, unless it says otherwise.

    References
    ----------
    $Najman2013

    Examples
    --------
    >>> zones = mx.quasi_flat_zones(mx.image_graph([0, 1, 5, 6]))
    >>> zones.parent, zones.altitude
    (array([4, 4, 5, 5, 6, 6, 6], dtype=int32), array([0, 0, 0, 0, 1, 1, 4], dtype=uint64))
    """

    _merges: Merges
    _graph: Graph

    def __init__(self) -> None:
        raise TypeError("a Hierarchy comes from functions such as quasi_flat_zones and watershed_hierarchy")

    @classmethod
    def _of(cls, merges: Merges, graph: Graph) -> Self:
        hierarchy = object.__new__(cls)
        vars(hierarchy).update(_merges=merges, _graph=graph)
        return hierarchy

    @property
    @entry_point
    def parent(self) -> ArrayT:
        """Each node's parent, the leaves first. A parent comes after its children, and a root is its own parent."""
        return self._graph._container.part(self._merges.parent)

    @property
    @entry_point
    def altitude(self) -> ArrayT:
        """The level at which each node forms, and 0 for a leaf."""
        work_on(self._merges.parent, self._graph._container)
        return self._graph._container.part(self._altitude)

    @property
    def num_leaves(self) -> int:
        """The number of the graph's vertices."""
        return self._merges.leaves

    @property
    def num_nodes(self) -> int:
        """The length of `parent` and `altitude`."""
        return int(self._merges.parent.shape[0])

    @entry_point
    def cut(self, level: float | None = None, *, regions: int | None = None) -> ArrayT:
        """Take one partition out of the hierarchy.

        Give either `level` or `regions`.

        Parameters
        ----------
        level : float, optional
            Merge the nodes whose altitude is at most this.
        regions : int, optional
            Take the coarsest partition with at least so many regions. Nodes of one altitude merge together, so there
            may be more. There are fewer if the cut at the lowest level, such as a watershed's basins, has fewer.

        Returns
        -------
        array of int
            The label of each vertex, from 1, and 0 outside the mask.

        See Also
        --------
        relabel : Paint the cut of a region graph into its image.
        Hierarchy.contours : See all partitions at once.

        References
        ----------
        $Najman2013

        Examples
        --------
        >>> zones = mx.quasi_flat_zones(mx.image_graph([0, 1, 5, 6, 20]))
        >>> zones.cut(1), zones.cut(regions=2)
        (array([1, 1, 2, 2, 3], dtype=int32), array([1, 1, 1, 1, 2], dtype=int32))
        """
        if (level is None) == (regions is None):
            raise TypeError(f"cut takes either level or regions, got level={level!r} and regions={regions!r}")
        parent, altitude = self._merges
        leaves = self.num_leaves
        work_on(parent, self._graph._container)
        xp = namespace(parent)
        if regions is None:
            merged = at_most(altitude, checks.number("level", level))
        else:
            merged = self._merged_for(checks.integer("regions", regions, 1))
        stops = ~take(xp.concat([full(leaves, False, bool, parent), merged]), parent)
        region = inherit(parent, stops, arange(self.num_nodes, parent))[:leaves]
        first = take(first_indices(region, self.num_nodes), region)
        return self._graph._labels(number_regions(first, self._graph._inside)[0])

    @entry_point
    def saliency(self) -> ArrayT:
        """Find the altitude at which the two ends of each edge merge.

        Returns
        -------
        array
            A value for each of the graph's edges.

        See Also
        --------
        Hierarchy.contours : The same as a picture.

        Notes
        -----
        It takes O(n log n) time, whatever the depth of the tree.

        References
        ----------
        $Najman2013

        Examples
        --------
        >>> mx.watershed_hierarchy(mx.image_graph([0, 0, 5, 5, 5])).saliency()
        array([0., 2., 0., 0.])
        """
        work_on(self._merges.parent, self._graph._container)
        return self._graph._container.result(self._merge_altitude(*self._graph._edge_list()[1:]))

    @entry_point
    def contours(self) -> ArrayT:
        """Draw the saliency of a 2-D or 3-D image as a picture of its contours.

        Returns
        -------
        array
            A picture of side 2n - 1, with the pixels at even coordinates, where it is 0. A face between two pixels
            holds the altitude at which they merge, or 0 if they never do. A corner holds the largest of its faces.

        See Also
        --------
        Hierarchy.saliency : The same as a value for each edge.

        Notes
        -----
        It takes O(n log n) time.

        Examples
        --------
        >>> mx.quasi_flat_zones(mx.image_graph([[0, 7], [0, 7]])).contours().tolist()
        [[0, 7, 0], [0, 7, 0], [0, 7, 0]]
        """
        grid = self._graph._grid
        parent = self._merges.parent
        if grid is None or grid.ndim not in (2, 3):
            raise ValueError(f"contours need the graph of a 2-D or 3-D image, got one of shape {self._graph.shape}")
        work_on(parent, self._graph._container)
        xp = namespace(parent)
        axes = range(grid.ndim)
        dtype = self._merges.altitude.dtype
        picture = full(tuple(max(2 * side - 1, 0) for side in grid.shape), identity("max", dtype), dtype, parent)
        picture[(slice(None, None, 2),) * grid.ndim] = 0
        vertices = xp.reshape(arange(grid.size, parent), grid.shape)
        for axis in (axis for axis in axes if grid.size and grid.shape[axis] > 1):
            a, b = (vertices[window] for window in grid.windows(grid.unit(axis)))
            faces = xp.reshape(self._merge_altitude(flat(a), flat(b)), a.shape)
            # A face reaches half a pixel to each side along the other axes.
            for reach in np.ndindex(*(1 if each == axis else 3 for each in axes)):
                target = tuple(slice(1 if each == axis or reach[each] else 0, None, 2) for each in axes)
                source = tuple((slice(None), slice(1, None), slice(-1))[side] for side in reach)
                picture[target] = maximum(picture[target], faces[source]) if any(reach) else faces
        return self._graph._container.result(picture)

    @entry_point
    def attribute(self, name: RegionAttributeName, *, spacing: Spacing = None) -> ArrayT:
        """Compute an attribute of each node's region.

        Parameters
        ----------
        name : str
            "area" counts its vertices. "volume" sums area × (parent's altitude - own) over its inner nodes. "height"
            runs from its lowest inner node to its parent, and "dynamics" is the height at which that minimum meets a
            deeper one. Image graphs also have "inertia", "diagonal", "diameter", "elongation", "centroid" and
            "bounding_box".
        $spacing

        Returns
        -------
        array
            The attribute of each node.

        See Also
        --------
        ComponentTree.attribute : It gives the attributes of shape in the same form.
        Hierarchy.accumulate : Make an attribute of your own.

        References
        ----------
        $Najman2013

        Examples
        --------
        >>> mx.quasi_flat_zones(mx.image_graph([0, 1, 5])).attribute("area")
        array([1., 1., 1., 2., 3.])
        """
        parent = self._merges.parent
        leaves = self.num_leaves
        work_on(parent, self._graph._container)
        xp = namespace(parent)
        domain = self._graph._grid or self._graph._edge_list()
        shape = self._graph.shape
        info = info_of(shape, domain, sizes_for(name, self._graph._container.pixel_size(spacing, shape)), False)
        if checks.choice("name", name, (*OF_SHAPE, *OF_ALTITUDES)) in OF_ALTITUDES:
            inner = OF_ALTITUDES[name](InnerNodes(self._merges)) * (info.pixel_size if name == "volume" else 1)
            return self._graph._container.result(xp.concat([full(leaves, 0, np.float64, parent), inner]))
        measure = measure_of("name", name, domain, info)
        vertices = arange(leaves, parent)

        def total(moment: Any) -> ArrayT:
            assert isinstance(moment, Moment)
            return sweep_up(parent, own_moment(vertices, self.num_nodes, domain, moment), moment.op)

        evaluate = measure.formula if ATTRIBUTES[name].per_axis else functools.partial(pointwise, measure.formula)
        return self._graph._container.result(evaluate(*run_each(parent, total, measure.statistics)))

    @entry_point
    def accumulate(self, values: Array, op: Op = "sum") -> ArrayT:
        """Total the values of the vertices over each node's region.

        Parameters
        ----------
        values : array
            A value for each vertex, flat or in the graph's shape. Further axes at the end are kept.
        $op

        Returns
        -------
        array
            The total for each node.

        See Also
        --------
        Hierarchy.accumulate_nodes : The same for values of the nodes.

        Examples
        --------
        >>> mx.quasi_flat_zones(mx.image_graph([0, 1, 5])).accumulate([7, 8, 9], "max")
        array([7, 8, 9, 8, 9])
        """
        parent = self._merges.parent
        leaves = self.num_leaves
        shape = self._graph.shape
        work_on(parent, self._graph._container)
        op = checks.choice("op", op, OPS)
        inside = self._graph._inside
        values = self._graph._matched("values", values)
        values = read_plain("values", values, parent, unused=None if inside is None else lambda: ~inside.reshape(shape))
        lead = next((len(each) for each in (shape, (leaves,)) if values.shape[: len(each)] == each), None)
        if lead is None:
            raise ValueError(f"values must have a shape that starts with {shape}, got {values.shape}")
        rows = namespace(values).reshape(values, (leaves, *values.shape[lead:]))
        return self._graph._container.result(accumulate(parent, arange(leaves, parent), rows, op))

    @entry_point
    def accumulate_nodes(self, values: Array, op: Op = "sum") -> ArrayT:
        """Total the values of the nodes over each node and its descendants.

        Parameters
        ----------
        $node_values
        $op

        Returns
        -------
        array
            The total for each node.

        See Also
        --------
        Hierarchy.propagate : The same over the ancestors.

        Examples
        --------
        >>> mx.quasi_flat_zones(mx.image_graph([0, 1, 5])).accumulate_nodes([1, 1, 1, 1, 1])
        array([1, 1, 1, 3, 5])
        """
        return self._swept(sweep_up, values, op)

    @entry_point
    def propagate(self, values: Array, op: Op = "sum") -> ArrayT:
        """Total the values of the nodes over each node and its ancestors.

        Parameters
        ----------
        $node_values
        $op

        Returns
        -------
        array
            The total for each node.

        See Also
        --------
        Hierarchy.accumulate_nodes : The same over the descendants.

        Examples
        --------
        >>> mx.quasi_flat_zones(mx.image_graph([0, 1, 5])).propagate([1, 1, 1, 1, 1])
        array([3, 3, 2, 2, 1])
        """
        return self._swept(sweep_down, values, op)

    @entry_point
    def to_linkage(self) -> ArrayT:
        """Convert the hierarchy to SciPy's linkage matrix.

        Its observations are the vertices inside the mask, in their order. They must be connected.

        Returns
        -------
        array of float64
            A row for each merge of two clusters. A node with more than two children becomes several rows.

        See Also
        --------
        Hierarchy.cut : Take one partition without SciPy.

        Notes
        -----
        It takes O(n log n) time.

        Examples
        --------
        >>> mx.binary_partition_tree(mx.image_graph([0, 1, 5])).to_linkage()
        array([[0., 1., 1., 2.],
               [2., 3., 4., 3.]])
        """
        parent = self._merges.parent
        leaves = self.num_leaves
        work_on(parent, self._graph._container)
        xp = namespace(parent)
        inside = self._graph._inside
        number = arange(leaves, parent) if inside is None else running_count(inside) - 1
        count = leaves if inside is None else int(xp.count_nonzero(inside))
        if (pieces := int(xp.count_nonzero(is_root(parent))) - (leaves - count)) != 1:
            raise ValueError(f"a linkage matrix needs a connected graph, got one in {pieces} pieces")
        first = accumulate(parent, arange(leaves, parent), number, "min")
        of_child, above = compress(~is_root(parent), first, parent)
        joins = EdgeList(count, of_child, take(first, above))
        binary = spanning_forest(ListedGraph(joins, (take(self._altitude, above), above)))
        row = binary.parent[:-1] - count
        child = arange(2 * count - 2, parent)
        children = [scatter(row, child, count - 1, op) for op in ("min", "max")]
        columns = (*children, binary.weights, InnerNodes(Merges.of(binary)).area())
        return self._graph._container.result(xp.stack([as_float(column) for column in columns], axis=1))

    def __repr__(self) -> str:
        return f"<Hierarchy: {self.num_nodes} nodes over vertices of shape {self._graph.shape}>"

    @functools.cached_property
    def _altitude(self) -> Array:
        inner = self._merges.altitude
        return namespace(inner).concat([full(self.num_leaves, 0, inner.dtype, inner), inner])

    def _swept(self, sweep: Sweep, values: Array, op: Op) -> Array:
        return swept(sweep, self._merges.parent, self._graph._container, values, op)

    def _merge_altitude(self, a: Array, b: Array) -> Array:
        return take(self._altitude, lowest_common_ancestors(self._merges.parent, a, b))

    def _merged_for(self, regions: int) -> Array:
        """The inner nodes below the first altitude that would leave fewer than `regions`, and those at the lowest."""
        parent, altitude = self._merges
        leaves = self.num_leaves
        inside = self._graph._inside
        xp = namespace(parent)
        most = leaves if inside is None else int(xp.count_nonzero(inside))
        if regions > most:
            raise ValueError(f"regions must be at most {most}, the number of vertices, got {regions}")
        order = sort_order([altitude])
        children = bincount(select(is_root(parent), -1, parent), self.num_nodes)[leaves:]
        allowed = int(xp.count_nonzero(running_sum(take(children, order) - 1) <= most - regions))
        if allowed == math.prod(altitude.shape):
            return full(altitude.shape, True, bool, parent)
        lowest = min(0, altitude[order[0]].item())  # the leaves lie at 0
        return less(altitude, take(altitude, order[allowed : allowed + 1])) | at_most(altitude, lowest)

    def _stored(self) -> dict[str, Any]:
        return {"parent": self._merges.parent, "inner altitude": self._merges.altitude, "graph": self._graph}

    def _restore(self, state: dict[str, Any]) -> None:
        vars(self).update(_merges=Merges(state["parent"], state["inner altitude"]), _graph=state["graph"])
