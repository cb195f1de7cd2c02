"""Measurements of all the labels of an image at once. `table` has the columns."""

from collections.abc import Sequence

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.values import to_device_of
from ..._common.types import Array, Shape
from ..._runtime.dispatch import primitive
from ..elementwise import zero_unless
from ..scatter.moments import Moment
from .grey_totals import GreyTotals


@primitive
def label_moments(index: Array, size: int, grid: Grid, moments: Sequence[Moment]) -> list[Array]:
    """For each moment, its total for each of `size` labels. Those of label 0 are unspecified."""


@primitive
def label_greys(index: Array, areas: Array, values: Array, has_spread: bool) -> GreyTotals:
    """The totals of `values` for each label, whose `areas` are known. Those of label 0 are unspecified.

    Pixels with an index of -1 are skipped. Without `has_spread`, the spread is 0.
    """


@primitive
def label_weighted_sums(index: Array, areas: Array, values: Array, grid: Grid, axes: Shape) -> list[Array]:
    """The sums over each label of the values, and for each axis of value × coordinate. An index of -1 is skipped."""


@primitive
def neighbour_codes(scene: Scene) -> Array:
    """The uint16 codes of `boundaries`, in a fully connected 2-D or 3-D scene. Those of label 0 are unspecified."""


@primitive
def label_code_counts(index: Array, size: int, codes: Array, counts: np.ndarray) -> list[Array]:
    """For each column of `counts`, the sum over each label of the entries at its pixels' codes."""


@primitive
def label_products(index: Array, size: int, grid: Grid) -> list[Array]:
    """For each of the `pairs_of_axes`, the sum over each label of the product of the two coordinates, modulo 2^64."""


def coordinates_along(axis: int, grid: Grid, like: Array) -> Array:
    """The coordinate of each pixel in the whole image, as an array that broadcasts to the grid."""
    along = np.arange(grid.shape[axis], dtype=np.int64) + grid.origin[axis]
    return to_device_of(along.reshape([-1 if each == axis else 1 for each in range(grid.ndim)]), like)


def labels_inside(scene: Scene) -> Array:
    """The labels, with 0 outside the domain."""
    return scene.values if scene.inside is None else zero_unless(scene.inside, scene.values)
