"""Each chunk with a halo of the filter's radius."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..._arrays.domains import Scene
from ..._common.types import Array, DType, Shape
from ..._runtime.chunked.halos import with_halo
from .. import smoothing
from . import Weights


def _within(function: Callable[[Scene], Array], radii: Sequence[int], dtype: DType, scene: Scene) -> Array:
    grid = scene.grid.along([axis for axis, radius in enumerate(radii) if radius])
    return with_halo(function, max(radii), dtype, scene._replace(domain=grid))


def smoothed(scene: Scene, weights: Weights, dtype: np.dtype) -> Array:
    smooth = functools.partial(smoothing.smoothed, weights=weights, dtype=dtype)
    return _within(smooth, [each.size - 1 for each in weights], dtype, scene)


def box_medians(scene: Scene, sides: Shape) -> Array:
    medians = functools.partial(smoothing.box_medians, sides=sides)
    return _within(medians, [side // 2 for side in sides], scene.values.dtype, scene)
