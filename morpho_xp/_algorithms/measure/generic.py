"""One pass over the image for each moment."""

from collections.abc import Sequence

from ..._arrays.domains import Grid
from ..._common.types import Array
from ..scatter import own_moment
from ..scatter.moments import Moment


def label_moments(index: Array, size: int, grid: Grid, moments: Sequence[Moment]) -> list[Array]:
    return [own_moment(index, size, grid, moment) for moment in moments]
