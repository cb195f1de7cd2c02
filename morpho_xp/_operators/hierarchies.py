"""Kruskal's algorithm and the hierarchies that follow from it (Najman, Cousty and Perret)."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .._algorithms.attributes.nodes import accumulate
from .._algorithms.edge_weights import WEIGHTS, edge_keys, edge_numbers, list_edges
from .._algorithms.elementwise import pointwise
from .._algorithms.hierarchies import InnerNodes, Merges, canonical, reweighted
from .._algorithms.linkage import merge_by_mean
from .._array_intake.containers import Container
from .._array_intake.reading import entry_point, read, read_plain, refuse_lazy, work_on
from .._arrays.domains import EdgeList, ListedGraph, PixelGraph, Spanning
from .._arrays.values import (
    arange,
    as_float,
    cast,
    copy,
    distance,
    equal,
    flat,
    kind,
    less,
    namespace,
    numpy_dtype,
    ordered,
    to_device_of,
)
from .._common import checks
from .._common.types import Array, ArrayLike, ArrayT, Importance, NumpyArray, numpy_gives
from .._description.description import described, is_described
from .._runtime.devices import to_host
from .._trees.graph import Connectivity, Graph, inner_edges, refuse_nan
from .._trees.hierarchy import Hierarchy
from .arguments import Arguments

BY = {"area": InnerNodes.area, "volume": InnerNodes.volume, "dynamics": InnerNodes.height}


@numpy_gives(Graph[NumpyArray])
@entry_point
def image_graph(
    image: Array,
    *,
    weight: Literal["difference", "max", "min", "mean"] = "difference",
    channel_axis: int | None = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Graph:
    """Make the graph whose vertices are the pixels and whose edges join neighbours.

    Parameters
    ----------
    $whole_image
    weight : {"difference", "max", "min", "mean"}, optional
        How an edge is weighted from the values at its ends. "difference" is ``|a - b|``, which is exact and unsigned
        for integers. The others suit an image that is already a gradient or a boundary map.
    channel_axis : int, optional
        The axis of the channels. The weight is then the Euclidean distance between two colours.
    $connectivity
    $mask

    Returns
    -------
    Graph
        The graph. Pixels outside the mask are vertices without edges.

    See Also
    --------
    watershed_hierarchy, quasi_flat_zones : Hierarchies of the graph.
    region_graph : The graph of the regions of a label image.

    Notes
    -----
    It costs a copy of the image, since the edges are not stored.

    References
    ----------
    $Najman2013

    Examples
    --------
    >>> mx.image_graph([[1, 2], [4, 8]], weight="max").weights
    array([2, 4, 8, 8])
    """
    rule = checks.choice("weight", weight, WEIGHTS)
    if channel_axis is None and is_described(image):
        image = described(image)
        own = image.description.channel_axis
        channel_axis = own if own is not None and (rule == "difference" or image.shape[own] != 1) else None
    if channel_axis is None:
        call = Arguments(image, mask, connectivity)
        return _graph_of(call, call.image, rule, connectivity)
    if rule != "difference":
        raise ValueError(f"weight must be 'difference' for an image with channels, got {weight!r}")
    return _graph_of(*_with_channels(image, channel_axis, mask), "euclidean", connectivity)


def _graph_of(call: Arguments, values: Array, rule: Any, connectivity: Connectivity) -> Graph:
    refuse_lazy("image", values, "a graph")
    call.refuse_times_and_channels("a graph")
    scene = call.scene(connectivity)
    xp = namespace(values)
    if numpy_dtype(values.dtype) == np.float16 and rule == "difference":
        values = cast(values, np.float32)  # where differences are not rounded to three digits
    inside = None if scene.inside is None else copy(scene.inside)
    if isinstance(scene.domain, EdgeList):
        edges = inner_edges(scene.domain, inside)
        weights = edge_keys(values, call.image.ndim, rule, edges)[0]
        refuse_nan("the means of neighbours", weights)
        return Graph._of(edges, weights, call.container, call.image.shape, inside)
    pixels = PixelGraph(copy(values), scene.domain, inside, rule)
    if rule == "mean" and kind(values) == "f" and bool(xp.any(values == -np.inf)):
        refuse_nan("the means of neighbours", list_edges(pixels).keys[0])
    return Graph._of(pixels, None, call.container, call.image.shape, inside)


def _with_channels(image: Array, channel_axis: Any, mask: Array | None) -> tuple[Arguments, Array]:
    """The first channel as the image, less the pixels that any channel lacks, and all channels on the last axis."""
    values, container = read("image", image)
    refuse_lazy("image", values, "a graph")
    work_on(values, container)
    axis = checks.integer("channel_axis", channel_axis, -values.ndim)
    xp = namespace(values)
    if axis >= values.ndim or values.ndim < 2 or not values.shape[axis]:
        raise ValueError(
            f"channel_axis must name one of several axes, and not an empty one, of {values.shape}, got {axis}"
        )
    description = container.description
    if description and mask is not None and np.ndim(mask) == values.ndim:  # one for each channel
        mask = xp.all(Arguments(image).flags("mask", mask), axis=axis)
    values = xp.moveaxis(values, axis, -1)
    if description and description.has_alpha and description.channel_axis == axis % values.ndim:
        values = values[..., :-1]
    is_masked = None if container.mask is None else container.mask.any(axis)
    description = description and description.without(axis % values.ndim)
    call = Arguments(values[..., 0], mask, container=Container(container.library, is_masked, description=description))
    if kind(values) == "f":
        call.restrict(xp.all(values == values, axis=-1))
    if (no_data := container.no_data(values.dtype)) is not None:
        call.restrict(xp.all(~equal(values, no_data), axis=-1))
    return call, values


def _work_on_graph(graph: Any) -> None:
    if not isinstance(graph, Graph):
        raise TypeError(f"graph must be a Graph, got {type(graph).__name__}: make one with image_graph or Graph")
    work_on(graph._array, graph._container)


def spanning_of(graph: Any) -> Spanning:
    _work_on_graph(graph)
    return graph._spanning_forest()


@entry_point
def minimum_spanning_tree(graph: Graph[ArrayT]) -> ArrayT:
    """Find the edges of the minimum spanning tree, or of the forest if the graph has several pieces.

    Parameters
    ----------
    $graph

    Returns
    -------
    array of int
        The numbers of the edges in Kruskal's order: by weight, and then by number.

    See Also
    --------
    binary_partition_tree : The merges that these edges make.

    Notes
    -----
    It costs a sort of the edges and a union-find.

    References
    ----------
    $Kruskal1956

    Examples
    --------
    >>> mx.minimum_spanning_tree(mx.Graph(3, [0, 1, 0], [1, 2, 2], [5, 1, 3]))
    array([1, 2], dtype=int32)
    """
    spanning = spanning_of(graph)
    if spanning.numbers is not None:
        return graph._container.result(spanning.numbers)
    assert isinstance(graph._edges, PixelGraph)
    return graph._container.result(edge_numbers(graph._edges, spanning.edges))


@entry_point
def binary_partition_tree(graph: Graph[ArrayT]) -> Hierarchy[ArrayT]:
    """Record the merges of Kruskal's algorithm, which is single linkage clustering.

    Parameters
    ----------
    $graph

    Returns
    -------
    Hierarchy
        A binary tree, whose node ``num_leaves + i`` is edge i of `minimum_spanning_tree`.

    See Also
    --------
    quasi_flat_zones : The same, with merges of equal altitude as one node.
    average_linkage : Merge by the mean of the edges between two clusters.

    Notes
    -----
    It costs the same as `minimum_spanning_tree`.

    References
    ----------
    $Najman2013

    Examples
    --------
    >>> mx.binary_partition_tree(mx.image_graph([0, 4, 5])).parent
    array([4, 3, 3, 4, 4], dtype=int32)
    """
    return Hierarchy._of(Merges.of(spanning_of(graph)), graph)


@entry_point
def average_linkage(graph: Graph[ArrayT]) -> Hierarchy[ArrayT]:
    """Repeatedly merge the two adjacent clusters whose edges have the least mean weight.

    One weak edge cannot join two clusters, as it does in `binary_partition_tree`. So this suits supervoxels, whose
    boundaries have gaps.

    Parameters
    ----------
    graph : Graph
        A graph with weights. The mean is weighted by its `sizes`, if it has any. For regions, use
        ``region_graph(..., weight="mean")``.

    Returns
    -------
    Hierarchy
        A binary tree, with a node for each merge in their order. Its altitude is that mean, as float64. On a tie, the
        pair with the least edge number goes first.

    See Also
    --------
    region_graph : The graph of the supervoxels.
    binary_partition_tree : Single linkage.

    Notes
    -----
    It takes O(E log E) time for E edges. It is sequential, so a graph on a GPU is solved on the host, and the result is
    returned on the GPU.

    References
    ----------
    $Sokal1958

    Examples
    --------
    >>> graph = mx.Graph(3, [0, 1, 0], [1, 2, 2], [1, 2, 8], sizes=[1, 2, 1])
    >>> mx.average_linkage(graph).altitude
    array([0., 0., 0., 1., 4.])
    """
    _work_on_graph(graph)
    weighted = graph._weighted()
    edges, (weights,) = weighted if isinstance(weighted, ListedGraph) else list_edges(weighted)
    weights = to_host(weights).astype(np.float64)
    if weights.size and (weights.min(), weights.max()) == (-np.inf, np.inf):
        raise ValueError("graph must have weights that have a mean, got infinities of both signs")
    sizes = np.ones(weights.size) if graph._sizes is None else to_host(graph._sizes).astype(np.float64)
    merges = merge_by_mean(EdgeList(edges.size, to_host(edges.sources), to_host(edges.targets)), weights, sizes)
    return Hierarchy._of(Merges(*(to_device_of(each, graph._array) for each in merges)), graph)


@entry_point
def quasi_flat_zones(graph: Graph[ArrayT]) -> Hierarchy[ArrayT]:
    """Build the hierarchy of quasi-flat zones, also known as the α-tree.

    At the altitude α, its regions are those that the edges of weight at most α connect.

    Parameters
    ----------
    $graph

    Returns
    -------
    Hierarchy
        The zones at every altitude.

    See Also
    --------
    constrained_connectivity : Zones whose range of values is bounded too.
    watershed_hierarchy : Merge by the size or the depth of basins.

    Notes
    -----
    It costs a `binary_partition_tree` and a few linear passes.

    References
    ----------
    $Najman2013

    Examples
    --------
    >>> mx.quasi_flat_zones(mx.image_graph([0, 1, 2, 7])).cut(1)
    array([1, 1, 1, 2], dtype=int32)
    """
    return Hierarchy._of(canonical(Merges.of(spanning_of(graph))), graph)


@entry_point
def watershed_hierarchy(
    graph: Graph[ArrayT],
    by: Importance | Callable[[Hierarchy[ArrayT]], Array] | ArrayLike = "area",
) -> Hierarchy[ArrayT]:
    """Merge the basins of a watershed in the order of their importance.

    Parameters
    ----------
    $graph
    by : {"area", "volume", "dynamics"}, callable or array, optional
        What makes a basin important. A function gets the binary partition tree, and gives each node a value of at least
        0. An array holds a rank for each vertex, where 0 is no marker and the markers of higher rank last longer.

    Returns
    -------
    Hierarchy
        The segmentations at every scale. None is finer than the basins, but for that into single vertices.

    See Also
    --------
    Hierarchy.cut : Take one segmentation.
    watershed_cut : Only the finest basins.

    Notes
    -----
    It costs a `binary_partition_tree` and a few linear passes.

    References
    ----------
    $Najman2013

    Examples
    --------
    >>> mx.watershed_hierarchy(mx.image_graph([0, 0, 0, 9, 9, 8, 8])).cut(regions=2)
    array([1, 1, 1, 2, 2, 2, 2], dtype=int32)
    """
    ranks = None
    if isinstance(by, str):
        checks.choice("by", by, BY)
    elif not callable(by) and isinstance(graph, Graph):
        by = graph._matched("by", by)
        ranks = flat(_importance("by", read_plain("by", by, graph._array, graph.shape, (graph.num_vertices,))))
    spanning = spanning_of(graph)
    parent = spanning.parent
    leaves = graph.num_vertices
    inner = InnerNodes(Merges.of(spanning))
    if isinstance(by, str):
        values = inner.at_merge_time(BY[by](inner), increasing=True)
    elif not callable(by):
        values = accumulate(parent, arange(leaves, parent), ranks, "max")[leaves:]
    else:
        given = read_plain("the result of by", by(Hierarchy._of(inner.merges, graph)), parent, parent.shape)
        values = inner.at_merge_time(_importance("the result of by", given)[leaves:], increasing=False)
    parent, altitude = reweighted(spanning.edges, inner.persistence(values))
    return Hierarchy._of(Merges(parent, pointwise(as_float, altitude) if isinstance(by, str) else altitude), graph)


def _importance(name: str, values: Array) -> Array:
    refuse_nan(name, values)
    values = ordered(values)
    if bool(namespace(values).any(less(values, 0))):
        raise ValueError(f"{name} must be at least 0, got {float(namespace(values).min(values))}")
    return values


@numpy_gives(Hierarchy[NumpyArray])
@entry_point
def constrained_connectivity(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Hierarchy:
    """Build the hierarchy of the quasi-flat zones whose range of values is bounded.

    A plain quasi-flat zone can drift along a slow ramp from black to white, and these cannot.

    Parameters
    ----------
    $whole_image
    $connectivity
    $mask

    Returns
    -------
    Hierarchy
        Its ``cut(k)`` gives the largest α-zones in which both α and the range of values are at most k.

    See Also
    --------
    quasi_flat_zones : The zones without a bound on their range.

    Notes
    -----
    It costs `quasi_flat_zones` and a few linear passes.

    References
    ----------
    $Soille2008

    Examples
    --------
    >>> mx.constrained_connectivity([0, 1, 2, 3, 5, 7, 9]).cut(3)
    array([1, 1, 1, 1, 2, 3, 4], dtype=int32)
    """
    call = Arguments(image, mask, connectivity)
    graph = _graph_of(call, call.image, "difference", connectivity)
    parent, alpha = canonical(Merges.of(spanning_of(graph)))
    values = flat(call.image)
    leaves = graph.num_vertices
    values = cast(values, alpha.dtype) if kind(values) == "f" else values
    extremes = (accumulate(parent, arange(leaves, parent), values, op)[leaves:] for op in ("min", "max"))
    return Hierarchy._of(canonical(Merges(parent, distance(*extremes))), graph)  # a zone's range is at least its α
