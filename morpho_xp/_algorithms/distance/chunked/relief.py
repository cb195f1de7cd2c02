"""The relief of the distances in narrow integers, which makes all the passes that follow about twice as fast.

The greatest distance decides the dtype, and is not known while the graph is built. So these arrays are declared as
float32, whatever all their chunks turn out to be. Only our own passes read them, and those go by the chunks.
"""

import functools

import numpy as np

from ...._arrays.domains import Scene
from ...._arrays.values import cast, copy, kind, namespace, shifted, to_device_of
from ...._common.types import Array
from ... import distance
from ...elementwise import greatest, pointwise
from ...reductions import Reduction, pointwise_with_total
from .. import Metric
from ..generic import FLOAT, marker_table


def _highest(scene: Scene) -> int:
    return int(greatest(scene.values)) if scene.values.size else 0


@functools.lru_cache(maxsize=8)
def _table(dtype: np.dtype, metric: Metric, h: float) -> np.ndarray | None:
    return marker_table(np.iinfo(dtype).max, metric, h)


def _relief(metric: Metric, h: float, highest: int, squared: Array) -> Array:
    if _table(dtype := np.min_scalar_type(highest), metric, h) is None:
        return -distance.square_roots(copy(squared), metric, FLOAT)
    return ~cast(squared, dtype)


def _marker(metric: Metric, h: float, relief: Array) -> Array:
    if kind(relief) == "f":
        return shifted(relief, h, up=True)
    return namespace(relief).take(to_device_of(_table(relief.dtype, metric, h), relief), ~relief)


def narrowest_relief(squared: Array, metric: Metric, h: float) -> tuple[Array, Array]:
    relief = pointwise_with_total(Reduction(_highest, max), functools.partial(_relief, metric, h), FLOAT, squared)
    return relief, pointwise(functools.partial(_marker, metric, h), relief)
