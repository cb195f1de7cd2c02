"""Connected components."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algorithms.elementwise import pointwise
from .._algorithms.labelling import cast_labels, label_zones
from .._array_intake.reading import entry_point
from .._arrays.values import dtype_named, exactly
from .._common import checks
from .._common.types import Array, DType, NumpyArray, numpy_gives
from .._trees.graph import Connectivity, Graph
from .arguments import Arguments
from .times_and_channels import per_time_and_channel


@numpy_gives(tuple[NumpyArray, int])
@entry_point
@per_time_and_channel("objects", batches=lambda arguments: arguments.get("dtype") is None)
def label(
    image: Array,
    *,
    background: float | None = 0,
    periodic: bool | int | Sequence[int] = False,
    dtype: DType = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> tuple[Array, Any]:
    """Number the connected regions of equal value.

    The labels count from 1, in the C order of each region's first pixel.

    Parameters
    ----------
    image : array
        A bool image, or any image whose regions have one value each.
    background : float or None, optional
        The value whose pixels get the label 0. With None, every flat zone is labelled.
    periodic : bool, int or sequence of int, optional
        The axes that wrap around, or True for all.
    dtype : dtype, optional
        The integer dtype of the labels. By default it is int32, or int64 from 2^31 pixels on.
    $connectivity
    $mask

    Returns
    -------
    labels : array of int
        The label of each pixel, and 0 outside the mask.
    count : int
        The number of regions. For a Dask array it is lazy too.

    Raises
    ------
    OverflowError
        If `dtype` cannot hold the count.

    See Also
    --------
    measure : Make a table of the regions.
    split_objects : Also separate the objects that touch.
    label_with_background : Also number the pieces of the background.

    Notes
    -----
    The time is nearly linear in the pixels.

    References
    ----------
    $Rosenfeld1966
    $Geraud2005

    Examples
    --------
    >>> mx.label([[3, 3, 0, 3], [0, 0, 0, 4]])
    (array([[1, 1, 0, 2],
           [0, 0, 0, 3]], dtype=int32), 3)
    """
    call = Arguments(image, mask, connectivity, of_objects=True)
    wanted = None if dtype is None else _integer_dtype(dtype)
    scene = call.scene(connectivity, periodic)
    if isinstance(background, numbers.Real) and math.isnan(background):  # NaN is outside the domain anyway
        background = None
    if background is not None:
        background = exactly(checks.number("background", background), call.image.dtype)
    labels, count = call.new_labels(scene, background)
    return call.label_result(labels if wanted is None else cast_labels(labels, count, wanted)), count


@numpy_gives(tuple[NumpyArray, int, int])
@entry_point
@per_time_and_channel("objects")
def label_with_background(
    image: Array,
    *,
    connectivity: Connectivity = 1,
    background_connectivity: Connectivity | None = None,
    mask: Array | None = None,
) -> tuple[Array, Any, Any]:
    """Number the objects from 1, and the pieces of the background from -1.

    Parameters
    ----------
    image : array
        The objects are the pixels that are not 0.
    $connectivity
    background_connectivity : int, array of bool or Graph, optional
        The connectivity of the background. By default it is the dual one: all neighbours if the objects' is 1, and
        otherwise 1. The dual of a structure stays within the axes that it crosses, and a Graph is its own dual.
    $mask

    Returns
    -------
    labels : array of int
        Positive on the objects, negative on the background, and 0 outside the mask.
    objects : int
        The number of objects.
    holes : int
        The number of pieces of the background, the outer ones included.

    See Also
    --------
    label : Number only the objects.
    measure : It gives the Euler number of each object.

    Notes
    -----
    It costs two labellings.

    References
    ----------
    $Geraud2005

    Examples
    --------
    >>> mx.label_with_background([0, 1, 0, 1, 1])
    (array([-1,  1, -2,  2,  2], dtype=int32), 2, 2)
    """
    call = Arguments(image, mask, connectivity, of_objects=True)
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
