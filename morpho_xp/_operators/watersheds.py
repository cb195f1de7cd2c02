"""Watersheds: by flooding, and as minimum spanning forests."""

import functools
import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._algorithms.elementwise import pointwise, zero_unless
from .._algorithms.extrema import regional_extrema
from .._algorithms.hierarchies import basins_of_minima
from .._algorithms.reconstruction import reconstruct_from_seeds
from .._algorithms.reductions import NONZERO_RANGE, pointwise_with_total
from .._algorithms.stencils import apply_stencil
from .._algorithms.watershed import arrivals, flood_watershed, forest_watershed
from .._array_intake.reading import entry_point, read_on_same_device, work_on
from .._array_intake.second_images import matched
from .._array_intake.stored_values import palette_indices
from .._arrays.domains import Scene
from .._arrays.values import cast, equal, flat, index_dtype, kind, numpy_dtype, select
from .._common import checks
from .._common.types import Array, ArrayT, NumpyArray, numpy_gives
from .._description.description import DescribedArray, described, is_described
from .._trees.graph import Connectivity, Graph
from .arguments import Arguments
from .hierarchies import spanning_of
from .labelling import label
from .times_and_channels import per_time_and_channel


@entry_point
def watershed_cut(graph: Graph[ArrayT], markers: Array | None = None) -> ArrayT:
    """Label the basins of a graph with weighted edges.

    Parameters
    ----------
    $graph
    markers : array of int, optional
        A label for each vertex, where 0 is none. The result is then the minimum spanning forest that is rooted in them.
        By default each minimum of the graph has a basin.

    Returns
    -------
    array of int
        The label of each vertex, or 0 if no marker reaches it.

    See Also
    --------
    watershed : The basins of an image.
    watershed_hierarchy : The basins at every scale.

    Notes
    -----
    It costs about one `minimum_spanning_tree`.

    References
    ----------
    $Cousty2009

    Examples
    --------
    >>> graph = mx.image_graph([0, 1, 5, 6, 8])
    >>> mx.watershed_cut(graph), mx.watershed_cut(graph, [0, 0, 7, 0, 9])
    (array([1, 1, 2, 2, 2], dtype=int32), array([7, 7, 7, 7, 9]))
    """
    if markers is None or not isinstance(graph, Graph):
        spanning = spanning_of(graph)
        return graph._labels(basins_of_minima(spanning, graph._inside))
    work_on(graph._array, graph._container)
    markers = graph._matched("markers", markers)
    markers, container = read_on_same_device("markers", markers, graph._array, graph.shape, (graph.num_vertices,))
    _check(markers)
    markers = markers if container.mask is None else markers * ~container.mask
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
    method: Literal["flood", "forest"] = "flood",
    lines: bool = False,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Divide a relief into the basins of its markers.

    Parameters
    ----------
    image : array
        The relief, such as a gradient, a boundary map or a negated distance transform.
    markers : array of int or bool, optional
        The label of each basin on some of its pixels, and 0 elsewhere. Of bool markers, or a file of two values, each
        connected piece has a basin of its own. By default each regional minimum has one.
    method : {"flood", "forest"}, optional
        "flood" gives the result of Meyer's flooding algorithm up to ties, so basins share a plateau or a lake by
        distance. "forest" is the minimum spanning forest, which gives most of a plateau or a lake to the basin that
        comes first in C order. The two agree if no values tie and each minimum has a marker.
    $lines
    $connectivity
    $mask

    Returns
    -------
    array of int
        The labels, in int32 or the wider dtype of the markers. What no marker reaches is 0.

    See Also
    --------
    split_objects : Separate touching objects, with markers that it finds itself.
    extended_minima : Markers that ignore noise.
    watershed_hierarchy : The basins at every scale.

    Notes
    -----
    On an elevation model, a marker at a river gauge does not give the gauge's catchment: it also floods the valley
    downstream. That takes flow routing.

    The time is nearly linear in the pixels.

    References
    ----------
    $Meyer1994
    $Cousty2009

    Examples
    --------
    >>> mx.watershed([0, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 2])
    array([1, 1, 1, 2, 2, 2])
    >>> mx.watershed([0, 3, 9, 4, 1], lines=True)
    array([1, 1, 0, 2, 2], dtype=int32)
    """
    if is_described(image) and is_described(markers) and (own := described(markers).description).is_from_file:
        markers = markers if own.is_labels else _numbered_if_binary(described(image), markers, connectivity, mask)
    return _watershed(image, markers, method, lines, connectivity, mask)


def _numbered_if_binary(image: DescribedArray, given: Any, connectivity: Connectivity, mask: Any) -> DescribedArray:
    """Few formats hold bool, so a file of two values stands for flags."""
    given = described(matched("markers", palette_indices("markers", given), image.description, image.shape))
    call = Arguments(image, None, connectivity)
    markers = call.markers(given)
    if kind(markers) == "b":
        return given
    flags = DescribedArray(pointwise(lambda part: part != 0, markers), replace(image.description, xarray_coords=None))
    numbered = described(label(flags, connectivity=connectivity, mask=mask)[0]).values
    dtype = _label_dtype(markers, math.prod(image.shape[axis] for axis in call.spatial_axes))
    chosen = pointwise_with_total(NONZERO_RANGE, functools.partial(_chosen, dtype), dtype, markers, numbered)
    return given.with_values(chosen, is_grey=False)


def _chosen(dtype: np.dtype, nonzero: list[Any], markers: Array, numbered: Array) -> Array:
    return cast(markers if len(set(nonzero)) > 1 else numbered, dtype)


@per_time_and_channel(batches=True)
def _watershed(image: Array, markers: Any, method: str, lines: bool, connectivity: Connectivity, mask: Any) -> Array:
    call = Arguments(image, mask, connectivity)
    method = checks.choice("method", method, ("flood", "forest"))
    lines = checks.flag("lines", lines)
    scene = call.scene(connectivity)
    markers = None if markers is None else call.markers(markers)
    if markers is None:
        seeds = call.new_labels(Scene(regional_extrema(scene, dark=True), scene.domain), False)[0]
    elif kind(markers) == "b":
        seeds = call.new_labels(scene.with_values(markers), False)[0]
    else:
        seeds = _seeds(markers, scene.inside, _label_dtype(markers, scene.domain.size))
    if method == "flood":
        if markers is not None:  # with a marker in each minimum there is no basin to fill
            scene = scene.with_values(reconstruct_from_seeds(seeds, scene, dark=True))
        return call.label_result(flooded(scene, seeds, lines))
    labels = forest_watershed(scene, seeds)
    return call.label_result(_with_lines(scene.with_values(labels), seeds, [scene.values]) if lines else labels)


def flooded(level: Scene, seeds: Array, lines: bool) -> Array:
    labels, depth = flood_watershed(level, seeds)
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
    markers = markers if markers.dtype == dtype else pointwise(lambda part: cast(part, dtype), markers)
    return markers if inside is None else zero_unless(inside, markers)
