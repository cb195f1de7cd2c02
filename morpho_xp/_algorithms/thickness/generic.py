"""Local thickness from its two steps."""

import numpy as np

from ..._arrays.values import index_dtype, namespace, to_device_of
from ..._common.types import Array, Shape
from ..distance import Metric, square_roots
from ..elementwise import greatest
from . import Balls, containment_table, paint_balls, uncontained_balls


def largest_diameters(squared: Array, metric: Metric, dtype: np.dtype) -> Array:
    return painted_diameters(balls_that_matter(squared, squared.shape, metric), squared, metric, dtype)


def balls_that_matter(squared: Array, whole_shape: Shape, metric: Metric) -> Balls:
    """Those of a part of an image, in that part's coordinates."""
    largest = int(greatest(squared)) if squared.size else 0
    if 0 < largest < metric.far:
        return uncontained_balls(squared, containment_table(np.array(squared.shape), whole_shape, largest, metric))
    count = int(largest > 0)  # where there is no background, one ball covers all
    centres = np.zeros((count, squared.ndim), index_dtype(max(whole_shape)))
    return Balls(to_device_of(centres, squared), to_device_of(np.full(count, largest, metric.dtype), squared))


def painted_diameters(balls: Balls, memory: Array, metric: Metric, dtype: np.dtype) -> Array:
    """`memory` has the shape of the result and the metric's dtype, and is overwritten."""
    painted = namespace(memory).ascontiguousarray(memory)
    if painted.size:
        paint_balls(balls, metric, painted)
    return square_roots(painted, metric._replace(unit=2 * metric.unit), dtype)
