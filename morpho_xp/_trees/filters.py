"""Attribute filters on an image in memory. `_chunked.filters` has the same functions for Dask arrays."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._backends import backend_of
from .._domains import Scene
from .._intake import Origin
from .._stages.statistics import COUNT, Criterion
from .._typing import Array, Rule
from . import rules
from .attributes import Measure
from .component_tree import ComponentTree


class Interval(NamedTuple):
    """The attribute values that pass."""

    lower: float
    upper: float | None = None

    def holds(self, values: Array) -> Array:
        return values >= self.lower if self.upper is None else (values >= self.lower) & (values <= self.upper)


class Custom(NamedTuple):
    """A user's attribute: `evaluate` gives its checked values on a tree that looks like the user's arrays."""

    evaluate: Callable[[ComponentTree], Array]
    origin: Origin
    spacing: tuple[float, ...] | None


def _measured(scene: Scene, dark: bool, measure: Measure | Custom) -> tuple[ComponentTree, Array]:
    if isinstance(measure, Custom):
        tree = ComponentTree._of(scene, dark, measure.origin, measure.spacing)
        return tree, measure.evaluate(tree)
    tree = ComponentTree._of(scene, dark, Origin(), outside=False)
    return tree, backend_of(scene.values).pointwise(measure.formula, *tree._columns(measure))


def opening(scene: Scene, dark: bool, criterion: Criterion) -> Array:
    return backend_of(scene.values).opening(scene, dark, criterion)


def thinnings(
    scene: Scene, dark: bool, measure: Measure | Custom, intervals: Sequence[Interval], rule: Rule
) -> list[Array]:
    tree, values = _measured(scene, dark, measure)
    return [tree._filtered(backend_of(values).pointwise(each.holds, values), rule) for each in intervals]


def spectrum(scene: Scene, dark: bool, measure: Measure | Custom, thresholds: Sequence[float]) -> Array:
    tree, values = _measured(scene, dark, measure)
    return rules.spectrum(tree._nodes, values, tree._totals([COUNT])[COUNT], thresholds)
