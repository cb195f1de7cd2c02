"""Thinnings of an image in memory, on its component tree."""

from collections.abc import Sequence

from ..._arrays.domains import Scene
from ..._common.types import Array, Rule
from ..attributes import ImageTree, TreeFunction
from ..attributes.catalogue import Measure
from ..elementwise import pointwise
from ..scatter.moments import COUNT
from . import Interval, rules


def apply_thinnings(
    scene: Scene, dark: bool, measure: Measure | TreeFunction, intervals: Sequence[Interval], rule: Rule
) -> list[Array]:
    tree = ImageTree.of(scene, dark)
    values = tree.attribute(measure)
    return [rules.filtered_image(tree, pointwise(interval.holds, values), rule) for interval in intervals]


def compute_spectrum(scene: Scene, dark: bool, measure: Measure | TreeFunction, thresholds: Sequence[float]) -> Array:
    tree = ImageTree.of(scene, dark)
    return rules.spectrum(tree.nodes, tree.attribute(measure), tree.totals([COUNT])[COUNT], thresholds)
