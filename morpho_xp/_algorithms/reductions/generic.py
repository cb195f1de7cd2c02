"""An image in memory is one part, so nothing is merged."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._common.types import Array, DType
from . import Reduction


def reduce_image(reduction: Reduction, scene: Scene, *others: Array, length: int | None = None) -> Any:
    return reduction.finish(reduction.of(scene, *others))


def reduce_to_array(reduction: Reduction, scene: Scene, *others: Array, like: np.ndarray) -> Array:
    return reduce_image(reduction, scene, *others)


def pointwise_with_total(reduction: Reduction, function: Callable[..., Array], dtype: DType, *arrays: Array) -> Array:
    return function(reduce_image(reduction, Scene(arrays[0], Grid.of(arrays[0].shape, 1)), *arrays[1:]), *arrays)


def combined(like: Array, function: Callable[[list[Any]], Any], results: list[Any]) -> Any:
    return function(results)
