"""The distance transform from the envelope along one axis."""

import math

import numpy as np

from ..._arrays.values import as_float, cast, full, namespace, select, shifted
from ..._common.types import Array
from .. import distance
from ..elementwise import pointwise
from . import Metric, lower_envelope


def euclidean_distances(objects: Array, metric: Metric, dtype: np.dtype) -> Array:
    return distance.square_roots(distance.squared_distances(objects, metric), metric, dtype)


def relief_of_distances(objects: Array, metric: Metric, h: float) -> tuple[Array, Array]:
    return negated_and_raised(distance.euclidean_distances(objects, metric, np.dtype(np.float32)), h)


def negated_and_raised(distances: Array, h: float) -> tuple[Array, Array]:
    relief = pointwise(lambda part: -part, distances)
    return relief, pointwise(lambda part: shifted(part, h, up=True), relief)


def squared_distances(objects: Array, metric: Metric) -> Array:
    squared = select(objects, metric.far, full(objects.shape, 0, metric.dtype, objects))
    for axis in range(objects.ndim):
        if objects.shape[axis] > 1 and axis not in metric.skipped:
            squared = lower_envelope(squared, axis, metric)
    return squared


def square_roots(squared: Array, metric: Metric, dtype: np.dtype) -> Array:
    roots = namespace(squared).sqrt(as_float(squared)) * metric.unit
    return cast(select(squared >= metric.far, math.inf, roots), dtype)
