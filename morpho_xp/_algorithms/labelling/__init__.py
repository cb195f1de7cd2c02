"""Labelling."""

from typing import Protocol

from ..._arrays.domains.grid import Window
from ..._common.types import Array


class Regions(Protocol):
    """Components labelled 1 to `total` by their first pixel. Arrays by label start with one for label 0."""

    total: int

    def labels_at(self, window: Window) -> Array: ...

    def first_pixels(self) -> Array:
        """By label, as flat indices."""

    def sizes(self) -> Array: ...

    def holding(self, marker: Array) -> Array:
        """By label, whether it has a marked pixel."""

    def painted(self, values: Array) -> Array:
        """The image of one value for each label, and 0 or False for label 0."""
