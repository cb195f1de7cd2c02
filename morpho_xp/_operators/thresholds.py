"""Finding the level that parts objects from their background."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._algorithms import thresholds
from .._array_intake.reading import entry_point, read
from .._arrays.values import full, identity, namespace, to_device_of
from .._common.types import Array
from .._description.description import described, is_described
from .arguments import Arguments
from .times_and_channels import per_time_and_channel


@entry_point
def threshold_otsu(image: Array, *, mask: Array | None = None) -> Any:
    """Find the level that parts the values into two classes of the least variance.

    Parameters
    ----------
    image : array
        A grey image with at least two values. Each time point and channel of a DataArray gets its own level.
    $mask

    Returns
    -------
    $level

    See Also
    --------
    threshold_li : A lower level, which suits sparse objects of uneven brightness.
    gaussian_filter : Smooth a noisy image first.

    Notes
    -----
    Integers of up to 16 bits have an exact histogram, and the level equals scikit-image's. Other
    dtypes have 65,536 equal bins between their finite extremes.

    References
    ----------
    $Otsu1979

    Examples
    --------
    >>> image = np.uint8([10, 12, 14, 11, 90, 200])
    >>> image > mx.threshold_otsu(image)
    array([False, False, False, False, False,  True])
    """
    return _in_the_form_of(image, _levels(image, thresholds.otsu, mask))


@entry_point
def threshold_li(image: Array, *, mask: Array | None = None) -> Any:
    """Find the level that parts the values into two classes of the least cross entropy.

    Parameters
    ----------
    image : array
        A grey image with at least two values. Each time point and channel of a DataArray gets its own level.
    $mask

    Returns
    -------
    $level

    See Also
    --------
    threshold_otsu : The usual choice for two phases of like size.
    gaussian_filter : Smooth a noisy image first.

    Notes
    -----
    Integers of up to 16 bits have an exact histogram, and the level is within 1 of scikit-image's. Other
    dtypes have 65,536 equal bins between their finite extremes.

    References
    ----------
    $Li1998

    Examples
    --------
    >>> image = np.uint8([10, 12, 14, 11, 90, 200])
    >>> image > mx.threshold_li(image)
    array([False, False, False, False,  True,  True])
    """
    return _in_the_form_of(image, _levels(image, thresholds.li, mask))


@per_time_and_channel("grey")
def _levels(image: Array, method: thresholds.Method, mask: Array | None) -> Array:
    call = Arguments(image, mask, 1, in_any_order=True)
    return thresholds.threshold(call.scene(1), method)


def _in_the_form_of(image: Any, levels: Array) -> Any:
    """A number, or for times and channels an image without space. Its alpha is the dtype's least value."""
    if not levels.ndim:
        return levels.item() if isinstance(levels, np.ndarray) else levels
    assert is_described(image)
    description = described(image).description
    if description.has_alpha:
        axis = description.other_axes.index(description.channel_axis or 0)
        shape = tuple(1 if each == axis else side for each, side in enumerate(levels.shape))
        alpha = full(shape, identity("max", levels.dtype), levels.dtype, levels)
        levels = namespace(levels).concatenate([levels, alpha], axis)
    for axis in reversed(description.spatial_axes):
        description = description.without(axis)
    values, container = read("image", image)
    levels = container.result(to_device_of(levels, values)) if isinstance(levels, np.ndarray) else levels
    return replace(description, attrs={}, encoding={}, name=None).around(levels)
