"""The connected components of an image, for the operators that need less than its labels."""

from typing import Protocol

from .._algorithms.scatter.moments import Moment
from .._arrays.domains import Grid
from .._arrays.domains.grid import Window
from .._arrays.values import arange, flat, select
from .._common.types import Array
from .primitives import Primitives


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


class LabelImage:
    """`Regions` from the label of every pixel."""

    def __init__(self, backend: Primitives, labels: Array, total: int) -> None:
        self.backend = backend
        self.labels = labels
        self.total = total

    def labels_at(self, window: Window) -> Array:
        return self.labels[window]

    def first_pixels(self) -> Array:
        labels = flat(self.labels)
        return self.backend.scatter_moment(labels, self.total + 1, Grid.of(labels.shape, 1), Moment((0,), 1, "min"))

    def sizes(self) -> Array:
        return self.backend.count(self.labels, self.total + 1)

    def holding(self, marker: Array) -> Array:
        return self.backend.scatter(self.labels, marker, self.total + 1, "max")

    def painted(self, values: Array) -> Array:
        return self.backend.take(select(arange(self.total + 1, values) == 0, 0, values), self.labels)
