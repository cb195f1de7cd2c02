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
from .._arrays.domains import Grid
from .._common import checks
from .._common.types import Array, NumpyArray, Spacing, numpy_gives
from .._intake.reading import entry_point
from .._trees.graph import Connectivity
from .arguments import Arguments
from .attribute_filters import IncreasingAttribute, opening


@numpy_gives(NumpyArray)
@entry_point
def area_opening(
    image: Array,
    threshold: float,
    *,
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Flatten the bright structures whose area is below `threshold`, and move no contour.

    Each pixel falls to the highest level at which its connected component is large enough. Areas are in
    pixels, or in the units of `spacing`. The time is nearly linear in the pixels, whatever the threshold.
    It reads values as grey levels: for a label image use `remove_small_regions`. See Vincent (1993), and
    Wilkinson and Roerdink (2000).

    >>> mx.area_opening([0, 9, 0, 5, 6, 0], 2)
    array([0, 0, 0, 5, 5, 0])
    """
    return opening(image, "area", threshold, spacing, connectivity, mask, dark=False)


@numpy_gives(NumpyArray)
@entry_point
def area_closing(
    image: Array,
    threshold: float,
    *,
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Fill the dark structures whose area is below `threshold`: the dual of `area_opening`, at the same cost.

    See Vincent (1993).

    >>> mx.area_closing([9, 0, 9, 4, 3, 9], 2)
    array([9, 9, 9, 4, 4, 9])
    """
    return opening(image, "area", threshold, spacing, connectivity, mask, dark=True)


@numpy_gives(NumpyArray)
@entry_point
def attribute_opening(
    image: Array,
    attribute: IncreasingAttribute,
    threshold: float,
    *,
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Flatten the bright structures whose increasing `attribute` is below `threshold`.

    `attribute` is "area", "inertia", "diagonal" or "diameter", which need no tree; or "volume", "height"
    or an increasing function of a `ComponentTree`, which build one. For the others use
    `attribute_thinning`. Nearly linear time. See Breen and Jones (1996), and Wilkinson and Roerdink (2000).

    >>> mx.attribute_opening([0, 2, 2, 2, 0, 7, 0], "height", 3)
    array([0, 0, 0, 0, 0, 7, 0])
    """
    return opening(image, attribute, threshold, spacing, connectivity, mask, dark=False)


@numpy_gives(NumpyArray)
@entry_point
def attribute_closing(
    image: Array,
    attribute: IncreasingAttribute,
    threshold: float,
    *,
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Fill the dark structures whose increasing `attribute` is below `threshold`.

    The dual of `attribute_opening`, at the same cost. See Breen and Jones (1996).

    >>> mx.attribute_closing([9, 1, 9, 5, 5, 9], "diameter", 2)
    array([9, 9, 9, 5, 5, 9])
    """
    return opening(image, attribute, threshold, spacing, connectivity, mask, dark=True)


@numpy_gives(NumpyArray)
@entry_point
def rectangle_opening(
    image: Array,
    size: float | Sequence[float] | np.ndarray,
    *,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Keep the bright structures whose bounding box reaches ``size[i]`` pixels along some axis i.

    `size` is one number, or one for each axis. Nearly linear time. See Wilkinson and Roerdink (2000).

    >>> mx.rectangle_opening([[5, 5, 0, 7], [0, 0, 0, 7]], (3, 2))
    array([[5, 5, 0, 0],
           [0, 0, 0, 0]])
    """
    return _rectangle(image, size, connectivity, mask, dark=False)


@numpy_gives(NumpyArray)
@entry_point
def rectangle_closing(
    image: Array,
    size: float | Sequence[float] | np.ndarray,
    *,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Keep the dark structures whose bounding box reaches ``size[i]`` pixels along some axis i.

    The dual of `rectangle_opening`, at the same cost. See Wilkinson and Roerdink (2000).

    >>> mx.rectangle_closing([9, 1, 9, 5, 5, 9], 2)
    array([9, 9, 9, 5, 5, 9])
    """
    return _rectangle(image, size, connectivity, mask, dark=True)


def _rectangle(image: Array, size: Any, connectivity: Connectivity, mask: Array | None, dark: bool) -> Array:
    call = Arguments(image, mask, connectivity)
    scene = call.scene(connectivity)
    least = checks.per_axis("size", size, call.image.ndim)
    if not isinstance(scene.domain, Grid):
        raise ValueError("connectivity must be that of a grid to measure a rectangle, got a Graph")
    info = info_of(call.image.shape, scene.domain, None, dark)

    def reaches(*box: Array) -> Array:
        return functools.reduce(operator.or_, map(operator.ge, geometry.sides(info, *box), least))

    criterion = Criterion(geometry.box_moments(info), reaches, lambda count: count >= math.prod(least))
    return call.grey_result(apply_opening(scene, dark, criterion))
