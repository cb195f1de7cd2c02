"""Regional extrema, and those of at least a given contrast."""

import math

from .._algorithms.elementwise import pointwise
from .._algorithms.extrema import regional_extrema
from .._algorithms.reconstruction import reconstruct
from .._array_intake.reading import entry_point
from .._arrays.domains import Scene
from .._arrays.values import kind, shifted
from .._common import checks
from .._common.types import Array, NumpyArray, numpy_gives
from .._trees.graph import Connectivity
from .arguments import Arguments
from .times_and_channels import per_time_and_channel


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel(batches=True)
def regional_maxima(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Find the flat zones that have no higher neighbour.

    A flat zone is a connected set of pixels of one value. A constant image is one regional maximum.

    Parameters
    ----------
    $image
    $connectivity
    $mask

    Returns
    -------
    array of bool
        True on the maxima, and False outside the mask.

    See Also
    --------
    regional_minima : The same for minima.
    extended_maxima : Only the maxima that stand out by some contrast.

    Notes
    -----
    It costs two passes over the neighbours and one labelling.

    References
    ----------
    $Geraud2005

    Examples
    --------
    >>> mx.regional_maxima([1, 3, 3, 2, 2, 4])
    array([False,  True,  True, False, False,  True])
    """
    call = Arguments(image, mask, connectivity)
    return call.result(regional_extrema(call.scene(connectivity), dark=False))


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel(batches=True)
def regional_minima(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Find the flat zones that have no lower neighbour.

    A flat zone is a connected set of pixels of one value. A constant image is one regional minimum.

    Parameters
    ----------
    $image
    $connectivity
    $mask

    Returns
    -------
    array of bool
        True on the minima, and False outside the mask.

    See Also
    --------
    regional_maxima : The same for maxima.
    extended_minima : Only the minima of some depth.

    Notes
    -----
    It costs two passes over the neighbours and one labelling.

    References
    ----------
    $Geraud2005

    Examples
    --------
    >>> mx.regional_minima([1, 3, 3, 2, 2, 4])
    array([ True, False, False,  True,  True, False])
    """
    call = Arguments(image, mask, connectivity)
    return call.result(regional_extrema(call.scene(connectivity), dark=True))


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def h_maxima_transform(image: Array, h: float, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Lower each peak by `h`, which removes the peaks of less contrast.

    This is the reconstruction of ``image - h`` under the image. The subtraction stops at the dtype's least value.

    Parameters
    ----------
    $image
    h : float
        The contrast, at least 0. For an image of integers it must be a whole number.
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    extended_maxima : The positions of the peaks that remain.
    h_minima_transform : The same for basins.

    Notes
    -----
    It costs one `reconstruction`.

    References
    ----------
    $Soille2003

    Examples
    --------
    >>> mx.h_maxima_transform([0, 5, 4, 5, 0], 2)
    array([0, 3, 3, 3, 0])
    """
    call = Arguments(image, mask, connectivity)
    return call.grey_result(h_transform(call.scene(connectivity), h, dark=False).values)


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def h_minima_transform(image: Array, h: float, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Raise each basin by `h`, which removes the basins of less depth.

    This is the reconstruction by erosion of ``image + h``. The addition stops at the dtype's greatest value.

    Parameters
    ----------
    $image
    h : float
        The depth, at least 0. For an image of integers it must be a whole number.
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    extended_minima : The positions of the basins that remain.
    h_maxima_transform : The same for peaks.

    Notes
    -----
    It costs one `reconstruction`.

    References
    ----------
    $Soille2003

    Examples
    --------
    >>> mx.h_minima_transform([9, 4, 5, 4, 9], 2)
    array([9, 6, 6, 6, 9])
    """
    call = Arguments(image, mask, connectivity)
    return call.grey_result(h_transform(call.scene(connectivity), h, dark=True).values)


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel(batches=True)
def extended_maxima(image: Array, h: float, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Find the peaks whose contrast is more than `h`.

    These are the regional maxima of `h_maxima_transform`. Each holds all that is within `h` of its summit, so noise
    does not split it. They make good markers for a watershed.

    Parameters
    ----------
    $image
    h : float
        The contrast, at least 0.
    $connectivity
    $mask

    Returns
    -------
    array of bool
        True on the peaks, and False outside the mask.

    See Also
    --------
    extended_minima : The same for basins.
    regional_maxima : Every peak, however low.

    Notes
    -----
    It costs one `reconstruction` and `regional_maxima`.

    References
    ----------
    $Soille2003

    Examples
    --------
    >>> mx.extended_maxima([0, 5, 4, 5, 0], 2)
    array([False,  True,  True,  True, False])
    """
    return _extended(Arguments(image, mask, connectivity), h, connectivity, dark=False)


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel(batches=True)
def extended_minima(image: Array, h: float, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Find the basins whose depth is more than `h`.

    These are the regional minima of `h_minima_transform`. Each holds all that is within `h` of its bottom, so noise
    does not split it. They make good markers for a watershed.

    Parameters
    ----------
    $image
    h : float
        The depth, at least 0.
    $connectivity
    $mask

    Returns
    -------
    array of bool
        True on the basins, and False outside the mask.

    See Also
    --------
    extended_maxima : The same for peaks.
    watershed : Grow the labelled basins until they meet.

    Notes
    -----
    It costs one `reconstruction` and `regional_minima`.

    References
    ----------
    $Soille2003

    Examples
    --------
    >>> mx.extended_minima([9, 4, 5, 4, 9], 2)
    array([False,  True,  True,  True, False])
    """
    return _extended(Arguments(image, mask, connectivity), h, connectivity, dark=True)


def _extended(call: Arguments, h: float, connectivity: Connectivity, dark: bool) -> Array:
    """Among integers, all that is within `h` of a peak is within its whole part."""
    h = checks.number("h", h)
    h = math.floor(h) if kind(call.image) != "f" and 0 < h < math.inf else h
    return call.result(regional_extrema(h_transform(call.scene(connectivity), h, dark), dark))


def h_transform(scene: Scene, h: float, dark: bool) -> Scene:
    h = checks.number("h", h)
    if h < 0:
        raise ValueError(f"h must be at least 0, got {h}")
    if kind(scene.values) != "f" and h != math.inf and h != int(h):
        raise ValueError(f"h must be a whole number for an image of dtype {scene.values.dtype}, got {h}")
    marker = pointwise(lambda values: shifted(values, h, up=dark), scene.values)
    return scene.with_values(reconstruct(marker, scene, dark, overwrite=True))
