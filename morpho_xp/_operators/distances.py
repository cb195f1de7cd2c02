"""Distances, and what is built on them: expanding labels, local thickness and splitting objects."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algorithms.distance import (
    Metric,
    distances_per_label,
    euclidean_distances,
    expanded_labels,
    lowered_to_border,
    relief_of_distances,
    squared_distances,
)
from .._algorithms.elementwise import choose, may_hold_true, pointwise
from .._algorithms.extrema import regional_extrema
from .._algorithms.labelling import label_zones
from .._algorithms.reconstruction import reconstruct, reconstruct_from_seeds
from .._algorithms.thickness import largest_diameters
from .._array_intake.reading import entry_point
from .._arrays.domains import Grid, Scene
from .._arrays.values import dtype_named, equal, kind, select
from .._common import checks
from .._common.rounding import ratio
from .._common.types import Array, DType, NumpyArray, Spacing, numpy_gives, on_labels
from .._trees.graph import Connectivity, Graph
from .arguments import Arguments
from .regions import label_image
from .times_and_channels import per_time_and_channel
from .watersheds import flooded


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("objects", batches=True)
def distance_transform(
    image: Array,
    *,
    spacing: Spacing = None,
    dtype: DType = None,
    per_label: bool = False,
    axes: int | Sequence[int] | None = None,
    border_is_background: bool = False,
    mask: Array | None = None,
) -> Array:
    """Compute the exact Euclidean distance from each pixel to the nearest one that is 0.

    Parameters
    ----------
    image : array
        The objects are the pixels that are not 0.
    $spacing
    dtype : {float32, float64}, optional
        The dtype of the result, by default float32.
    per_label : bool, optional
        Measure from each pixel that is not 0 to the nearest pixel of any other value, so that touching labels have a
        boundary between them.
    axes : int or sequence of int, optional
        Measure along these axes only, so that slices are independent.
    $border_is_background
    mask : array of bool, optional
        Distances are neither measured from nor to the pixels where it is False, but they pass over them. The same holds
        for NaN and masked pixels.

    Returns
    -------
    array
        The distances. They are infinite if there is nothing to measure to, and NaN outside the mask. A DataArray has
        their unit in ``attrs["units"]``.

    See Also
    --------
    local_thickness : The thickness of a wall, or the size of a pore.
    expand_labels : The nearest label.

    Notes
    -----
    This is not a thickness: it is small near the surface of any object, however thick.

    It takes linear time. In chunks it takes more for objects that are wider than a chunk.

    References
    ----------
    $Saito1994
    $Maurer2003

    Examples
    --------
    >>> mx.distance_transform([0, 1, 1, 1, 0, 1], spacing=2)
    array([0., 2., 4., 2., 0., 2.], dtype=float32)
    >>> mx.distance_transform([0, 7, 7, 7, 3, 3], per_label=True)
    array([0., 1., 2., 1., 1., 2.], dtype=float32)
    """
    call = Arguments(image, mask, 1, of_objects=True)
    shape, size = call.grid(1).shape, call.pixel_size(spacing)
    measured = call.spatial_axes if axes is None else checks.axes("axes", axes, len(shape))
    skipped = tuple(axis for axis in range(len(shape)) if axis not in measured or axis not in call.spatial_axes)
    metric = Metric.of(shape, checks.spacing(size.of_distances, len(shape)), skipped)
    dtype = _float_dtype(dtype)
    if checks.flag("per_label", per_label) and kind(call.image) != "b":
        labels = pointwise(_as_labels, call.image) if kind(call.image) == "f" else call.image
        distance = distances_per_label(labels, call.inside, metric, dtype)
    else:
        distance = euclidean_distances(call.true_outside(call.nonzero()), metric, dtype)
    if checks.flag("border_is_background", border_is_background):
        distance = lowered_to_border(distance, metric, are_squared=False)
    return call.length_result(call.filled_outside(distance, math.nan), "distance", size)


@on_labels
@entry_point
@per_time_and_channel("objects")
def expand_labels(
    labels: Array, distance: float | None = None, *, spacing: Spacing = None, mask: Array | None = None
) -> Array:
    """Grow labels into the background, without overlap.

    Parameters
    ----------
    $labels
    distance : float, optional
        A pixel of the background takes the nearest label if the Euclidean distance to it is at most this. By default
        there is no limit, which gives the Voronoi partition. On a tie, the least label wins.
    $spacing
    mask : array of bool, optional
        Only the pixels where it is True give or take labels. The others keep their values. Distance is still measured
        in a straight line.

    Returns
    -------
    array
        The expanded labels, in the dtype of `labels`.

    See Also
    --------
    watershed : Grow labels around obstacles.
    distance_transform : The distance itself.

    Notes
    -----
    It takes linear time. In chunks it takes more where labels grow farther than the width of a chunk.

    References
    ----------
    $Maurer2003

    Examples
    --------
    >>> mx.expand_labels([7, 0, 0, 0, 3, 0, 0, 0], 2)
    array([7, 7, 3, 3, 3, 3, 3, 0])
    """
    call = label_image(labels, mask, 1)
    distance = math.inf if distance is None else checks.real("distance", distance)
    if distance < 0:
        raise ValueError(f"distance must be at least 0, got {distance}")
    shape = call.image.shape
    metric = Metric.in_integers(shape, checks.spacing(call.pixel_size(spacing).of_lengths, len(shape)), distance)
    sources = call.zero_outside()
    expanded = expanded_labels(call.cast(sources, np.uint8) if kind(sources) == "b" else sources, metric)
    return call.cleaned_result(call.cast(expanded, call.image.dtype))


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("objects")
def local_thickness(
    image: Array,
    *,
    spacing: Spacing = None,
    dtype: DType = None,
    inlets: Array | None = None,
    border_is_background: bool = False,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Compute the diameter of the largest ball that fits in the object and covers each pixel.

    With ``d`` the `distance_transform`, it is twice the greatest ``d[c]`` over the pixels ``c`` that are less than
    ``d[c]`` away. Its histogram is the distribution of pore sizes, or of wall thicknesses.

    Parameters
    ----------
    image : array
        The objects are the pixels that are not 0. A ball may reach beyond the border of the array. It may also cover
        NaN and masked pixels, but is not centred on one.
    $spacing
    dtype : {float32, float64}, optional
        The dtype of the result, by default float32.
    inlets : array of bool, optional
        Count only the balls that can travel to their place from a pixel where this is True, as in porosimetry.
    $border_is_background
    connectivity : int or array of bool, optional
        The steps by which the centre of a ball travels from the inlets, given as for `label`.
    mask : array of bool, optional
        The pixels where it is False count as NaN.

    Returns
    -------
    array
        The diameters. They are 0 on the background and wherever no ball gets to, infinite if there is no background,
        and NaN at NaN pixels. Distances run between the centres of pixels, so a wall of one pixel has a thickness of 2.
        A DataArray has their unit in ``attrs["units"]``.

    See Also
    --------
    distance_transform : The distance to the surface.
    pattern_spectrum : The distribution of sizes in a grey image.

    Notes
    -----
    The result is exact. A ball that no neighbour's ball contains costs a test for each row that it meets. So the worst
    case, for N pixels in n dimensions and a largest radius of R pixels, is O(N R^(n-1)).

    References
    ----------
    $Hildebrand1997

    Examples
    --------
    >>> pores = [1, 0, 1, 1, 1, 0, 1, 1, 1, 1, 1, 0]
    >>> mx.local_thickness(pores)
    array([2., 0., 4., 4., 4., 0., 6., 6., 6., 6., 6., 0.], dtype=float32)
    >>> mx.local_thickness(pores, inlets=np.arange(12) == 6)
    array([0., 0., 0., 0., 0., 0., 2., 2., 2., 2., 2., 0.], dtype=float32)
    """
    call = Arguments(image, mask, _on_a_grid(connectivity), of_objects=True)
    scene = call.scene(connectivity)
    dtype = _float_dtype(dtype)
    size = call.pixel_size(spacing)
    metric = Metric.in_integers(scene.grid.shape, checks.spacing(size.of_distances, scene.grid.ndim))
    inlets = None if inlets is None else call.flags("inlets", inlets)
    squared = call.filled_outside(squared_distances(call.true_outside(call.nonzero()), metric), 0)
    if checks.flag("border_is_background", border_is_background):
        squared = lowered_to_border(squared, metric, are_squared=True)
    if inlets is not None:
        reached = reconstruct_from_seeds(inlets, Scene(squared, scene.domain), dark=False)
        squared = pointwise(lambda part: select(part < 0, 0, part), reached)  # a piece of the grid may have no inlet
    thickness = call.filled_outside(largest_diameters(squared, metric, dtype), math.nan)
    return call.length_result(thickness, "thickness", size)


