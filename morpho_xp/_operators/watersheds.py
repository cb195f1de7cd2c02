"""Watersheds: by flooding, and as minimum spanning forests."""

from typing import Any, Literal

import numpy as np

from .._algorithms.elementwise import pointwise
from .._algorithms.extrema import regional_extrema
from .._algorithms.hierarchies import basins_of_minima
from .._algorithms.labelling import label_zones
from .._algorithms.reconstruction import reconstruct_from_seeds
from .._algorithms.stencils import apply_stencil
from .._algorithms.watershed import arrivals, flood_watershed, forest_watershed
from .._arrays.domains import Scene
from .._arrays.values import cast, equal, flat, index_dtype, kind, numpy_dtype, select
from .._common import checks
from .._common.types import Array, ArrayT, NumpyArray, numpy_gives
from .._intake.reading import entry_point, read_beside, work_on
from .._trees.graph import Connectivity, Graph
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
    markers = graph._matched("markers", markers)
    markers, container = read_beside("markers", markers, graph._array, graph.shape, (graph.num_vertices,))
    _check(markers)
    markers = markers if container.hidden is None else markers * ~container.hidden
    if (no_data := container.no_data(markers.dtype)) is not None:
        markers = markers * ~equal(markers, no_data)
    seeds = _seeds(flat(markers), graph._inside, _label_dtype(markers, graph.num_vertices))
    return graph._labels(graph._seeded_forest(seeds))


@numpy_gives(NumpyArray)
@entry_point
def watershed(
    image: Array,
    markers: Array | None = None,
    *,
    method: Literal["forest", "flood"] = "forest",
    lines: bool = False,
    reach: int | None = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Label the basins of the relief `image` from integer `markers` (0 = none), by default its regional minima.

    Use ``method="flood"``. It is flooding with a queue (Meyer, 1994), so basins share a plateau or a lake by
    distance, and it differs from scikit-image on 1 to 6% of the pixels. On a Dask array it needs a `reach`: the
    distance, in pixels, beyond which a plateau is no longer shared out.

    The default, "forest", is the minimum spanning forest of Cousty, Bertrand, Najman and Couprie (2009). It gives most
    of a plateau or lake to the basin that comes first in C order: on 8-bit gradients, a quarter to a half of the
    pixels differ from a flood's. The two agree where no values tie and each minimum has a marker.

    With `lines`, one pixel of each pair between two basins becomes 0. Markers keep their values, in int32 or their
    own wider type; what none reaches is 0. Nearly linear time.

    >>> mx.watershed([0, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 2], method="flood")
    array([1, 1, 1, 2, 2, 2])
    >>> mx.watershed([0, 3, 9, 4, 1], lines=True)
    array([1, 1, 0, 2, 2], dtype=int32)
    """
    call = Arguments(image, mask, connectivity)
    method = checks.choice("method", method, ("forest", "flood"))
    lines = checks.flag("lines", lines)
    if method == "flood":
        reach = checked_reach(reach)
    elif reach is not None:
        raise ValueError(f"reach must be None unless method is 'flood', got {reach!r}")
    scene = call.scene(connectivity)
    if markers is None:
        seeds = label_zones(Scene(regional_extrema(scene, dark=True), scene.domain), False)[0]
    else:
        markers = _check(call.filled("markers", markers))
        dtype = _label_dtype(markers, scene.domain.size)
        seeds = (
            call.cast(markers, dtype)
            if scene.inside is None
            else pointwise(lambda marks, inside: _seeds(marks, inside, dtype), markers, scene.inside)
        )
    if method == "flood":
        if markers is not None:  # with a marker in each minimum there is no basin to fill
            scene = scene.with_values(reconstruct_from_seeds(seeds, scene, dark=True))
        return call.label_result(flooded(scene, seeds, reach, lines))
    labels = forest_watershed(scene, seeds)
    return call.label_result(_with_lines(scene.with_values(labels), seeds, [scene.values]) if lines else labels)


def checked_reach(reach: int | None) -> int | None:
    return None if reach is None else checks.integer("reach", reach, 0)


def flooded(level: Scene, seeds: Array, reach: int | None, lines: bool) -> Array:
    labels, depth = flood_watershed(level, seeds, reach)
    if not lines:
        return labels
    return _with_lines(level.with_values(labels), seeds, arrivals.relief(level, depth))


def _with_lines(labels: Scene, seeds: Array, relief: list[Array]) -> Array:
    is_marker = pointwise(lambda marks: marks != 0, seeds)
    on_a_line = apply_stencil(arrivals.ON_A_LINE, labels, is_marker, *relief)
    return pointwise(lambda line, part: select(line, 0, part), on_a_line, labels.values)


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
