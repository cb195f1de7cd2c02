"""Cleaning label images. A *region* is a connected set of one value other than 0."""

import functools
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algorithms import tables
from .._algorithms.attributes import geometry
from .._algorithms.attributes.catalogue import info_of
from .._algorithms.elementwise import map_chunks, zero_unless
from .._algorithms.labelling import large_regions
from .._algorithms.regions import filled_holes, inner_regions, largest_regions
from .._array_intake.reading import entry_point, read_table
from .._array_intake.stored_values import palette_indices
from .._arrays.domains import Grid, Scene
from .._arrays.values import cast, flat, kind, numpy_dtype, value_range
from .._common import checks
from .._common.rounding import eased
from .._common.types import Array, Spacing, on_labels
from .._trees.graph import Connectivity
from .arguments import Arguments
from .times_and_channels import per_time_and_channel


def label_image(
    labels: Array, mask: Array | None, connectivity: Connectivity | None, in_any_order: bool = False
) -> Arguments:
    labels = palette_indices("labels", labels)
    call = Arguments(labels, mask, connectivity, "labels", of_objects=True, in_any_order=in_any_order)
    call.take_as_labels()
    return call


def _regions(call: Arguments, connectivity: Connectivity | None) -> Scene:
    """By default no label is cut at a diagonal link. Bool objects are those that `label` finds."""
    default = 1 if kind(call.image) == "b" else len(call.spatial_axes)
    return call.scene(default if connectivity is None else connectivity)


def _only(call: Arguments, kept: Array) -> Array:
    return call.cleaned_result(zero_unless(kept, call.image))


@on_labels
@entry_point
@per_time_and_channel("objects", batches=True)
def remove_small_regions(
    labels: Array,
    threshold: float,
    *,
    spacing: Spacing = None,
    connectivity: Connectivity | None = None,
    mask: Array | None = None,
) -> Array:
    """Clear the regions of a label image whose area is below a threshold.

    A region is a connected set of pixels of one label.

    Parameters
    ----------
    $labels
    threshold : float
        The least area that is kept, in pixels or in the units of `spacing`. In 3-D it is a volume.
    $spacing
    $region_connectivity
    $mask

    Returns
    -------
    $cleaned

    See Also
    --------
    keep_largest_regions : Keep a number of regions instead.
    area_opening : The same for grey images.

    Notes
    -----
    It costs one labelling.

    References
    ----------
    $Geraud2005

    Examples
    --------
    >>> mx.remove_small_regions([7, 7, 3, 0, 7], 2)
    array([7, 7, 0, 0, 0])
    """
    call = label_image(labels, mask, 1 if connectivity is None else connectivity)
    threshold = checks.real("threshold", threshold)
    scene = _regions(call, connectivity)
    info = info_of(call.image.shape, scene.domain, call.pixel_size(spacing).of_counts, dark=False)
    least = eased(threshold, info.spacing)
    return _only(call, large_regions(scene, lambda count: geometry.area(info, count) >= least))


@on_labels
@entry_point
@per_time_and_channel("objects")
def keep_largest_regions(
    labels: Array,
    count: int = 1,
    *,
    per_label: bool = False,
    connectivity: Connectivity | None = None,
    mask: Array | None = None,
) -> Array:
    """Keep only the largest regions of a label image.

    A region is a connected set of pixels of one label.

    Parameters
    ----------
    $labels
    count : int, optional
        The number of regions to keep. Of equal ones, the first in C order wins.
    per_label : bool, optional
        Keep that many regions of each label, and not in all.
    $region_connectivity
    $mask

    Returns
    -------
    $cleaned

    See Also
    --------
    remove_small_regions : Choose the regions by a threshold.

    Notes
    -----
    It costs one labelling, and a sort of the regions.

    Examples
    --------
    >>> mx.keep_largest_regions([7, 0, 7, 7, 3], per_label=True)
    array([0, 0, 7, 7, 3])
    """
    call = label_image(labels, mask, 1 if connectivity is None else connectivity)
    count, per_label = checks.integer("count", count, 0), checks.flag("per_label", per_label)
    return _only(call, largest_regions(_regions(call, connectivity), count, per_label))


