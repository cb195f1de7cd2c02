"""One pass over the image for each total."""

from collections.abc import Sequence

import numpy as np

from ..._arrays.domains import Grid
from ..._arrays.values import as_float, full
from ..._common.types import Array
from ..elementwise import pointwise
from ..indexing import take
from ..scatter import bincount, own_moments, scatter, scatter_sums
from ..scatter.moments import Moment
from .grey_totals import ENDS, GreyTotals, may_wrap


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


def label_values(index: Array, areas: Array, values: Array) -> Array:
    return scatter(index, values, areas.shape[0], "max")
