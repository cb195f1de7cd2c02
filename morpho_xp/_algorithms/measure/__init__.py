"""Measurements of all the labels of an image at once: `table` has the columns, and `largest` ranks them by size."""

from collections.abc import Sequence

from ..._arrays.domains import Grid
from ..._common.types import Array
from ..._runtime.dispatch import primitive
from ..scatter.moments import Moment


@primitive
def label_moments(index: Array, size: int, grid: Grid, moments: Sequence[Moment]) -> list[Array]:
    """For each moment, its total for each of `size` labels. Those of label 0 are unspecified."""
