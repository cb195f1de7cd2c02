"""Smoothing a scan before its objects are found."""

import math
from collections.abc import Sequence

import numpy as np

from .._algorithms.smoothing import box_medians, gaussian_weights, smoothed
from .._array_intake.reading import entry_point
from .._arrays.values import dtype_named, numpy_dtype
from .._common import checks
from .._common.types import Array, DType, NumpyArray, Spacing, numpy_gives
from .arguments import Arguments
from .times_and_channels import per_time_and_channel

LARGEST_SIGMA = 1e5  # pixels
LARGEST_BOX = 1 << 17  # pixels, whose network has some millions of comparisons


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def gaussian_filter(
    image: Array,
    sigma: float | Sequence[float],
    *,
    spacing: Spacing = None,
    dtype: DType = None,
    mask: Array | None = None,
) -> Array:
    """Smooth an image with a Gaussian.

    Parameters
    ----------
    $image
    sigma : float or sequence of float
        The standard deviation, as one length or one for each spatial axis. An axis with 0 is not smoothed.
    $spacing
    dtype : dtype, optional
        That of the result. By default it is the image's, and float32 for bool. Integers are rounded to the nearest.
    mask : array of bool, optional
        Only the pixels where it is True count, and their weights are normalised. NaN and the masked entries of a masked
        array are left out in the same way.

    Returns
    -------
    array
        The smoothed image. Outside the mask it keeps the input's values.

    See Also
    --------
    median_filter : Remove noise and keep edges.
    threshold_otsu : Find the objects in the result.

    Notes
    -----
    This is SciPy's filter with the mode "reflect" and a radius of 4 sigma. The sums are in float32 if that holds both
    dtypes, and else in float64. Their bits do not depend on the backend, the threads or the chunks.

    Examples
    --------
    >>> mx.gaussian_filter(np.uint8([0, 0, 100, 0, 0]), 1)
    array([ 6, 24, 40, 24,  6], dtype=uint8)
    """
    call = Arguments(image, mask, 1)
    sigmas, size = call.per_axis("sigma", sigma, 0), call.pixel_size(spacing)
    if not all(0 <= each < math.inf for each in sigmas):
        raise ValueError(f"sigma must be finite and at least 0, got {sigma}")
    sizes = checks.spacing(None if size.obstacle and spacing is None else size.of_lengths, call.image.ndim)
    sigmas = tuple(each / step if side > 1 else 0 for each, step, side in zip(sigmas, sizes, call.image.shape))
    if max(sigmas) > LARGEST_SIGMA:
        raise ValueError(f"sigma must be at most {LARGEST_SIGMA:,.0f} pixels, got {max(sigmas):.3g}: check its unit")
    own = numpy_dtype(call.image.dtype)
    wanted = dtype_named((np.float32 if own.kind == "b" else own) if dtype is None else dtype)
    if wanted is None or wanted.kind not in "iuf" or wanted.itemsize > 8:
        raise TypeError(f"dtype must be that of integers or floats, got {dtype!r}")
    weights = tuple(gaussian_weights(each, np.result_type(own, wanted, np.float32)) for each in sigmas)
    result = smoothed(call.scene(len(call.spatial_axes)), weights, wanted)
    return call.grey_result(result) if wanted == own else call.result(result, is_grey=own.kind != "b")


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def median_filter(image: Array, size: int | Sequence[int] = 3, *, mask: Array | None = None) -> Array:
    """Replace each pixel by the median of a box around it.

    Parameters
    ----------
    $image
    size : int or sequence of int, optional
        The box's side in pixels, as one odd number or one for each spatial axis.
    mask : array of bool, optional
        Only the pixels where it is True count, and of two middle values the lower is taken. NaN and the masked entries
        of a masked array are left out in the same way.

    Returns
    -------
    $filtered

    See Also
    --------
    gaussian_filter : Smooth more strongly.
    area_opening : Remove specks and move no contour.

    Notes
    -----
    This is SciPy's filter with the mode "reflect". For a box of n pixels, its time grows as n log² n.

    References
    ----------
    $Batcher1968

    Examples
    --------
    >>> mx.median_filter([1, 9, 1, 5, 5, 5])
    array([1, 1, 5, 5, 5, 5])
    """
    call = Arguments(image, mask, 1)
    sides = call.per_axis("size", size, 1)
    if not all(side >= 1 and side % 2 == 1 for side in sides):
        raise ValueError(f"size must be odd and positive, so that the box has a centre, got {size}")
    sides = tuple(side if length > 1 else 1 for side, length in zip(sides, call.image.shape))
    if math.prod(sides) > LARGEST_BOX:
        raise ValueError(f"size must give a box of at most {LARGEST_BOX:,} pixels, got {size}")
    return call.grey_result(box_medians(call.scene(len(call.spatial_axes)), tuple(map(int, sides))))
