"""The distance transforms from the envelopes along one axis."""

import math

import numpy as np

from ..._arrays.values import as_float, cast, copy, full, namespace, select, shifted
from ..._common.types import Array
from .. import distance
from ..elementwise import pointwise
from . import Metric, Nearest, labelled_envelope, lower_envelope, lower_to_run_ends

FLOAT = np.dtype(np.float32)  # of the distances that `split_objects` floods


def euclidean_distances(objects: Array, metric: Metric, dtype: np.dtype) -> Array:
    return distance.square_roots(distance.squared_distances(objects, metric), metric, dtype)


def distances_per_label(labels: Array, inside: Array | None, metric: Metric, dtype: np.dtype) -> Array:
    return distance.square_roots(squared_distances_per_label(labels, inside, metric), metric, dtype)


def expanded_labels(labels: Array, metric: Metric) -> Array:
    return distance.nearest_labels(labels, metric).label


def relief_of_distances(objects: Array, metric: Metric, h: float) -> tuple[Array, Array]:
    return negated_and_raised(distance.euclidean_distances(objects, metric, FLOAT), h)


def negated_and_raised(distances: Array, h: float) -> tuple[Array, Array]:
    relief = pointwise(lambda part: -part, distances)
    return relief, pointwise(lambda part: shifted(part, h, up=True), relief)


def marker_table(highest: float, metric: Metric, h: float) -> np.ndarray | None:
    """The marker for each squared distance up to the `highest`, if their complements can be a relief of 8 or 16 bits.

    Squared distances are in the same order as distances, unless two give the same float. The marker is rounded to the
    next level of the relief towards the minimum. That changes no connected component of any threshold, and so no
    extended minimum.
    """
    if highest > np.iinfo(np.uint16).max:
        return None
    distances = distance.square_roots(np.arange(int(highest) + 1, dtype=metric.dtype), metric, FLOAT)
    if not (distances[:-1] < distances[1:]).all() or distances[-1] == np.inf:
        return None
    lowered = np.searchsorted(distances, distances - FLOAT.type(h))
    return ~lowered.astype(np.min_scalar_type(int(highest)))


def far_except(is_source: Array, metric: Metric) -> Array:
    """The squared distances before any axis has been measured along."""
    if metric.dtype.kind == "i":  # a product is several times as fast as a selection
        return cast(~is_source, metric.dtype) * metric.far
    return select(is_source, 0, full(is_source.shape, metric.far, metric.dtype, is_source))


def squared_distances(objects: Array, metric: Metric) -> Array:
    squared = pointwise(lambda part: far_except(~part, metric), objects)
    for axis in metric.axes(objects.shape):
        squared = lower_envelope(squared, axis, metric)
    return squared


def nearest_labels(labels: Array, metric: Metric) -> Nearest:
    nearest = Nearest(pointwise(lambda part: far_except(part != 0, metric), labels), copy(labels))
    for axis in metric.axes(labels.shape):
        nearest = spread_along(nearest, axis, metric)
    return nearest


def squared_distances_per_label(labels: Array, inside: Array | None, metric: Metric) -> Array:
    """A pixel of the background counts as a source of two labels, so that its own distance is 0."""
    if inside is None:
        # A parabola from beyond a pixel's run of one label is no lower than the end of that run. So it does no harm,
        # and the envelope need not know the labels.
        squared = None
        for axis in metric.axes(labels.shape):
            squared = None if squared is None else lower_envelope(squared, axis, metric)
            squared = lower_to_run_ends(squared, labels, axis, metric)
        return far_except(labels == 0, metric) if squared is None else squared
    nearest = Nearest(far_except(inside, metric), copy(labels), far_except(inside & (labels == 0), metric))
    for axis in metric.axes(labels.shape):
        nearest = spread_along(nearest, axis, metric)
    return nearest.second_distance


def spread_along(nearest: Nearest, axis: int, metric: Metric) -> Nearest:
    """Let each pixel know of the sources that the others on its line know of. May overwrite `nearest`."""
    if nearest.label is None:
        return Nearest(lower_envelope(nearest.distance, axis, metric))
    if nearest.second_distance is not None:  # within it lie two labels, so one of them differs from any pixel's
        nearest = nearest._replace(second_distance=lower_envelope(nearest.second_distance, axis, metric))
    return labelled_envelope(nearest, axis, metric)


def square_roots(squared: Array, metric: Metric, dtype: np.dtype) -> Array:
    roots = namespace(squared).sqrt(as_float(squared)) * metric.unit
    return cast(select(squared >= metric.far, math.inf, roots), dtype)
