"""The engine for Dask arrays: each method builds a graph, and computes nothing."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np

from .._backends import backend_of
from .._domains import Grid, Scene
from .._engine import borders
from .._engine.interface import Custom, Engine, Interval, Total
from .._stages.neighbours import Stencil
from .._stages.statistics import Criterion
from .._stages.values import kind, narrowed_labels
from .._trees.attributes import Measure
from .._typing import Array, DType, Rule
from . import components, halos, labels, thinning
from .increasing import IncreasingFilter
from .rereading import read_afresh, unique
from .scheme import patched
from .tasks import Chunk, TwoPasses, native, task
from .watershed import Watershed


def _pointwise(function: Callable[..., Array], *blocks: Array) -> Array:
    first, *rest = map(native, blocks)
    with backend_of(first).working_on(first):
        return backend_of(first).pointwise(function, first, *rest)


class Chunked(Engine):
    def delivered(self, result: Array) -> Array:
        return read_afresh([result])[0]

    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array:
        with np.errstate(all="ignore"):
            meta = arrays[0]._meta.astype(function(*(np.empty(0, array.dtype) for array in arrays)).dtype)
        return da.map_blocks(task(_pointwise, function), *arrays, meta=meta, name=unique("pointwise"))

    def with_total(self, total: Total, function: Callable[..., Array], dtype: DType, *arrays: Array) -> Array:
        passes = TwoPasses(Scene(arrays[0], Grid.of(arrays[0].shape, 1)), *arrays[1:])

        def merged(so_far: Any, key: Any) -> Any:
            return passes.add("total", key[1:], task(total.merge), so_far, key)

        def finish(chunk: Chunk, whole: Any) -> Array:
            return function(whole, chunk.scene.values, *chunk.others)

        parts = passes.first_pass(lambda chunk: total.of(chunk.scene.values, *chunk.others))
        last = functools.reduce(merged, parts.values())
        return passes.second_pass(finish, passes.small([last]), lambda _: last, dtype)

    def stencil(self, stencil: Stencil, scene: Scene, *others: Array) -> Array:
        return halos.stencil(stencil, scene, *others)

    def label(self, scene: Scene, background: Any, dtype: np.dtype | None = None) -> tuple[Array, Array]:
        image, count = labels.label(scene, background)
        if dtype is not None:
            image = image.map_blocks(narrowed_labels, count, dtype, meta=image._meta.astype(dtype))
        return image, count

    def marked(self, marker: Array, scene: Scene) -> Array:
        return patched(TwoPasses(scene, marker), components.Marked(), bool)

    def extrema(self, scene: Scene, dark: bool) -> Array:
        return patched(TwoPasses(scene), components.Extrema(dark), bool)

    def reconstruct(self, marker: Array, scene: Scene, dark: bool, overwrite: bool = False) -> Array:
        if kind(scene.values) != "b":
            return patched(TwoPasses(scene, marker), IncreasingFilter(dark, None), scene.values.dtype)
        return ~self.marked(~marker, scene.showing(~scene.values)) if dark else self.marked(marker, scene)

    def reconstruct_from_border(self, scene: Scene, dark: bool) -> Array:
        return borders.reconstruct_from_border(self, scene, dark)

    def opening(self, scene: Scene, dark: bool, criterion: Criterion) -> Array:
        return patched(TwoPasses(scene), IncreasingFilter(dark, criterion), scene.values.dtype)

    def thinnings(
        self, scene: Scene, dark: bool, measure: Measure | Custom, intervals: Sequence[Interval], rule: Rule
    ) -> list[Array]:
        assert isinstance(measure, Measure), "a function needs the whole tree, and was refused as an argument"
        return thinning.thinnings(scene, dark, measure, intervals, rule)

    def spectrum(self, scene: Scene, dark: bool, measure: Measure | Custom, thresholds: Sequence[float]) -> Array:
        assert isinstance(measure, Measure)
        return thinning.spectrum(scene, dark, measure, thresholds)

    def watershed(self, scene: Scene, seeds: Array) -> Array:
        return patched(TwoPasses(scene, seeds), Watershed(scene.grid.shape), seeds.dtype)
