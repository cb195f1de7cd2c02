"""What an operator on images may ask for."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._algorithms.active_nodes.criterion import Criterion
from .._algorithms.attributes.catalogue import Measure
from .._algorithms.distance import Metric
from .._algorithms.reductions import Total
from .._algorithms.stencils import Stencil
from .._algorithms.thinnings import Interval
from .._arrays.domains import Scene
from .._common.types import Array, DType, Rule
from .._intake.containers import Container
from .._trees.component_tree import ComponentTree


class Custom(NamedTuple):
    """A user's attribute: `evaluate` gives its checked values on a tree that looks like the user's arrays."""

    evaluate: Callable[[ComponentTree], Array]
    container: Container
    spacing: tuple[float, ...] | None


class Flood(NamedTuple):
    labels: Array
    depth: Array


class Engine(Protocol):
    """`InMemory` hands the work to the arrays' backend, and `Chunked` builds a Dask graph.

    Grey results are unspecified outside the scene's domain. With `dark`, the order of the values is reversed.
    """

    def delivered(self, result: Array) -> Array:
        """An operator's result as the user gets it."""

    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array: ...

    def total(self, total: Total, scene: Scene, *others: Array, length: int | None = None) -> Any:
        """From chunks it is one delayed value, on the host. If it is a tuple, its `length` lets users unpack it."""

    def with_total(self, total: Total, function: Callable[..., Array], dtype: DType, *arrays: Array) -> Array:
        """A pointwise ``function(the total of the arrays, *arrays)``, whose result has `dtype`."""

    def stencil(self, stencil: Stencil, scene: Scene, *others: Array) -> Array: ...

    def label(self, scene: Scene, background: Any, dtype: np.dtype | None = None) -> tuple[Array, Any]:
        """The labels of the flat zones of any value but `background` (None: of any value), and their count."""

    def marked(self, marker: Array, scene: Scene) -> Array:
        """The regions, each of one value other than 0, that hold a marked pixel."""

    def large(self, scene: Scene, passes: Callable[[Array], Array]) -> Array:
        """The regions whose numbers of pixels pass."""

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

    def flood(self, scene: Scene, seeds: Array, reach: int | None) -> Flood:
        """The same for a flood whose levels the scene shows. Chunks need a `reach`."""

    def distances(self, objects: Array, metric: Metric, dtype: np.dtype) -> Array:
        """From each pixel to the nearest False one."""