@on_labels
@entry_point
@per_time_and_channel("objects", batches=True)
def fill_region_holes(labels: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Fill each piece of the background that one label encloses, with that label.

    A piece is left if it touches two labels, or has a neighbour outside the array or the mask.

    Parameters
    ----------
    $labels
    $connectivity
        Here it is the connectivity of the holes.
    $mask

    Returns
    -------
    $cleaned

    See Also
    --------
    fill_holes : The same for bool and grey images.

    Notes
    -----
    It costs two passes over the neighbours and two reconstructions.

    References
    ----------
    $Soille2003

    Examples
    --------
    >>> mx.fill_region_holes([0, 7, 0, 7, 0, 3, 0])
    array([0, 7, 7, 7, 0, 3, 0])
    """
    call = label_image(labels, mask, connectivity)
    return call.cleaned_result(filled_holes(call.scene(connectivity)))


@on_labels
@entry_point
@per_time_and_channel("objects", batches=True)
def clear_border_regions(
    labels: Array,
    *,
    axes: int | Sequence[int] | None = None,
    connectivity: Connectivity | None = None,
    mask: Array | None = None,
) -> Array:
    """Clear the regions of a label image that reach the border.

    The border is the pixels with a neighbour outside the array or the mask. Objects that it cuts would bias a table.

    Parameters
    ----------
    $labels
    axes : int or sequence of int, optional
        Only the border across these axes counts. For a thin stack, ``axes=(1, 2)`` spares what touches the first or the
        last slice.
    $region_connectivity
    $mask

    Returns
    -------
    $cleaned

    See Also
    --------
    clear_border : The same for bool and grey images.

    Notes
    -----
    It costs one labelling.

    References
    ----------
    $Soille2003

    Examples
    --------
    >>> mx.clear_border_regions([7, 7, 3, 0, 7, 0])
    array([0, 0, 3, 0, 7, 0])
    """
    call = label_image(labels, mask, 1 if connectivity is None else connectivity)
    scene = _regions(call, connectivity)
    return _only(call, inner_regions(scene, scene.domain if axes is None else _across(scene, axes)))


def _across(scene: Scene, axes: int | Sequence[int]) -> Grid:
    """The grid whose neighbours lie along these axes alone."""
    if not isinstance(scene.domain, Grid):
        raise ValueError(f"axes must be None on a Graph, which has none, got {axes!r}")
    return scene.domain.along(checks.axes("axes", axes, scene.domain.ndim))


@on_labels
@entry_point
def relabel(labels: Array, old: Array, new: Array | None = None) -> Array:
    """Give labels new values, and clear those that are not listed.

    This keeps the objects that were chosen from a table of `measure`, or paints a cut of a `region_graph`.

    Parameters
    ----------
    $labels
    old : sequence of int
        The labels to keep. They are in memory, also if `labels` is a Dask array.
    new : sequence of int or float, optional
        The value that each of them gets. By default each keeps its own. Floats paint a column of a table.

    Returns
    -------
    array
        The new labels, in the dtype of `labels`. With floats, it is an image of their dtype, with 0 elsewhere.

    See Also
    --------
    measure, region_graph : The usual sources of `old` and `new`.

    Notes
    -----
    It takes linear time, or a binary search for each pixel if the labels are sparse.

    Examples
    --------
    >>> mx.relabel([7, 7, 3, 5], [3, 7]), mx.relabel([7, 7, 3, 5], [3, 7], [1, 2])
    (array([7, 7, 3, 0]), array([2, 2, 1, 0]))
    """
    call = label_image(labels, None, None)
    dtype = numpy_dtype(call.image.dtype)
    keys = _column("old", old, call)
    values = keys if new is None else _column("new", new, call, may_be_floats=True)
    if values.shape != keys.shape:
        raise ValueError(f"new must have the length of old, {keys.shape[0]}, got {values.shape[0]}")
    if (can_occur := _fits(keys, dtype)) is not None:
        keys, values = keys[can_occur], values[can_occur]
    is_painted = kind(values) == "f"
    if not is_painted and _fits(values, dtype) is not None:
        raise ValueError(
            f"new must have values that the dtype of labels, {dtype}, can hold: cast labels to a wider one"
        )
    keys, values = cast(keys, dtype), values if is_painted else cast(values, dtype)
    if not (keys[1:] > keys[:-1]).all():
        keys, values = _in_order(keys, values)
    result = map_chunks(functools.partial(tables.looked_up, keys, values), call.image)
    return call.result(call.filled_outside(result, np.nan)) if is_painted else call.cleaned_result(result)


def _in_order(keys: Array, values: Array) -> tuple[Array, Array]:
    """Each key once, in ascending order, with its value."""
    bits = values.view(f"u{values.itemsize}")  # which are equal also for NaN
    keys, lowest, highest = tables.reduced([keys], [bits] * 2, ["min", "max"])
    if not (lowest == highest).all():
        raise ValueError(f"old must name a label once, got {keys[lowest != highest][0]} with several new values")
    return keys, lowest.view(values.dtype)


def _column(name: str, given: Any, call: Arguments, may_be_floats: bool = False) -> Array:
    if isinstance(given, list | tuple | range | set | frozenset):
        given = list(given)
        is_unsigned = all(isinstance(each, numbers.Integral) and int(each) >= 0 for each in given)
        if is_unsigned and 2**63 <= max(given, default=0) < 2**64:  # NumPy might take these for floats
            given = [np.uint64(each) for each in given]
    column = read_table(name, given, call.image)
    if column.ndim != 1:
        raise ValueError(f"{name} must have one axis, got shape {column.shape}")
    if kind(column) == "f" and may_be_floats and (column.shape[0] or not isinstance(given, list)):
        return flat(column)
    if kind(column) == "f" and column.shape[0]:
        raise TypeError(f"{name} must be integers, got dtype {column.dtype}")
    return flat(cast(column, np.int64) if kind(column) in "bf" else column)


def _fits(values: Array, dtype: np.dtype) -> Array | None:
    """Which values the dtype can hold. None if it holds all."""
    lowest, highest = map(int, value_range(dtype))
    if not values.size or lowest <= int(values.min()) <= int(values.max()) <= highest:
        return None
    own_lowest, own_highest = value_range(values.dtype)
    return (values >= max(lowest, own_lowest)) & (values <= min(highest, own_highest))
