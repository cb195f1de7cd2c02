"""The relief of the distances in narrow integers, which halves the time and the memory of all the steps that follow."""

import math

import numpy as np

from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import kernel_of_distinct_arrays, u
from ...elementwise.cpu import greatest
from .. import Metric
from ..generic import FLOAT, marker_table, negated_and_raised
from .envelopes import square_roots, squared_distances


def relief_of_distances(objects: np.ndarray, metric: Metric, h: float) -> tuple[np.ndarray, np.ndarray]:
    squared, highest = _narrowest_squares(objects, metric)
    table = marker_table(highest, metric, h)
    if table is None:
        return negated_and_raised(square_roots(squared, metric, FLOAT), h)
    relief, marker = (np.empty(squared.size, table.dtype) for _ in range(2))
    parallel.in_blocks(_look_up, squared.size, squared.reshape(-1), table, relief, marker, size=parallel.BLOCK // 2)
    return relief.reshape(squared.shape), marker.reshape(squared.shape)


def _narrowest_squares(objects: np.ndarray, metric: Metric) -> tuple[np.ndarray, float]:
    """The squared distances, and the greatest of them. That is infinite unless they are integers.

    Most objects are thin, so 16 bits are tried first. Those saturate at their `far`.
    """
    if metric.dtype.kind != "i" or not objects.size:
        return squared_distances(objects, metric), math.inf
    narrow = metric._replace(dtype=np.dtype(np.int16))
    if max(metric.weights) < narrow.far:
        squared = squared_distances(objects, narrow)
        if (highest := int(greatest(squared))) < narrow.far:
            return squared, highest
        del squared
    squared = squared_distances(objects, metric)
    return squared, int(greatest(squared))


@kernel_of_distinct_arrays
def _look_up(
    start: int, stop: int, squared: np.ndarray, table: np.ndarray, relief: np.ndarray, marker: np.ndarray
) -> None:
    """Write to `relief` the complement of each squared distance, and to `marker` its entry in `table`."""
    for p in range(start, stop):
        relief[u(p)] = ~squared[u(p)]
    for p in range(start, stop):
        marker[u(p)] = table[u(squared[u(p)])]
