"""The relief of the distances in narrow integers, which halves the time and the memory of all the steps that follow.

Squared distances are in the same order as distances, so their complements serve as the relief. The marker is rounded
to the next level of the relief towards the minimum. That changes no connected component of any threshold, and so no
extended minimum.
"""

import numpy as np

from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import kernel_of_distinct_arrays, u
from .. import Metric
from ..generic import negated_and_raised
from .envelopes import square_roots, squared_distances

FLOAT = np.dtype(np.float32)


def relief_of_distances(objects: np.ndarray, metric: Metric, h: float) -> tuple[np.ndarray, np.ndarray]:
    squared = squared_distances(objects, metric)
    table = _marker_table(squared.reshape(-1), metric, h) if metric.dtype.kind == "i" and squared.size else None
    if table is None:
        return negated_and_raised(square_roots(squared, metric, FLOAT), h)
    relief, marker = (np.empty(squared.size, table.dtype) for _ in range(2))
    parallel.in_blocks(_look_up, squared.size, squared.reshape(-1), table, relief, marker, size=parallel.BLOCK // 2)
    return relief.reshape(squared.shape), marker.reshape(squared.shape)


def _marker_table(squared: np.ndarray, metric: Metric, h: float) -> np.ndarray | None:
    """The marker for each squared distance. None if 16 bits do not hold those, or if two give the same float."""
    greatest = int(max(parallel.in_blocks(lambda start, stop: squared[start:stop].max(), squared.size)))
    if greatest > np.iinfo(np.uint16).max:
        return None
    distances = square_roots(np.arange(greatest + 1, dtype=squared.dtype), metric, FLOAT)
    if not (distances[:-1] < distances[1:]).all() or distances[-1] == np.inf:
        return None
    lowered = np.searchsorted(distances, distances - FLOAT.type(h))
    return ~lowered.astype(np.min_scalar_type(greatest))


@kernel_of_distinct_arrays
def _look_up(
    start: int, stop: int, squared: np.ndarray, table: np.ndarray, relief: np.ndarray, marker: np.ndarray
) -> None:
    """Write to `relief` the complement of each squared distance, and to `marker` its entry in `table`."""
    for p in range(start, stop):
        relief[u(p)] = ~squared[u(p)]
    for p in range(start, stop):
        marker[u(p)] = table[u(squared[u(p)])]
