"""Local thickness: the largest inscribed ball that covers each pixel (Hildebrand and Rüegsegger, 1997).

Each pixel is the centre of an open ball whose radius is its distance to the background. The balls that a neighbour's
ball contains are dropped, and the others are painted, row by row. All radii are squared, and are exact integers.
"""

from typing import NamedTuple

import numpy as np

from ..._common.types import Array
from ..._runtime.dispatch import primitive
from ..distance import Metric
from .containment import Containment


class Balls(NamedTuple):
    centres: Array  # a row of coordinates for each ball
    squared_radii: Array


@primitive
def largest_diameters(squared: Array, metric: Metric, dtype: np.dtype) -> Array:
    """The diameter of the largest ball that covers each pixel, given each pixel's own. May overwrite `squared`."""


@primitive
def uncontained_balls(squared: Array, containment: Containment) -> Balls:
    """The balls that lie within no neighbour's ball, in C order."""


@primitive
def paint_balls(balls: Balls, metric: Metric, out: Array) -> None:
    """Fill the dense array `out` with the greatest squared radius that covers each pixel. A centre may be outside."""
