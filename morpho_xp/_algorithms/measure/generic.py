"""One pass over the image for each total."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.values import as_float, cast, full, namespace, to_device_of
from ..._common.types import Array, Shape
from ..elementwise import pointwise
from ..indexing import take
from ..scatter import bincount, own_moments, scatter, scatter_sums
from ..scatter.moments import Moment
from . import coordinates_along, labels_inside
from .boundaries import later_offsets
from .grey_totals import ENDS, GreyTotals, may_wrap
from .principal_axes import pairs_of_axes


def label_moments(index: Array, size: int, grid: Grid, moments: Sequence[Moment]) -> list[Array]:
    return own_moments(index, size, grid, moments)


def label_greys(index: Array, areas: Array, values: Array, has_spread: bool) -> GreyTotals:
    size = areas.shape[0]
    known = bincount(index, size)
    total = scatter_sums(index, values, size)
    rough = scatter(index, as_float(values), size, "sum") if may_wrap(values) else as_float(total)
    spread = full(size, 0, np.float64, index)
    if has_spread:
        mean = rough / known
        squares = pointwise(lambda row, part: (as_float(part) - take(mean, row)) ** 2, index, values)
        spread = scatter(index, squares, size, "sum")
    least, greatest = (scatter(index, values, size, op) for op in ENDS)
    return GreyTotals(known, least, greatest, total, rough, spread)


def neighbour_codes(scene: Scene) -> Array:
    labels = labels_inside(scene)
    codes = full(labels.shape, 0, np.uint16, labels)
    for bit, offset in enumerate(later_offsets(labels.ndim)):
        here, there = scene.grid.windows(offset)
        codes[here] |= cast(labels[here] == labels[there], np.uint16) << bit
    return codes


def label_code_counts(index: Array, size: int, codes: Array, counts: np.ndarray) -> list[Array]:
    rows = cast(codes, np.int32)
    return [scatter_sums(index, take(to_device_of(column.copy(), index), rows), size) for column in counts.T]


def label_products(index: Array, size: int, grid: Grid) -> list[Array]:
    xp = namespace(index)
    products = (
        coordinates_along(a, grid, index) * coordinates_along(b, grid, index) for a, b in pairs_of_axes(grid.ndim)
    )
    return [scatter_sums(index, xp.asarray(xp.broadcast_to(each, grid.shape), copy=True), size) for each in products]


def label_weighted_sums(index: Array, areas: Array, values: Array, grid: Grid, axes: Shape) -> list[Array]:
    weights = as_float(values)
    terms = (weights * as_float(coordinates_along(axis, grid, index)) for axis in axes)
    return [scatter(index, each, areas.shape[0], "sum") for each in itertools.chain([weights], terms)]
