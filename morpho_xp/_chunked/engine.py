"""The engine for Dask arrays: each method builds a graph, and computes nothing."""

from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from .._algorithms.active_nodes.chunked import IncreasingFilter
from .._algorithms.active_nodes.criterion import Criterion
from .._algorithms.attributes.catalogue import Measure
from .._algorithms.distance import Metric
from .._algorithms.distance import chunked as distance_chunked
from .._algorithms.extrema.chunked import Extrema
from .._algorithms.labelling.chunked import components, numbering
from .._algorithms.reductions import Total
from .._algorithms.reductions.chunked import applied, delayed
from .._algorithms.spanning_forests.chunked import Watershed
from .._algorithms.stencils import Stencil
from .._algorithms.stencils import chunked as stencils_chunked
from .._algorithms.thinnings import Interval
from .._algorithms.thinnings import chunked as thinnings_chunked
from .._algorithms.watershed import chunked as watershed_chunked
from .._arrays.domains import Scene
from .._arrays.lazy import meta_of
from .._arrays.values import kind, narrowed_labels
from .._backends import backend_of
from .._common.types import Array, DType, Rule
from .._engine import borders
from .._engine.interface import Custom, Engine, Flood
from .._runtime.chunked.chunk import native, task
from .._runtime.chunked.keeping import note_as_cheap, read_afresh, reloadable, token_of
from .._runtime.chunked.scheme import patched


def _pointwise(function: Callable[..., Array], *blocks: Array) -> Array:
    first, *rest = map(native, blocks)
    with backend_of(first).working_on(first):
        return backend_of(first).pointwise(function, first, *rest)


class Chunked(Engine):
    def delivered(self, result: Array) -> Array:
        return read_afresh(result)

    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array:
        arrays = tuple(map(reloadable, arrays))
        with np.errstate(all="ignore"):
            meta = meta_of(arrays[0]).astype(function(*(np.empty(0, array.dtype) for array in arrays)).dtype)
        name = f"pointwise-{token_of(function, [array.name for array in arrays])}"
        blocks = {(name, *i): [(array.name, *i) for array in arrays] for i in np.ndindex(*arrays[0].numblocks)}
        tasks = {key: (task(_pointwise, function), *inputs) for key, inputs in blocks.items()}
        graph = HighLevelGraph.from_collections(name, tasks, arrays)
        return note_as_cheap(da.Array(graph, name, arrays[0].chunks, meta=meta))

    def total(self, total: Total, scene: Scene, *others: Array, length: int | None = None) -> Delayed:
        value = delayed(total, scene, *others)
        return Delayed(value.key, value.dask, length)

    def with_total(self, total: Total, function: Callable[..., Array], dtype: DType, *arrays: Array) -> Array:
        return applied(total, function, dtype, *arrays)

    def stencil(self, stencil: Stencil, scene: Scene, *others: Array) -> Array:
        return stencils_chunked.stencil(stencil, scene, *others)

    def label(self, scene: Scene, background: Any, dtype: np.dtype | None = None) -> tuple[Array, Array]:
        image, count = numbering.label(scene, background)
        if dtype is not None:
            image = image.map_blocks(narrowed_labels, count, dtype, meta=meta_of(image).astype(dtype))
        return image, count

    def marked(self, marker: Array, scene: Scene) -> Array:
        return patched(components.Marked(), bool, scene, marker)

    def large(self, scene: Scene, passes: Callable[[Array], Array]) -> Array:
        return patched(components.Large(passes), bool, scene)

    def extrema(self, scene: Scene, dark: bool) -> Array:
        return patched(Extrema(dark), bool, scene)

    def reconstruct(self, marker: Array, scene: Scene, dark: bool, overwrite: bool = False) -> Array:
        if kind(scene.values) != "b":
            return patched(IncreasingFilter(dark, None), scene.values.dtype, scene, marker)
        return ~self.marked(~marker, scene.showing(~scene.values)) if dark else self.marked(marker, scene)

    def reconstruct_from_border(self, scene: Scene, dark: bool) -> Array:
        return borders.reconstruct_from_border(self, scene, dark)

    def opening(self, scene: Scene, dark: bool, criterion: Criterion) -> Array:
        return patched(IncreasingFilter(dark, criterion), scene.values.dtype, scene)

    def thinnings(
        self, scene: Scene, dark: bool, measure: Measure | Custom, intervals: Sequence[Interval], rule: Rule
    ) -> list[Array]:
        assert isinstance(measure, Measure), "a function needs the whole tree, and was refused as an argument"
        return thinnings_chunked.thinnings(scene, dark, measure, intervals, rule)

    def spectrum(self, scene: Scene, dark: bool, measure: Measure | Custom, thresholds: Sequence[float]) -> Array:
        assert isinstance(measure, Measure)
        return thinnings_chunked.spectrum(scene, dark, measure, thresholds)

    def watershed(self, scene: Scene, seeds: Array) -> Array:
        return patched(Watershed(scene.grid), seeds.dtype, scene, seeds)

    def flood(self, scene: Scene, seeds: Array, reach: int | None) -> Flood:
        assert reach is not None, "refused as an argument"
        return watershed_chunked.flood(self, scene, seeds, reach)

    def distances(self, objects: Array, metric: Metric, dtype: np.dtype) -> Array:
        return distance_chunked.distances(objects, metric, dtype)
