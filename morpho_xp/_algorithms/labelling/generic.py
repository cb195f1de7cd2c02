"""Labelling a graph by its edges, and the selections of regions that follow from any labelling."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays.domains import EdgeList, Grid, Scene
from ..._arrays.domains.grid import Window
from ..._arrays.values import arange, cast, constant, equal, flat, full, namespace, select
from ..._common.types import Array
from .. import labelling
from ..indexing import compress, edges_within, take
from ..scatter import bincount, scatter, scatter_moment
from ..scatter.moments import Moment
from ..union_find import connected_components
from . import Regions


class LabelImage:
    """`Regions` from the label of every pixel."""

    def __init__(self, labels: Array, total: int) -> None:
        self.labels = labels
        self.total = total

    def labels_at(self, window: Window) -> Array:
        return self.labels[window]

    def first_pixels(self) -> Array:
        labels = flat(self.labels)
        return scatter_moment(labels, self.total + 1, Grid.of(labels.shape, 1), Moment((0,), 1, "min"))

    def sizes(self) -> Array:
        return bincount(self.labels, self.total + 1)

    def holding(self, marker: Array) -> Array:
        return scatter(self.labels, marker, self.total + 1, "max")

    def painted(self, values: Array) -> Array:
        return take(select(arange(self.total + 1, values) == 0, 0, values), self.labels)


def label_zones(scene: Scene, background: Any) -> tuple[Array, int]:
    assert isinstance(scene.domain, EdgeList)
    size = scene.domain.size
    values = flat(scene.values)
    wanted = full(size, True, bool, values) if scene.inside is None else flat(scene.inside)
    if background is not None:
        wanted = wanted & ~equal(values, constant(background, values))
    _, a, b = edges_within(scene.domain, wanted)
    first = connected_components(EdgeList(size, *compress(equal(take(values, a), take(values, b)), a, b)))
    labels, count = labelling.number_regions(first, wanted)
    return namespace(labels).reshape(labels, scene.values.shape), count


def cast_labels(labels: Array, count: int, dtype: np.dtype) -> Array:
    if count > np.iinfo(dtype).max:
        raise OverflowError(f"dtype {dtype} holds at most {np.iinfo(dtype).max} labels, and the image has {count}")
    return cast(labels, dtype)


def find_regions(scene: Scene, background: Any) -> Regions:
    return LabelImage(*labelling.label_zones(scene, background))


def marked_regions(marker: Array, scene: Scene) -> Array:
    regions = labelling.find_regions(scene, False)
    return regions.painted(regions.holding(marker))


def large_regions(scene: Scene, passes: Callable[[Array], Array]) -> Array:
    regions = labelling.find_regions(scene, False)
    return regions.painted(passes(regions.sizes()))
