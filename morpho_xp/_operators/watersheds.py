"""Watersheds as minimum spanning forests (Cousty, Bertrand, Najman and Couprie)."""

from typing import Any

import numpy as np

from .._domains import Scene
from .._intake import entry_point, read_beside, work_on
from .._stages.values import cast, flat, index_dtype, kind, numpy_dtype, select
from .._trees.graph import Connectivity, Graph
from .._trees.partitions import basins_of_minima
from .._typing import Array, ArrayT, NumpyArray, numpy_gives
from .arguments import Arguments
from .hierarchies import spanning_of


@entry_point
def watershed_cut(graph: Graph[ArrayT], markers: Array | None = None) -> ArrayT:
    """Labels of the basins of an edge-weighted graph: one for each minimum, or for each value of `markers`.

    With integer `markers` (0 = none) it is the minimum spanning forest rooted in them; what no marker
    reaches is 0. It costs about one `minimum_spanning_tree`. See Cousty, Bertrand, Najman and Couprie (2009).

    >>> graph = mx.image_graph([0, 1, 5, 6, 8])
    >>> mx.watershed_cut(graph), mx.watershed_cut(graph, [0, 0, 7, 0, 9])
    (array([1, 1, 2, 2, 2], dtype=int32), array([7, 7, 7, 7, 9]))
    """
    if markers is None or not isinstance(graph, Graph):
        spanning = spanning_of(graph)
        return graph._labels(basins_of_minima(spanning, graph._inside))
    work_on(graph._array, graph._container)
    markers, container = read_beside("markers", markers, graph._array, graph.shape, (graph.num_vertices,))
    _check(markers)
    markers = markers if container.hidden is None else markers * ~container.hidden
    seeds = _seeds(flat(markers), graph._inside, _label_dtype(markers, graph.num_vertices))
    return graph._labels(graph._seeded_forest(seeds))


@numpy_gives(NumpyArray)
@entry_point
def watershed(
    image: Array, markers: Array | None = None, *, connectivity: Connectivity = 1, mask: Array | None = None
) -> Array:
    """Flood the relief `image` from integer `markers` (0 = none), by default its labelled regional minima.

    Edges join in the order of (higher end, lower end, edge number). So a plateau is not shared out by
    distance: most of it goes to the basin that reaches it first in C order. Markers keep their values, in
    int32 or their own wider type; what none reaches is 0. Nearly linear time. See Cousty, Bertrand, Najman and
    Couprie (2009).

    >>> mx.watershed([0, 3, 9, 4, 1])
    array([1, 1, 1, 2, 2], dtype=int32)
    """
    call = Arguments(image, mask)
    scene = call.scene(connectivity)
    engine = call.engine
    if markers is None:
        seeds = engine.label(Scene(engine.extrema(scene, dark=True), scene.domain), False)[0]
    else:
        markers = _check(call.filled("markers", markers))
        dtype = _label_dtype(markers, scene.domain.size)
        seeds = (
            call.cast(markers, dtype)
            if scene.inside is None
            else engine.pointwise(lambda marks, inside: _seeds(marks, inside, dtype), markers, scene.inside)
        )
    return call.result(engine.watershed(scene, seeds))


def _check(markers: Array) -> Array:
    if kind(markers) == "f":
        raise TypeError(f"markers must be integers, got dtype {markers.dtype}")
    return markers


def _label_dtype(markers: Array, size: int) -> np.dtype:
    dtype = numpy_dtype(markers.dtype)
    return dtype if dtype == np.uint64 else np.promote_types(dtype, index_dtype(size))


def _seeds(markers: Array, inside: Array | None, dtype: Any) -> Array:
    markers = cast(markers, dtype)
    return markers if inside is None else select(~inside, 0, markers)
