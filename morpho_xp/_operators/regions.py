"""Cleaning label images. A *region* is a connected set of one value other than 0."""

import functools
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algorithms import tables
from .._algorithms.attributes import geometry
from .._algorithms.attributes.catalogue import info_of
from .._algorithms.elementwise import map_chunks, pointwise
from .._algorithms.labelling import label_zones, large_regions, marked_regions
from .._algorithms.measure.largest import is_among, largest
from .._algorithms.reconstruction import reconstruct
from .._algorithms.reductions import pointwise_with_total
from .._algorithms.stencils import Stencil, apply_stencil, border
from .._arrays.domains import Grid, Scene
from .._arrays.values import cast, extremes, flat, full, identity, kind, namespace, numpy_dtype, select, value_range
from .._common import checks
from .._common.rounding import eased
from .._common.types import Array, Op, Spacing, on_labels
from .._intake.reading import entry_point, read_table
from .._trees.graph import Connectivity
from .arguments import Arguments


def label_image(labels: Array, mask: Array | None, connectivity: Connectivity | None) -> Arguments:
    call = Arguments(labels, mask, connectivity, "labels")
    if kind(call.image) == "f":
        raise TypeError(f"labels must be integers or bool, got dtype {call.image.dtype}: cast it, or label it first")
    return call


def _only(call: Arguments, kept: Array) -> Array:
    return call.cleaned_result(pointwise(np.multiply, call.image, kept))


