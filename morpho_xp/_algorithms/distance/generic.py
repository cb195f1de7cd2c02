"""The distance transform from the envelope along one axis."""

import math

import numpy as np

from ..._arrays.values import as_float, cast, full, namespace, select
from ..._common.types import Array
from .. import distance
from . import Metric, lower_envelope


def euclidean_distances(objects: Array, metric: Metric, dtype: np.dtype) -> Array:
    return distance.square_roots(distance.squared_distances(objects, metric), metric, dtype)


def squared_distances(objects: Array, metric: Metric) -> Array:
    squared = select(objects, metric.far, full(objects.shape, 0, metric.dtype, objects))
    for axis in range(objects.ndim):
        if objects.shape[axis] > 1:
            squared = lower_envelope(squared, axis, metric)
    return squared


def square_roots(squared: Array, metric: Metric, dtype: np.dtype) -> Array:
    roots = namespace(squared).sqrt(as_float(squared)) * metric.unit
    return cast(select(squared >= metric.far, math.inf, roots), dtype)
