"""Connected components."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algorithms.elementwise import pointwise
from .._algorithms.labelling import cast_labels, label_zones
from .._arrays.values import dtype_named, exactly
from .._common import checks
from .._common.types import Array, DType, NumpyArray, numpy_gives
from .._intake.reading import entry_point
from .._trees.graph import Connectivity, Graph
from .arguments import Arguments


@numpy_gives(tuple[NumpyArray, int])
@entry_point
def label(
    image: Array,
    *,
    background: float | None = 0,
    periodic: bool | int | Sequence[int] = False,
    dtype: DType = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> tuple[Array, Any]:
    """Number the regions of equal value from 1, by their first pixel in C order. Returns labels and their count.

    Pixels of value `background` get 0; with None, every flat zone is labelled. `periodic` is True or the
    axes that wrap around. The labels are int32, or int64 from 2^31 pixels on, unless `dtype` names another
    integer type; one too narrow raises OverflowError. For a Dask array the count is lazy too. Nearly
    linear time. See Géraud (2005).

    >>> mx.label([[3, 3, 0, 3], [0, 0, 0, 4]])
    (array([[1, 1, 0, 2],
           [0, 0, 0, 3]], dtype=int32), 3)
    """
    call = Arguments(image, mask, connectivity)
    wanted = None if dtype is None else _integer_dtype(dtype)
    scene = call.scene(connectivity, periodic)
    if isinstance(background, numbers.Real) and math.isnan(background):  # NaN is outside the domain anyway
        background = None
    if background is not None:
        background = exactly(checks.number("background", background), call.image.dtype)
    labels, count = label_zones(scene, background)
    return call.label_result(labels if wanted is None else cast_labels(labels, count, wanted)), count


@numpy_gives(tuple[NumpyArray, int, int])
@entry_point
def label_with_background(
    image: Array,
    *,
    connectivity: Connectivity = 1,
    background_connectivity: Connectivity | None = None,
    mask: Array | None = None,
) -> tuple[Array, Any, Any]:
    """Number the objects (not 0) from 1 and the pieces of background from -1. Returns labels and both counts.

    By default the background has the dual connectivity: full if the objects' is 1, else 1. A structure's
    dual stays within the axes that it crosses, and a Graph is its own. It costs two labellings. See
    Géraud (2005).

    >>> mx.label_with_background([0, 1, 0, 1, 1])
    (array([-1,  1, -2,  2,  2], dtype=int32), 2, 2)
    """
    call = Arguments(image, mask, connectivity)
    scene = call.scene(connectivity)
    if background_connectivity is None:
        around = scene if isinstance(connectivity, Graph) else scene._replace(domain=scene.grid.dual())
    else:
        around = call.scene(background_connectivity, name="background_connectivity")
    binary = call.nonzero()
    objects, object_count = label_zones(scene.with_values(binary), False)
    holes, hole_count = label_zones(around.with_values(binary), True)
    return (
        call.label_result(pointwise(lambda a, b: a - b, objects, holes)),
        object_count,
        hole_count,
    )


def _integer_dtype(dtype: DType) -> np.dtype:
    found = dtype_named(dtype)
    if found is None or found.kind not in "iu":
        raise TypeError(f"dtype must be an integer type, got {dtype!r}")
    return found
