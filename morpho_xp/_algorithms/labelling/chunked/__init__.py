"""Labelling across chunks: the components that touch a face are merged up a tree of boxes."""

from collections.abc import Callable

import numpy as np

from ...._arrays.domains import Scene
from ...._arrays.lazy import meta_of
from ...._common.types import Array
from ...._runtime.chunked.scheme import patched
from .. import generic
from .components import Large, Marked
from .numbering import label_zones as label_zones


def cast_labels(labels: Array, count: Array, dtype: np.dtype) -> Array:
    return labels.map_blocks(generic.cast_labels, count, dtype, meta=meta_of(labels).astype(dtype))


def marked_regions(marker: Array, scene: Scene) -> Array:
    return patched(Marked(), bool, scene, marker)


def large_regions(scene: Scene, passes: Callable[[Array], Array]) -> Array:
    return patched(Large(passes), bool, scene)
