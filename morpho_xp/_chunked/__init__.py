"""Exact operators on Dask arrays, lazily and chunk by chunk, each chunk on its own backend."""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np

from .._backends import backend_of
from .._domains import PixelGraph, Scene
from .._intake import is_lazy
from .._typing import Array
from . import components, filters, halos, labels
from .forest import Forest
from .rereading import read_afresh, unique
from .scheme import patched
from .settling import Settle
from .tasks import TwoPasses, native, task

__all__ = ["ChunkedEngine", "chunked_like", "filters", "without_empty_chunks"]


def without_empty_chunks(array: Array) -> Array:
    return array.rechunk(tuple(tuple(filter(None, sides)) or (0,) for sides in array.chunks))


def chunked_like(array: Array, image: Array) -> Array:
    if is_lazy(array):
        return array.rechunk(image.chunks)
    return da.from_array(array, image.chunks, name=False, asarray=False)


def _pointwise(function: Callable[..., Array], *blocks: Array) -> Array:
    first, *rest = map(native, blocks)
    with backend_of(first).working_on(first):
        return backend_of(first).pointwise(function, first, *rest)


class ChunkedEngine:
    label = staticmethod(labels.label)
    stencil = staticmethod(halos.stencil)

    def delivered(self, result: Array) -> Array:
        return read_afresh([result])[0]

    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array:
        with np.errstate(all="ignore"):
            meta = arrays[0]._meta.astype(function(*(np.empty(0, array.dtype) for array in arrays)).dtype)
        return da.map_blocks(task(_pointwise, function), *arrays, meta=meta, name=unique("pointwise"))

    def marked(self, marker: Array, scene: Scene) -> Array:
        return patched(TwoPasses(scene, marker), components.Marked(), bool)

    def extrema(self, scene: Scene, dark: bool) -> Array:
        return patched(TwoPasses(scene), components.Extrema(dark), bool)

    def reconstruct(self, marker: Array, scene: Scene, dark: bool) -> Array:
        return patched(TwoPasses(scene, marker), Settle(dark, None), scene.values.dtype)

    def seeded_forest(self, graph: Any, markers: Array) -> Array:
        assert isinstance(graph, PixelGraph)
        return patched(TwoPasses(Scene(*graph[:3]), markers), Forest(graph.grid.shape), markers.dtype)
