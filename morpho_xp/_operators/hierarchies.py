"""Kruskal's algorithm and the hierarchies that follow from it (Najman, Cousty and Perret)."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .._algorithms.attributes.nodes import accumulate
from .._algorithms.edge_weights import WEIGHTS, edge_keys, edge_numbers, list_edges
from .._algorithms.elementwise import pointwise
from .._algorithms.hierarchies import InnerNodes, Merges, canonical, reweighted
from .._algorithms.linkage import merge_by_mean
from .._arrays.domains import EdgeList, ListedGraph, PixelGraph, Spanning
from .._arrays.values import (
    arange,
    as_float,
    beside,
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
)
from .._common import checks
from .._common.types import Array, ArrayLike, ArrayT, Importance, NumpyArray, numpy_gives
from .._intake.containers import Container
from .._intake.reading import entry_point, read, read_beside, read_plain, refuse_lazy, work_on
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
    """The graph whose vertices are the pixels and whose edges join neighbours, weighed from their values.

    "difference" is ``|a - b|``: exact and unsigned for integers, and Euclidean over a `channel_axis`.
    The graph holds a copy of the image and no list of edges. See Najman, Cousty and Perret (2013).

    >>> mx.image_graph([[1, 2], [4, 8]], weight="max").weights
    array([2, 4, 8, 8])
    """
    rule = checks.choice("weight", weight, WEIGHTS)
    if channel_axis is None:
        call = Arguments(image, mask, connectivity)
        refuse_lazy("image", call.image, "a graph")
        values = call.image
    elif rule == "difference":
        call, values, rule = *_with_channels(image, channel_axis, mask), "euclidean"
    else:
        raise ValueError(f"weight must be 'difference' for an image with channels, got {weight!r}")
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
    values = xp.moveaxis(values, axis, -1)
    hidden = None if container.hidden is None else container.hidden.any(axis)
    axes = container.axes and container.axes.without(axis)
    call = Arguments(values[..., 0], mask, container=Container(container.library, hidden, axes=axes))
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
    """The numbers of the edges of the minimum spanning forest, in Kruskal's order: by weight, then number.

    It costs a sort of the edges and a union-find. See Kruskal (1956).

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
    """The merges of Kruskal's algorithm: node ``num_leaves + i`` is edge i of `minimum_spanning_tree`.

    It costs the same. This is single linkage. See Najman, Cousty and Perret (2013).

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
        The mean is weighted by its `sizes`, if it has any. For regions, use ``region_graph(..., weight="mean")``.

    Returns
    -------
    Hierarchy
        A binary tree, with a node for each merge in their order. Its altitude is that mean, as float64. On a tie, the
        pair with the least edge number goes first.

    Notes
    -----
    It takes O(E log E) time for E edges. It is sequential, so a graph on a GPU is solved on the host, and the result
    is returned on the GPU. See Sokal and Michener (1958).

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
    return Hierarchy._of(Merges(*(beside(each, graph._array) for each in merges)), graph)


@entry_point
def quasi_flat_zones(graph: Graph[ArrayT]) -> Hierarchy[ArrayT]:
    """The α-tree: at altitude α, the regions that edges of weight at most α connect.

    It costs a `binary_partition_tree` and linear passes. See Najman, Cousty and Perret (2013).

    >>> mx.quasi_flat_zones(mx.image_graph([0, 1, 2, 7])).cut(1)
    array([1, 1, 1, 2], dtype=int32)
    """
    return Hierarchy._of(canonical(Merges.of(spanning_of(graph))), graph)


@entry_point
def watershed_hierarchy(
    graph: Graph[ArrayT],
    by: Importance | Callable[[Hierarchy[ArrayT]], Array] | ArrayLike = "area",
) -> Hierarchy[ArrayT]:
    """Watershed basins, merged in the order in which they become unimportant.

    `by` is "area", "volume" or "dynamics"; or a function that gives each node of the binary partition
    tree a value of at least 0; or a rank for each vertex, where the markers of higher rank last longer and 0 is
    no marker. It costs a `binary_partition_tree` and linear passes. See Najman, Cousty and Perret (2013).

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
    """Quasi-flat zones that cannot drift: ``cut(k)`` gives the largest α-zones with α <= k and range <= k.

    It costs `quasi_flat_zones` and linear passes. See Soille (2008).

    >>> mx.constrained_connectivity([0, 1, 2, 3, 5, 7, 9]).cut(3)
    array([1, 1, 1, 1, 2, 3, 4], dtype=int32)
    """
    graph = image_graph(image, connectivity=connectivity, mask=mask)
    parent, alpha = canonical(Merges.of(spanning_of(graph)))
    values = flat(read_beside("image", image, parent)[0])
    leaves = graph.num_vertices
    values = cast(values, alpha.dtype) if kind(values) == "f" else values
    extremes = (accumulate(parent, arange(leaves, parent), values, op)[leaves:] for op in ("min", "max"))
    return Hierarchy._of(canonical(Merges(parent, distance(*extremes))), graph)  # a zone's range is at least its α
