"""The connected components of an image, for the operators that need less than its labels."""

from ..._arrays.domains import Grid
from ..._arrays.domains.grid import Window
from ..._arrays.values import arange, flat, select
from ..._backends.primitives import Primitives
from ..._common.types import Array
from ..scatter.moments import Moment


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
