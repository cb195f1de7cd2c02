"""The exact distance transforms across chunks, however far the nearest source is."""

from typing import NamedTuple

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.values import copy, full, select
from ...._common.types import Array
from ... import distance
from .. import Metric, Nearest, generic
from .gaps import Sources
from .relief import narrowest_relief
from .seams import across_chunks


class ToZeros(NamedTuple):
    metric: Metric
    dtype: np.dtype | None  # of the distances, or None if they stay squared

    def sources(self, scene: Scene) -> Sources:
        return Sources(~scene.values)

    def within(self, scene: Scene) -> Nearest:
        return Nearest(distance.squared_distances(scene.values, self.metric))

    def result(self, nearest: Nearest) -> Array:
        squared = nearest.distance
        return squared if self.dtype is None else distance.square_roots(squared, self.metric, self.dtype)


class ToNearestLabel(NamedTuple):
    metric: Metric

    def sources(self, scene: Scene) -> Sources:
        return Sources(scene.values != 0, scene.values)

    def within(self, scene: Scene) -> Nearest:
        return distance.nearest_labels(scene.values, self.metric)

    def result(self, nearest: Nearest) -> Array:
        return select(nearest.distance >= self.metric.far, 0, nearest.label)


class ToOtherLabels(NamedTuple):
    metric: Metric
    dtype: np.dtype
    has_mask: bool  # without one, the seams offer distances that hold for every label

    def sources(self, scene: Scene) -> Sources:
        return Sources(scene.inside, scene.values, needs_second=True)

    def within(self, scene: Scene) -> Nearest:
        labels = scene.values
        squared = generic.squared_distances_per_label(labels, scene.inside, self.metric)
        if not self.has_mask:
            return Nearest(squared)
        return Nearest(full(labels.shape, 0, squared.dtype, labels), copy(labels), squared)

    def result(self, nearest: Nearest) -> Array:
        squared = nearest.second_distance if self.has_mask else nearest.distance
        return distance.square_roots(squared, self.metric, self.dtype)


def _scene(values: Array, inside: Array | None = None) -> Scene:
    return Scene(values, Grid.of(values.shape, 1), inside)


def euclidean_distances(objects: Array, metric: Metric, dtype: np.dtype) -> Array:
    return across_chunks(ToZeros(metric, dtype), _scene(objects), dtype)


def relief_of_distances(objects: Array, metric: Metric, h: float) -> tuple[Array, Array]:
    if metric.dtype.kind != "i":
        return generic.relief_of_distances(objects, metric, h)
    return narrowest_relief(squared_distances(objects, metric), metric, h)


def squared_distances(objects: Array, metric: Metric) -> Array:
    return across_chunks(ToZeros(metric, None), _scene(objects), metric.dtype)


def distances_per_label(labels: Array, inside: Array | None, metric: Metric, dtype: np.dtype) -> Array:
    return across_chunks(ToOtherLabels(metric, dtype, inside is not None), _scene(labels, inside), dtype)


def expanded_labels(labels: Array, metric: Metric) -> Array:
    return across_chunks(ToNearestLabel(metric), _scene(labels), labels.dtype)
