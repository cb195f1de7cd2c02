"""Operators on arrays in memory, each a few steps of their backend."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._algorithms import tables
from .._algorithms.active_nodes.criterion import Criterion
from .._algorithms.attributes.catalogue import Measure
from .._algorithms.distance import Metric
from .._algorithms.edge_weights.generic import end_keys
from .._algorithms.reductions import Total
from .._algorithms.scatter.moments import COUNT
from .._algorithms.stencils import NEXT_TO, Stencil
from .._algorithms.thinnings import Interval, rules
from .._algorithms.watershed import arrivals
from .._arrays.domains import Grid, ListedGraph, PixelGraph, Scene
from .._arrays.values import flat, kind, namespace, narrowed_labels
from .._backends import backend_of
from .._common.types import Array, DType, Rule
from .._intake.containers import Container
from .._trees.component_tree import ComponentTree
from .._trees.graph import inner_edges
from . import borders
from .interface import Custom, Engine, Flood


class InMemory(Engine):
    def __init__(self, image: Array) -> None:
        self.backend = backend_of(image)

    def delivered(self, result: Array) -> Array:
        return result

    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array:
        return self.backend.pointwise(function, *arrays)

    def total(self, total: Total, scene: Scene, *others: Array, length: int | None = None) -> Any:
        return total.finish(total.of(scene, *others))

    def with_total(self, total: Total, function: Callable[..., Array], dtype: DType, *arrays: Array) -> Array:
        return function(self.total(total, Scene(arrays[0], Grid.of(arrays[0].shape, 1)), *arrays[1:]), *arrays)

    def stencil(self, stencil: Stencil, scene: Scene, *others: Array) -> Array:
        return self.backend.stencil(stencil, scene, *others)

    def label(self, scene: Scene, background: Any, dtype: np.dtype | None = None) -> tuple[Array, int]:
        labels, count = self.backend.label(scene, background)
        return (labels if dtype is None else narrowed_labels(labels, count, dtype)), count

    def marked(self, marker: Array, scene: Scene) -> Array:
        return self.backend.marked(marker, scene)

    def large(self, scene: Scene, passes: Callable[[Array], Array]) -> Array:
        return self.backend.large(scene, passes)

    def extrema(self, scene: Scene, dark: bool) -> Array:
        return self.backend.extrema(scene, dark)

    def reconstruct(self, marker: Array, scene: Scene, dark: bool, overwrite: bool = False) -> Array:
        if kind(scene.values) == "b":
            return self.backend.reconstruct_binary(marker, scene, dark)
        return self.backend.reconstruct(marker, scene, dark, overwrite)

    def reconstruct_from_border(self, scene: Scene, dark: bool) -> Array:
        if scene.inside is None and isinstance(scene.domain, Grid):
            return self.backend.reconstruct_from_sides(scene, dark)
        return borders.reconstruct_from_border(self, scene, dark)

    def opening(self, scene: Scene, dark: bool, criterion: Criterion) -> Array:
        if kind(scene.values) != "b" or criterion.moments != (COUNT,):
            return self.backend.opening(scene, dark, criterion)
        if dark:
            return ~self._binary_area_opening(scene.showing(~scene.values), criterion)
        return self._binary_area_opening(scene, criterion)

    def thinnings(
        self, scene: Scene, dark: bool, measure: Measure | Custom, intervals: Sequence[Interval], rule: Rule
    ) -> list[Array]:
        tree, values = measured_tree(scene, dark, measure)
        return [tree._filtered(self.pointwise(each.holds, values), rule) for each in intervals]

    def spectrum(self, scene: Scene, dark: bool, measure: Measure | Custom, thresholds: Sequence[float]) -> Array:
        tree, values = measured_tree(scene, dark, measure)
        return rules.spectrum(tree._nodes, values, tree._totals([COUNT])[COUNT], thresholds)

    def watershed(self, scene: Scene, seeds: Array) -> Array:
        if isinstance(scene.domain, Grid):
            return self.backend.seeded_forest(PixelGraph(scene.values, scene.domain, scene.inside, "relief"), seeds)
        edges = inner_edges(scene.domain, scene.inside)
        keys = end_keys(scene.values, scene.values.ndim, "relief", edges)
        return self.backend.seeded_forest(ListedGraph(edges, keys), seeds)

    def flood(self, scene: Scene, seeds: Array, reach: int | None) -> Flood:
        if scene.is_raster:
            depth, ways = self.backend.depths_and_ways(scene, seeds, reach)
            is_capped = reach is not None and int(namespace(depth).max(depth)) >= reach
            return Flood(self.backend.descend(scene, ways, seeds, is_capped), depth)
        depth = self.backend.depths(scene, seeds, reach)
        if isinstance(scene.domain, Grid):
            return Flood(seeds, depth)
        ranks = tables.ranks([flat(key) for key in arrivals.relief(self.stencil, scene, depth)])
        return Flood(self.watershed(scene.showing(namespace(ranks).reshape(ranks, depth.shape)), seeds), depth)

    def distances(self, objects: Array, metric: Metric, dtype: np.dtype) -> Array:
        return self.backend.square_roots(self.backend.squared_distances(objects, metric), metric, dtype)

    def _binary_area_opening(self, scene: Scene, criterion: Criterion) -> Array:
        """Keep the large objects, and those that are a whole piece of the domain: they touch no background."""
        objects = scene.values
        large = self.backend.large(scene, criterion.passes)
        if scene.inside is None and isinstance(scene.domain, Grid) and scene.domain.is_connected:
            return objects | True if bool(namespace(objects).all(objects)) else large
        by_background = self.stencil(NEXT_TO, scene.showing(~objects))
        return large | objects & ~self.marked(by_background, scene)


def measured_tree(scene: Scene, dark: bool, measure: Measure | Custom) -> tuple[ComponentTree, Array]:
    """A tree, and its nodes' values."""
    if isinstance(measure, Custom):
        tree = ComponentTree._of(scene, dark, measure.container, measure.spacing)
        return tree, measure.evaluate(tree)
    tree = ComponentTree._of(scene, dark, Container(), outside=False)
    return tree, backend_of(scene.values).pointwise(measure.formula, *tree._columns(measure))
