"""Putting together the results for the time points and channels of an image."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..._arrays.domains import Scene
from ..._common.types import Array, Shape
from ..._runtime.dispatch import primitive


@primitive
def stacked_boxes(like: Array, shape: Shape, windows: Sequence[tuple[slice, ...]], parts: Iterator[Array]) -> Array:
    """An array of the kind of `like`, from its part in each window. The windows form a grid, and come in C order."""


@primitive
def label_zones_apart(scene: Scene, background: Any, leading: int) -> tuple[Array, Any]:
    """As `label_zones`, but from 1 for each index along the `leading` axes, which no neighbours cross."""
