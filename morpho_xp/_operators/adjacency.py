"""The graph of the labels that touch."""

import functools
from typing import Any, Literal

import numpy as np

from .._algorithms.adjacency import Contacts, PairWeight, SharedSurface, Touching
from .._algorithms.elementwise import pointwise
from .._algorithms.measure.crofton import areas_of_pairs
from .._algorithms.measure.table import at_least_two
from .._algorithms.reductions import Reduction, reduce_image
from .._array_intake.containers import Container
from .._array_intake.reading import entry_point
from .._arrays.domains import Grid, Scene
from .._arrays.values import full
from .._common import checks
from .._common.types import Array, Spacing
from .._description.spacing import PixelSize
from .._trees.graph import Connectivity, Graph, refuse_nan
from .arguments import Arguments, split_along
from .regions import label_image


@entry_point
def region_graph(
    labels: Array,
    relief: Array | None = None,
    *,
    weight: Literal["min", "mean", "max", "surface"] = "min",
    edge_axis: int | None = None,
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Any:
    """Make the graph of the labels that touch.

    It has a vertex for each label other than 0, in ascending order. It fits in memory long after the volume does not,
    and `relabel` paints a cut of its hierarchy.

    Parameters
    ----------
    labels : array of int
        The regions, with 0 as background. They need not be connected.
    relief : array, optional
        A pair of neighbours has the higher of its two values. Pairs with a NaN or masked relief do not count. Without a
        relief, an edge's weight is its number of pairs.
    weight : {"min", "mean", "max", "surface"}, optional
        What is taken over the pairs between two labels: "min" is the pass between two basins. "surface" takes no
        relief, and is Crofton's estimate of the area that they share, or in 2-D of the length.
    edge_axis : int, optional
        The relief has this further axis, and holds the values of the pairs themselves. Entry k along it is for a pixel
        and its predecessor along axis k, as in a network's affinities: pass ``1 - affinities``. It needs a connectivity
        of 1.
    $spacing
    $connectivity
    $mask

    Returns
    -------
    graph : Graph
        Its `sizes` are the number of pairs behind each edge.
    names : array
        The label of each vertex. For a Dask array, the two are one delayed value on the host.

    See Also
    --------
    average_linkage, quasi_flat_zones : Hierarchies of the graph.
    relabel : Paint a value for each vertex back into the image.

    Notes
    -----
    It costs a pass over the neighbours and a sort of the pairs of labels.

    References
    ----------
    $Meyer1994
    $Legland2007

    Examples
    --------
    >>> labels = np.array([5, 5, 8, 9])
    >>> graph, names = mx.region_graph(labels, [0, 1, 2, 7])
    >>> graph.weights, mx.relabel(labels, names, mx.quasi_flat_zones(graph).cut(2))
    (array([2, 7]), array([1, 1, 1, 2]))
    """
    call = label_image(labels, mask, connectivity)
    weight = checks.choice("weight", weight, ("min", "mean", "max", "surface"))
    call.refuse_times_and_channels("a graph")
    scene, size = call.scene(connectivity), call.pixel_size(spacing)
    others: list[Array] = []
    if relief is None and edge_axis is not None:
        raise ValueError(f"edge_axis needs a relief, got {edge_axis} and none")
    if weight == "surface":
        contacts = Contacts(PairWeight(None), _shared_surface(call, scene, size, relief))
        scene = call.scene(len(call.spatial_axes))  # the estimate needs every direction
    elif edge_axis is not None:
        contacts, others = Contacts(PairWeight(weight, is_of_later=True)), _by_axis(call, scene, relief, edge_axis)
    else:
        others = [] if relief is None else [each for each in call.with_gaps("relief", relief) if each is not None]
        contacts = Contacts(PairWeight(weight if others else None))
    total = Reduction(
        contacts.of, contacts.merge, functools.partial(_graph, contacts, call.container.library), contacts.across
    )
    return reduce_image(total, scene, *others, length=2)


def _shared_surface(call: Arguments, scene: Scene, size: PixelSize, relief: Array | None) -> SharedSurface:
    if relief is not None:
        raise ValueError("relief must be None for weight='surface', which depends on the labels alone")
    if not isinstance(scene.domain, Grid):
        raise ValueError("weight='surface' needs a grid of 2 or 3 axes, got a Graph")
    axes = at_least_two([axis for axis in scene.grid.shape_axes if axis in call.spatial_axes], call.spatial_axes)
    if len(axes) not in (2, 3):
        raise ValueError(f"weight='surface' needs a grid of 2 or 3 axes, got {len(axes)} axes")
    sizes = checks.spacing(size.of_distances, call.image.ndim)
    areas = areas_of_pairs(tuple(sizes[axis] for axis in axes))
    within = {each: tuple(each[axis] for axis in axes) for each in call.grid(len(call.spatial_axes)).offsets}
    by_offset = {
        each: areas[part] if np.count_nonzero(part) == np.count_nonzero(each) else 0.0 for each, part in within.items()
    }
    return SharedSurface(by_offset, scene.grid.offsets)


def _by_axis(call: Arguments, scene: Scene, relief: Array, edge_axis: int) -> list[Array]:
    """The relief for each axis, and then the flags of the known values of each, unless all are known."""
    if not isinstance(scene.domain, Grid) or any(sum(map(abs, offset)) > 1 for offset in scene.grid.offsets):
        raise ValueError("connectivity must be 1 with an edge_axis, which has no values for other pairs")
    parts = split_along("relief", relief, "edge_axis", edge_axis)
    if len(parts) != (count := len(call.spatial_axes)):
        raise ValueError(f"relief must have one entry along edge_axis for each of {count} axes, got {len(parts)}")
    parts = [dict(zip(call.spatial_axes, parts)).get(axis, parts[0]) for axis in range(call.image.ndim)]
    values, known = zip(*(call.with_gaps("relief", part) for part in parts))
    if all(each is None for each in known):
        return list(values)
    everywhere = pointwise(lambda part: full(part.shape, True, bool, part), call.image)
    return [*values, *(everywhere if each is None else each for each in known)]


def _graph(contacts: Contacts, library: str | None, touching: Touching) -> tuple[Graph, Array]:
    edges, weights, sizes, labels = contacts.finish(touching)
    refuse_nan("the mean of relief", weights)
    container = Container(library)
    return Graph._of(edges, weights, container, (edges.size,), None, sizes), container.result(labels)