@on_labels
@entry_point
def remove_small_regions(
    labels: Array,
    threshold: float,
    *,
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Clear each region, a connected set of one label, whose area is below `threshold`.

    It costs one labelling. See Géraud (2005).

    >>> mx.remove_small_regions([7, 7, 3, 0, 7], 2)
    array([7, 7, 0, 0, 0])
    """
    call = label_image(labels, mask, connectivity)
    threshold = checks.real("threshold", threshold)
    scene = call.scene(connectivity)
    info = info_of(call.image.shape, scene.domain, call.spacing(spacing), dark=False)
    least = eased(threshold, info.spacing)
    return _only(call, large_regions(scene, lambda count: geometry.area(info, count) >= least))


@on_labels
@entry_point
def keep_largest_regions(
    labels: Array, count: int = 1, *, per_label: bool = False, connectivity: Connectivity = 1, mask: Array | None = None
) -> Array:
    """Keep the `count` largest regions, in all or of each label. Of equal ones, the first in C order wins.

    It costs one labelling, and a sort of the regions. See Géraud (2005).

    >>> mx.keep_largest_regions([7, 0, 7, 7, 3], per_label=True)
    array([0, 0, 7, 7, 3])
    """
    call = label_image(labels, mask, connectivity)
    total = largest(checks.integer("count", count, 0), checks.flag("per_label", per_label))
    regions = label_zones(call.scene(connectivity), 0)[0]
    return _only(call, pointwise_with_total(total, is_among, bool, regions, call.image))


@on_labels
@entry_point
def fill_region_holes(labels: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Fill each piece of background that does not reach the border and touches one label only, with that label.

    `connectivity` is that of the holes, and the border is as in `fill_holes`. It costs two passes over the neighbours
    and two reconstructions. See Soille (2003).

    >>> mx.fill_region_holes([0, 7, 0, 7, 0, 3, 0])
    array([0, 7, 7, 7, 0, 3, 0])
    """
    call = label_image(labels, mask, connectivity)
    scene = call.scene(connectivity)
    edge = border(scene)
    background = scene.within(pointwise(lambda part: part == 0, scene.values))

    def touched(dark: bool) -> Array:
        """The greatest label, or the least, that each piece touches. The border counts as beyond all."""
        best, least = extremes(dark)
        beyond = identity(least, scene.values.dtype)
        marker = apply_stencil(_next_label(best, beyond), scene, edge)
        everywhere = pointwise(lambda part: full(part.shape, beyond, part.dtype, part), scene.values)
        return reconstruct(marker, background.with_values(everywhere), dark, overwrite=True)

    def filled(part: Array, greatest: Array, least: Array) -> Array:
        return namespace(part).where((part == 0) & (greatest == least), greatest, part)

    return call.cleaned_result(pointwise(filled, scene.values, touched(False), touched(True)))


def _next_label(op: Op, at_border: Any) -> Stencil:
    def start(labels: Array, is_border: Array) -> Array:
        return select(is_border, at_border, full(labels.shape, identity(op, labels.dtype), labels.dtype, labels))

    return Stencil(op, start, lambda _, there: select(there[0] == 0, identity(op, there[0].dtype), there[0]))


@on_labels
@entry_point
def clear_border_regions(
    labels: Array, *, axes: int | Sequence[int] | None = None, connectivity: Connectivity = 1, mask: Array | None = None
) -> Array:
    """Clear the regions that reach the border, as `fill_holes` defines it, or only its part across `axes`.

    For a thin stack, ``axes=(1, 2)`` spares what touches the first and last slice. It costs one labelling. See
    Soille (2003).

    >>> mx.clear_border_regions([7, 7, 3, 0, 7, 0])
    array([0, 0, 3, 0, 7, 0])
    """
    call = label_image(labels, mask, connectivity)
    scene = call.scene(connectivity)
    edge = border(scene if axes is None else scene._replace(domain=_across(scene, axes)))
    return _only(call, pointwise(np.logical_not, marked_regions(edge, scene)))


def _across(scene: Scene, axes: int | Sequence[int]) -> Grid:
    """The grid whose neighbours lie along these axes alone."""
    if not isinstance(scene.domain, Grid):
        raise ValueError(f"axes must be None on a Graph, which has none, got {axes!r}")
    return scene.domain.along(checks.axes("axes", axes, scene.domain.ndim))


@on_labels
@entry_point
def relabel(labels: Array, old: Array, new: Array | None = None) -> Array:
    """Map ``old[i]`` to ``new[i]``, or without `new` to itself, and all else to 0. The dtype stays.

    So it keeps the rows chosen from a table of `measure`, or paints a cut of a `region_graph`. `old` and `new` are
    in memory, also for a Dask array. Linear time, or a binary search for each pixel if the labels are sparse.

    >>> mx.relabel([7, 7, 3, 5], [3, 7]), mx.relabel([7, 7, 3, 5], [3, 7], [1, 2])
    (array([7, 7, 3, 0]), array([2, 2, 1, 0]))
    """
    call = label_image(labels, None, None)
    dtype = numpy_dtype(call.image.dtype)
    keys = _column("old", old, call)
    values = keys if new is None else _column("new", new, call)
    if values.shape != keys.shape:
        raise ValueError(f"new must have the length of old, {keys.shape[0]}, got {values.shape[0]}")
    can_occur = _fits(keys, dtype)
    keys, values = keys[can_occur], values[can_occur]
    if not bool(namespace(values).all(_fits(values, dtype))):
        raise ValueError(
            f"new must have values that the dtype of labels, {dtype}, can hold: cast labels to a wider one"
        )
    keys, lowest, highest = tables.reduced([cast(keys, dtype)], [cast(values, dtype)] * 2, ["min", "max"])
    if not bool(namespace(keys).all(lowest == highest)):
        raise ValueError(f"old must name a label once, got {keys[lowest != highest][0]} with several new values")
    look_up = functools.partial(tables.looked_up, keys, lowest)
    return call.cleaned_result(map_chunks(look_up, call.image))


def _column(name: str, given: Any, call: Arguments) -> Array:
    if isinstance(given, list | tuple | range | set | frozenset):
        given = list(given)
        is_unsigned = all(isinstance(each, numbers.Integral) and int(each) >= 0 for each in given)
        if is_unsigned and 2**63 <= max(given, default=0) < 2**64:  # NumPy might take these for floats
            given = [np.uint64(each) for each in given]
    column = read_table(name, given, call.image)
    if column.ndim != 1:
        raise ValueError(f"{name} must have one axis, got shape {column.shape}")
    if kind(column) == "f" and column.shape[0]:
        raise TypeError(f"{name} must be integers, got dtype {column.dtype}")
    return flat(cast(column, np.int64) if kind(column) in "bf" else column)


def _fits(values: Array, dtype: np.dtype) -> Array:
    lowest, highest = value_range(dtype)
    own_lowest, own_highest = value_range(values.dtype)
    return (values >= max(int(lowest), own_lowest)) & (values <= min(int(highest), own_highest))