@numpy_gives(tuple[NumpyArray, int])
@entry_point
@per_time_and_channel("objects", batches=True)
def split_objects(
    image: Array,
    h: float,
    *,
    spacing: Spacing = None,
    lines: bool = False,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> tuple[Array, Any]:
    """Separate touching objects at their necks, and label them.

    This floods the negated `distance_transform` from that distance's `extended_maxima`. Distance is measured only along
    the axes that `connectivity` crosses, and the result is the same in any unit of length.

    Parameters
    ----------
    image : array
        The objects are the pixels that are not 0.
    h : float
        Two objects come apart if the radius of each exceeds that of the neck between them by more than this. It is in
        pixels, or in the units of `spacing`.
    $spacing
    $lines
    connectivity : int or array of bool, optional
        Which pixels are neighbours, given as for `label`.
    $mask

    Returns
    -------
    labels : array of int
        The labels, numbered by the first pixels of the maxima.
    count : int
        The number of objects. For a Dask array it is lazy too.

    See Also
    --------
    watershed : Separate objects from markers of your own.
    measure : Make a table of the objects.

    Notes
    -----
    It costs a distance transform, a reconstruction and a watershed.

    References
    ----------
    $Soille2003

    Examples
    --------
    >>> y, x = np.indices((11, 19))
    >>> discs = (np.hypot(y - 5, x - 5) < 5) | (np.hypot(y - 5, x - 13) < 5)
    >>> labels, count = mx.split_objects(discs, 1)
    >>> labels[5].tolist(), count
    ([0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 0], 2)
    """
    call = Arguments(image, mask, _on_a_grid(connectivity), of_objects=True)
    h = checks.real("h", h)
    if h < 0:
        raise ValueError(f"h must be at least 0, got {h}")
    lines = checks.flag("lines", lines)
    objects = call.nonzero()
    scene = call.scene(connectivity).within(objects)
    sizes = checks.spacing(call.pixel_size(spacing).of_lengths, call.image.ndim)
    metric, h = _in_least_pixel_size(scene.grid, sizes, h)
    if not may_hold_true(objects):
        labels, count = label_zones(Scene(objects, scene.domain), False)
        return call.label_result(labels), count
    relief, marker = relief_of_distances(call.true_outside(objects), metric, h)
    raised = reconstruct(marker, scene.with_values(relief), dark=True, overwrite=True)
    cores = regional_extrema(scene.with_values(raised), dark=True)
    seeds, count = call.new_labels(Scene(cores, scene.domain), False)
    # Outside its regional minima, the h-minima transform is the relief with each basin that has no seed filled up.
    filled = choose(cores, relief, raised)
    del relief, marker, raised, cores
    return call.label_result(flooded(scene.with_values(filled), seeds, lines)), count


def _in_least_pixel_size(grid: Grid, spacing: tuple[float, ...], h: float) -> tuple[Metric, float]:
    """The metric and `h` as ratios to the least pixel size, which do not depend on the unit of length."""
    skipped = tuple(axis for axis, side in enumerate(grid.shape) if side > 1 and not grid.crosses(axis))
    unit = Metric.of(grid.shape, spacing, skipped).unit
    return Metric.of(grid.shape, tuple(ratio(size, unit) for size in spacing), skipped), ratio(h, unit)


def _as_labels(floats: Array) -> Array:
    """Integers that are equal, and 0, where the floats are."""
    return floats.view(f"u{floats.itemsize}") * ~equal(floats, 0)


def _on_a_grid(connectivity: Connectivity) -> Connectivity:
    if isinstance(connectivity, Graph):
        raise TypeError("connectivity must be a number or a structure, got a Graph, which has no distances")
    return connectivity


def _float_dtype(dtype: DType) -> np.dtype:
    found = dtype_named(np.float32 if dtype is None else dtype)
    if found is None or found not in (np.float32, np.float64):
        raise TypeError(f"dtype must be float32 or float64, got {dtype!r}")
    return found
