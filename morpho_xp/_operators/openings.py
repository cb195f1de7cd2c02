"""Attribute openings and closings (Wilkinson and Roerdink)."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algorithms.active_nodes.criterion import Criterion
from .._algorithms.attributes import geometry
from .._algorithms.attributes.catalogue import info_of
from .._algorithms.openings import apply_opening
from .._array_intake.reading import entry_point
from .._arrays.domains import Grid
from .._common.types import Array, NumpyArray, Spacing, numpy_gives
from .._trees.graph import Connectivity
from .arguments import Arguments
from .attribute_filters import IncreasingAttribute, opening
from .times_and_channels import per_time_and_channel


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def area_opening(
    image: Array,
    threshold: float,
    *,
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Remove the bright structures whose area is below a threshold.

    Each pixel falls to the highest level at which its connected component is large enough. No contour is moved or
    blurred.

    Parameters
    ----------
    $image
    threshold : float
        The least area that is kept, in pixels or in the units of `spacing`. In 3-D it is a volume.
    $spacing
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    area_closing : The same for dark structures.
    attribute_opening : The same by length, contrast or another attribute.
    remove_small_regions : For label images, whose values are not grey levels.

    Notes
    -----
    The time is nearly linear in the pixels, whatever the threshold.

    References
    ----------
    $Vincent1993b
    $Wilkinson2000

    Examples
    --------
    >>> mx.area_opening([0, 9, 0, 5, 6, 0], 2)
    array([0, 0, 0, 5, 5, 0])
    """
    return opening(image, "area", threshold, spacing, connectivity, mask, dark=False)


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def area_closing(
    image: Array,
    threshold: float,
    *,
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Fill the dark structures whose area is below a threshold.

    Each pixel rises to the lowest level at which its connected component is large enough. This is the dual of
    `area_opening`.

    Parameters
    ----------
    $image
    threshold : float
        The least area that is kept, in pixels or in the units of `spacing`. In 3-D it is a volume.
    $spacing
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    area_opening : The same for bright structures.
    fill_holes : Fill dark structures of any size that do not reach the border.

    Notes
    -----
    The edge of the image acts as a wall, so a dark region that is cut by it is filled like any other. For an elevation
    model, where water leaves over the edge, use `fill_holes`.

    The time is nearly linear in the pixels, whatever the threshold.

    References
    ----------
    $Vincent1993b
    $Wilkinson2000

    Examples
    --------
    >>> mx.area_closing([9, 0, 9, 4, 3, 9], 2)
    array([9, 9, 9, 4, 4, 9])
    """
    return opening(image, "area", threshold, spacing, connectivity, mask, dark=True)


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def attribute_opening(
    image: Array,
    attribute: IncreasingAttribute,
    threshold: float,
    *,
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Remove the bright structures whose increasing attribute is below a threshold.

    An attribute is increasing if it is never smaller on a component than on a part of it.

    Parameters
    ----------
    $image
    $increasing_attribute
    $threshold
    $spacing
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    attribute_closing : The same for dark structures.
    attribute_thinning : For attributes that are not increasing, such as those of shape.

    Notes
    -----
    The time is nearly linear in the pixels. "volume", "height" and functions need a whole max-tree, and so more memory
    than the others.

    References
    ----------
    $Breen1996
    $Wilkinson2000

    Examples
    --------
    >>> mx.attribute_opening([0, 2, 2, 2, 0, 7, 0], "height", 3)
    array([0, 0, 0, 0, 0, 7, 0])
    """
    return opening(image, attribute, threshold, spacing, connectivity, mask, dark=False)


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def attribute_closing(
    image: Array,
    attribute: IncreasingAttribute,
    threshold: float,
    *,
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Fill the dark structures whose increasing attribute is below a threshold.

    This is the dual of `attribute_opening`.

    Parameters
    ----------
    $image
    $increasing_attribute
    $threshold
    $spacing
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    attribute_opening : The same for bright structures.
    attribute_thickening : For attributes that are not increasing, such as those of shape.

    Notes
    -----
    It costs the same as `attribute_opening`. The edge of the image acts as a wall, as in `area_closing`.

    References
    ----------
    $Breen1996
    $Wilkinson2000

    Examples
    --------
    >>> mx.attribute_closing([9, 1, 9, 5, 5, 9], "diameter", 2)
    array([9, 9, 9, 5, 5, 9])
    """
    return opening(image, attribute, threshold, spacing, connectivity, mask, dark=True)


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def rectangle_opening(
    image: Array,
    size: float | Sequence[float] | np.ndarray,
    *,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Remove the bright structures whose bounding box is small along every axis.

    Parameters
    ----------
    $image
    $size
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    rectangle_closing : The same for dark structures.
    attribute_opening : By the longest side or the diagonal of the bounding box.

    Notes
    -----
    The time is nearly linear in the pixels.

    References
    ----------
    $Wilkinson2000

    Examples
    --------
    >>> mx.rectangle_opening([[5, 5, 0, 7], [0, 0, 0, 7]], (3, 2))
    array([[5, 5, 0, 0],
           [0, 0, 0, 0]])
    """
    return _rectangle(image, size, connectivity, mask, dark=False)


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def rectangle_closing(
    image: Array,
    size: float | Sequence[float] | np.ndarray,
    *,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Fill the dark structures whose bounding box is small along every axis.

    Parameters
    ----------
    $image
    $size
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    rectangle_opening : The same for bright structures.

    Notes
    -----
    The time is nearly linear in the pixels.

    References
    ----------
    $Wilkinson2000

    Examples
    --------
    >>> mx.rectangle_closing([9, 1, 9, 5, 5, 9], 2)
    array([9, 9, 9, 5, 5, 9])
    """
    return _rectangle(image, size, connectivity, mask, dark=True)


def _rectangle(image: Array, size: Any, connectivity: Connectivity, mask: Array | None, dark: bool) -> Array:
    call = Arguments(image, mask, connectivity)
    scene = call.scene(connectivity)
    least = call.per_axis("size", size, math.inf)
    if not isinstance(scene.domain, Grid):
        raise ValueError("connectivity must be that of a grid to measure a rectangle, got a Graph")
    axes = tuple(call.spatial_axes)
    info = info_of(call.image.shape, scene.domain, None, dark)._replace(axes=axes, shape_axes=axes)
    least = tuple(least[axis] for axis in axes)

    def reaches(*box: Array) -> Array:
        return functools.reduce(operator.or_, map(operator.ge, geometry.sides(info, *box), least))

    criterion = Criterion(geometry.box_moments(info), reaches, lambda count: count >= math.prod(least))
    return call.grey_result(apply_opening(scene, dark, criterion))
