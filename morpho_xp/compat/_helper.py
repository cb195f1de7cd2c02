"""All that the drop-ins need beyond the public API: to read any array as the operators do, and to work on it.

No other module here imports from the rest of the package.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .._algorithms.elementwise import pointwise
from .._algorithms.indexing import take
from .._algorithms.labelling import marked_regions
from .._algorithms.reductions import Reduction, pointwise_with_total
from .._algorithms.scatter import bincount, first_indices, scatter
from .._algorithms.sorting import sort_order
from .._algorithms.stencils import border
from .._array_intake.reading import entry_point, read_plain
from .._array_intake.second_images import matched
from .._arrays import values as exact
from .._arrays.domains import Grid, Scene
from .._arrays.domains.grid import windows
from .._arrays.lazy import is_lazy, meta_of
from .._common import checks
from .._common.docstrings import publish
from .._common.types import Array, DType
from .._description.description import DescribedArray, described, is_described
from .._operators.arguments import Arguments
from .._runtime.devices import delivered, to_host

__all__ = [
    "Array",
    "DType",
    "Inputs",
    "bincount",
    "checks",
    "delivered",
    "entry_point",
    "exact",
    "first_indices",
    "meta_of",
    "publish",
    "scatter",
    "sort_order",
    "take",
    "to_host",
    "windows",
]


def _cut_to_suit(small: Array, image: Array) -> Array:
    chunks = image.chunks[image.ndim - small.ndim :]
    return small.rechunk(tuple(sides if length > 1 else (length,) for length, sides in zip(small.shape, chunks)))


def as_space(image: Any) -> Any:
    if not is_described(image):
        return image
    image = described(image)
    return DescribedArray(image.values, image.description.all_spatial())


class Inputs(Arguments):
    """The arrays of one call, in memory or in chunks. As in scikit-image, every axis is space."""

    def __init__(self, image: Any, *args: Any, **options: Any) -> None:
        super().__init__(as_space(image), *args, **options)

    @property
    def is_chunked(self) -> bool:
        return is_lazy(self.image)

    def matched(self, name: str, given: Any) -> Any:
        return matched(name, given, self.container.description, self.image.shape)

    def unmasked(self, name: str, given: Any) -> Array:
        """A further argument of any shape."""
        return read_plain(name, given, self.image)

    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array:
        return pointwise(function, *arrays)

    def with_total(
        self,
        total: Callable[..., Any],
        merge: Callable[[Any, Any], Any],
        finish: Callable[..., Array],
        dtype: DType,
        *arrays: Array,
    ) -> Array:
        """``finish(total(*arrays), *arrays)``, where the totals of chunks combine by `merge`."""
        whole = Reduction(
            lambda scene, *others: total(scene.values, *others), functools.partial(functools.reduce, merge)
        )
        return pointwise_with_total(whole, finish, np.dtype(dtype), *arrays)

    def spread_out(self, small: Array) -> Array:
        """An array broadcast to the image's shape, where the image is, and cut like it."""
        image = self.image
        if np.broadcast_shapes(small.shape, image.shape) != image.shape:
            raise ValueError(f"an array of shape {small.shape} must broadcast to the image's, {image.shape}")
        if not self.is_chunked:
            return exact.namespace(image).broadcast_to(exact.to_device_of(small, image), image.shape)
        lazy = importlib.import_module("dask.array")
        whole = lazy.broadcast_to(_cut_to_suit(lazy.asarray(small), image), image.shape, image.chunks)
        return lazy.map_blocks(exact.to_device_of, whole, image, meta=meta_of(image).astype(small.dtype))

    def regions_holding(self, marker: Array, labels: Array, connectivity: int) -> Array:
        """The marked regions, where a region is a component of one value other than 0."""
        return marked_regions(marker, self.scene(connectivity).with_values(labels))

    def outer_pixels(self) -> Array:
        """True on the faces of the array."""
        return border(Scene(self.image, Grid.of(self.image.shape, 1)))
