"""What an operator on images may ask for."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._domains import Scene
from .._intake import Container
from .._stages.neighbours import Stencil
from .._stages.statistics import Criterion
from .._trees.attributes import Measure
from .._trees.component_tree import ComponentTree
from .._typing import Array, DType, Rule


class Interval(NamedTuple):
    """The attribute values that pass."""

    lower: float
    upper: float | None = None

    def holds(self, values: Array) -> Array:
        return values >= self.lower if self.upper is None else (values >= self.lower) & (values <= self.upper)


class Custom(NamedTuple):
    """A user's attribute: `evaluate` gives its checked values on a tree that looks like the user's arrays."""

    evaluate: Callable[[ComponentTree], Array]
    container: Container
    spacing: tuple[float, ...] | None


class Total(NamedTuple):
    """A small result of a whole image, which is that `of` its parts put together by `merge`."""

    of: Callable[..., Any]
    merge: Callable[[Any, Any], Any]


class Engine(Protocol):
    """`InMemory` hands the work to the arrays' backend, and `Chunked` builds a Dask graph.

    Grey results are unspecified outside the scene's domain. With `dark`, the order of the values is reversed.
    """

    def delivered(self, result: Array) -> Array:
        """An operator's result as the user gets it."""

    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array: ...

    def with_total(self, total: Total, function: Callable[..., Array], dtype: DType, *arrays: Array) -> Array:
        """A pointwise ``function(the total of the arrays, *arrays)``, whose result has `dtype`."""

    def stencil(self, stencil: Stencil, scene: Scene, *others: Array) -> Array: ...

    def label(self, scene: Scene, background: Any, dtype: np.dtype | None = None) -> tuple[Array, Any]:
        """The labels of the flat zones of any value but `background` (None: of any value), and their count."""

    def marked(self, marker: Array, scene: Scene) -> Array:
        """The components of a binary scene that hold a marked pixel."""

    def extrema(self, scene: Scene, dark: bool) -> Array: ...

    def reconstruct(self, marker: Array, scene: Scene, dark: bool, overwrite: bool = False) -> Array:
        """By dilation, or by erosion if `dark`. With `overwrite`, the marker's memory is free to be used."""

    def reconstruct_from_border(self, scene: Scene, dark: bool) -> Array:
        """The marker is the image on the pixels that have a neighbour outside the array or the domain."""

    def opening(self, scene: Scene, dark: bool, criterion: Criterion) -> Array: ...

    def thinnings(
        self, scene: Scene, dark: bool, measure: Measure | Custom, intervals: Sequence[Interval], rule: Rule
    ) -> list[Array]:
        """One image for each interval."""

    def spectrum(self, scene: Scene, dark: bool, measure: Measure | Custom, thresholds: Sequence[float]) -> Array: ...

    def watershed(self, scene: Scene, seeds: Array) -> Array:
        """The seed that the minimum spanning forest of the relief gives each pixel, or 0."""
