"""Putting together the results for the time points and channels of an image."""

from collections.abc import Iterator, Sequence

from ..._common.types import Array, Shape
from ..._runtime.dispatch import primitive


@primitive
def stacked_boxes(like: Array, shape: Shape, windows: Sequence[tuple[slice, ...]], parts: Iterator[Array]) -> Array:
    """An array of the kind of `like`, from its part in each window. The windows form a grid, and come in C order."""


@primitive
def numbered_apart(labels: Array, leading: int) -> Array:
    """Labels that start at 1 for each index along the `leading` axes. It may overwrite them.

    They must be numbered in C order, and none may have two such indices.
    """
