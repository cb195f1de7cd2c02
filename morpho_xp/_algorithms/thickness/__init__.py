"""Local thickness: the largest inscribed ball that covers each pixel (Hildebrand and Rüegsegger, 1997).

Each pixel is the centre of an open ball whose radius is its distance to the background. The balls that a neighbour's
ball contains are dropped, and the others are painted, row by row. All radii are squared, and are exact integers.
"""

from typing import NamedTuple

import numpy as np

from ..._common.types import Array, Shape
from ..._runtime.dispatch import primitive
from ..distance import Metric


class Balls(NamedTuple):
    centres: Array  # a row of coordinates for each ball
    squared_radii: Array


class Containment(NamedTuple):
    """A table of the squared radius that a neighbour needs, by the step to it and the bin of a ball's squared radius.

    The bin of r is ``r >> shift``, or the next one if r exceeds that bin's `least_norm`.
    """

    sides: np.ndarray  # of the array, without the axes along which the whole image has one pixel
    steps: np.ndarray  # a row for each neighbour; those that move along the same axes are consecutive
    kinds: np.ndarray  # for each step, a bit for each axis along which it moves
    shift: int
    least_norm: np.ndarray  # for each bin, the least squared distance between two pixels that falls in it
    needed: np.ndarray  # by kind and bin


@primitive
def largest_diameters(squared: Array, metric: Metric, dtype: np.dtype) -> Array:
    """The diameter of the largest ball that covers each pixel, given each pixel's own. May overwrite `squared`."""


@primitive
def containment_table(shape: np.ndarray, whole_shape: Shape, largest: int, metric: Metric) -> Containment:
    """The table for squared radii up to the `largest`, in a part of an image. It is always made on the host."""


@primitive
def uncontained_balls(squared: Array, containment: Containment) -> Balls:
    """The balls that lie within no neighbour's ball, in C order."""


@primitive
def paint_balls(balls: Balls, metric: Metric, out: Array) -> None:
    """Fill the dense array `out` with the greatest squared radius that covers each pixel. A centre may be outside."""
