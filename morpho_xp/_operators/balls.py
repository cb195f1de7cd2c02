"""Binary morphology by a Euclidean ball."""

import functools
import math
import operator
from collections.abc import Sequence

from .._algorithms.distance import Metric, squared_distances
from .._algorithms.elementwise import pointwise
from .._array_intake.reading import entry_point
from .._arrays.values import kind
from .._common import checks
from .._common.types import Array, NumpyArray, Spacing, numpy_gives
from .arguments import Arguments
from .times_and_channels import per_time_and_channel

ERODE, DILATE = False, True  # the value that spreads


@numpy_gives(NumpyArray)
@entry_point
def isotropic_erosion(image: Array, radius: float, *, spacing: Spacing = None) -> Array:
    """Shrink the objects by a ball.

    Parameters
    ----------
    $binary_image
    $radius
    $spacing

    Returns
    -------
    array of bool
        The pixels that are further than `radius` from the background.

    See Also
    --------
    isotropic_dilation : The same for the background.
    distance_transform : That distance.

    Notes
    -----
    It equals scikit-image's. It is a distance transform, so its time does not grow with the radius.

    References
    ----------
    $Saito1994

    Examples
    --------
    >>> mx.isotropic_erosion(np.bool_([0, 1, 1, 1, 0, 1]), 1).astype(int)
    array([0, 0, 1, 0, 0, 0])
    """
    return by_a_ball(image, radius, spacing, None, [ERODE])


@numpy_gives(NumpyArray)
@entry_point
def isotropic_dilation(image: Array, radius: float, *, spacing: Spacing = None) -> Array:
    """Grow the objects by a ball.

    Parameters
    ----------
    $binary_image
    $radius
    $spacing

    Returns
    -------
    array of bool
        The pixels that are within `radius` of an object.

    See Also
    --------
    isotropic_erosion : The same for the background.
    expand_labels : Grow labels without merging them.

    Notes
    -----
    It equals scikit-image's. It is a distance transform, so its time does not grow with the radius.

    References
    ----------
    $Saito1994

    Examples
    --------
    >>> mx.isotropic_dilation(np.bool_([0, 0, 1, 0, 0, 0]), 1).astype(int)
    array([0, 1, 1, 1, 0, 0])
    """
    return by_a_ball(image, radius, spacing, None, [DILATE])


@numpy_gives(NumpyArray)
@entry_point
def isotropic_opening(image: Array, radius: float, *, spacing: Spacing = None) -> Array:
    """Remove the parts of objects into which a ball does not fit.

    Parameters
    ----------
    $binary_image
    $radius
    $spacing

    Returns
    -------
    array of bool
        The dilation of the erosion.

    See Also
    --------
    isotropic_closing : The same for the background.
    area_opening : Remove small objects and move no contour.

    Notes
    -----
    It equals scikit-image's. It is two distance transforms, so its time does not grow with the radius.

    References
    ----------
    $Saito1994

    Examples
    --------
    >>> mx.isotropic_opening(np.bool_([0, 1, 1, 1, 0, 1, 0]), 1).astype(int)
    array([0, 1, 1, 1, 0, 0, 0])
    """
    return by_a_ball(image, radius, spacing, None, [ERODE, DILATE])


@numpy_gives(NumpyArray)
@entry_point
def isotropic_closing(image: Array, radius: float, *, spacing: Spacing = None) -> Array:
    """Fill the gaps into which a ball does not fit.

    Parameters
    ----------
    $binary_image
    $radius
    $spacing

    Returns
    -------
    array of bool
        The erosion of the dilation.

    See Also
    --------
    isotropic_opening : The same for the background.
    fill_holes : Fill enclosed holes of any size.

    Notes
    -----
    It equals scikit-image's. It is two distance transforms, so its time does not grow with the radius.

    References
    ----------
    $Saito1994

    Examples
    --------
    >>> mx.isotropic_closing(np.bool_([1, 0, 1, 0, 0, 0, 1]), 1).astype(int)
    array([1, 1, 1, 0, 0, 0, 1])
    """
    return by_a_ball(image, radius, spacing, None, [DILATE, ERODE])


@entry_point
@per_time_and_channel("objects")
def by_a_ball(image: Array, radius: float, spacing: Spacing, mask: Array | None, steps: Sequence[bool]) -> Array:
    """Neither value spreads from outside the domain, or from beyond the border."""
    call = Arguments(image, mask, 1, of_objects=True)
    if not 0 <= (radius := checks.real("radius", radius)) < math.inf:
        raise ValueError(f"radius must be finite and at least 0, got {radius}")
    shape = call.image.shape
    metric = Metric.in_integers(shape, checks.spacing(call.pixel_size(spacing).of_lengths, len(shape)), radius)
    objects = original = call.nonzero()
    for spreading in steps:
        others = call.true_outside(pointwise(operator.invert, objects) if spreading else objects)
        is_reached = functools.partial(operator.gt if spreading else operator.le, metric.far)
        objects = pointwise(is_reached, squared_distances(others, metric))
    if call.inside is not None:  # masked entries stay as they were, and no-data is no object
        kept = original if kind(call.image) == "b" else call.inside
        objects = pointwise(lambda new, old, inside: new & inside | old & ~inside, objects, kept, call.inside)
    return call.result(objects)
