"""Stable sorting, of pixels by their values and of edges by their weights."""

from collections.abc import Sequence

from ..._common.types import Array
from ..._runtime.dispatch import primitive


@primitive
def sort_order(keys: Sequence[Array]) -> Array:
    """The stable permutation that sorts by flat `keys`, the most significant first. -0.0 equals 0.0."""
