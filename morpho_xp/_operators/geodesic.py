"""Reconstruction, and what is a few lines on top of it once it takes a sub-domain (Géraud)."""

import functools
from typing import Any, Literal

from .._algorithms.elementwise import choose, pointwise
from .._algorithms.labelling import marked_regions
from .._algorithms.reconstruction import reconstruct, reconstruct_from_border
from .._algorithms.reductions import NONZERO_RANGE, pointwise_with_total
from .._algorithms.stencils import apply_stencil, border, neighbourhood_extreme
from .._array_intake.reading import entry_point
from .._arrays.domains import Grid
from .._arrays.values import cast, distance, kind, less_equal, namespace, numpy_dtype
from .._common import checks
from .._common.types import Array, NumpyArray, numpy_gives, with_marker
from .._common.wording import advice, option
from .._trees.graph import Connectivity
from .arguments import Arguments
from .times_and_channels import per_time_and_channel


def not_above(a: Array, b: Array) -> Array:
    return pointwise(less_equal, a, b)


@with_marker
@entry_point
@per_time_and_channel("grey", batches=True)
def reconstruction(
    marker: Array,
    image: Array,
    *,
    method: Literal["dilation", "erosion", "self-dual"] = "dilation",
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Spread a marker as far as it can go under an image, or over it.

    For bool images, reconstruction by dilation keeps the objects that the marker touches.

    Parameters
    ----------
    marker : array
        The start, of the image's shape. Where it crosses the image, it is first clipped to it. If its dtype differs,
        both are promoted to one that holds all their values.
    image : array
        The limit of the spreading. Much of the literature calls it the mask.
    method : {"dilation", "erosion", "self-dual"}, optional
        "dilation" raises the marker under the image, and "erosion" lowers it over the image. "self-dual" dilates within
        ``marker <= image`` and erodes within ``marker >= image``.
    $connectivity
    $mask

    Returns
    -------
    array
        The reconstruction, which keeps the image's values outside the mask.

    See Also
    --------
    fill_holes, clear_border, h_maxima_transform : Reconstructions from the usual markers.
    leveling : Move the image towards a marker from both sides.

    Notes
    -----
    The time is nearly linear in the pixels, however long the paths are.

    References
    ----------
    $Vincent1993a
    $Geraud2005

    Examples
    --------
    >>> mx.reconstruction([0, 4, 0, 0, 0], [5, 6, 2, 0, 7])
    array([4, 4, 2, 0, 0])
    """
    call = Arguments(image, mask, connectivity)
    method = checks.choice("method", method, ("dilation", "erosion", "self-dual"))
    marker = call.grey("marker", marker)
    scene = call.scene(connectivity)
    if method != "self-dual":
        return call.grey_result(reconstruct(marker, scene, dark=method == "erosion"))
    under = not_above(marker, scene.values)
    over = not_above(scene.values, marker)
    risen = reconstruct(marker, scene.within(under), dark=False)
    return call.grey_result(choose(under, risen, reconstruct(marker, scene.within(over), dark=True)))


@with_marker
@entry_point
@per_time_and_channel("grey", batches=True)
def leveling(marker: Array, image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Simplify an image towards a marker, and keep the remaining contours sharp.

    This is the limit of ``g = max(min(image, dilate(g)), erode(g))``, starting from ``g = marker``. It treats bright
    and dark structures alike.

    Parameters
    ----------
    marker : array
        A simpler version of the image, such as a blurred copy. If its dtype differs, both are promoted to one that
        holds all their values.
    $image
    $connectivity
    $mask

    Returns
    -------
    array
        The leveling, which keeps the image's values outside the mask.

    See Also
    --------
    reconstruction : The same from one side only.
    grain_filter : Remove small bright and dark structures without a marker.

    Notes
    -----
    It costs two reconstructions.

    References
    ----------
    $Meyer1998
    $Geraud2005

    Examples
    --------
    >>> mx.leveling([3, 3, 3, 5, 5], [0, 9, 0, 6, 8])
    array([3, 3, 3, 5, 5])
    """
    call = Arguments(image, mask, connectivity)
    marker = call.grey("marker", marker)
    scene = call.scene(connectivity)
    risen = reconstruct(
        apply_stencil(neighbourhood_extreme("max"), scene.with_values(marker)), scene, dark=False, overwrite=True
    )
    sunk = reconstruct(
        apply_stencil(neighbourhood_extreme("min"), scene.with_values(marker)), scene, dark=True, overwrite=True
    )
    return call.grey_result(choose(not_above(marker, scene.values), risen, sunk))


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=True)
def fill_holes(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Raise each dark region that does not reach the border to the level at which it spills.

    In a bool image this fills the holes of the objects, and in an elevation model it fills the sinks. The border is the
    pixels with a neighbour outside the array or the mask. A piece of the mask that has no border is left as it is.

    Parameters
    ----------
    $image
    $connectivity
        Here it is the connectivity of the holes.
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    fill_region_holes : For label images, whose values are not grey levels.
    area_closing : Fill only the small dark regions, at the border too.

    Notes
    -----
    It costs one reconstruction, or one labelling for a bool image.

    References
    ----------
    $Soille2003

    Examples
    --------
    >>> mx.fill_holes([5, 1, 3, 0])
    array([5, 3, 3, 0])
    """
    call = Arguments(image, mask, connectivity)
    return call.grey_result(_from_border(call, connectivity, dark=True))


@numpy_gives(NumpyArray)
@entry_point
def clear_border(
    image: Array, *, grey: bool = False, connectivity: Connectivity = 1, mask: Array | None = None
) -> Array:
    """Remove the bright structures that are connected to the border.

    The result is the image minus its reconstruction from the border, so a grey image also loses its background. The
    border is the pixels with a neighbour outside the array or the mask.

    Parameters
    ----------
    $image
    grey : bool, optional
        Whether integers of several values other than 0 are grey levels. Without it they are refused, since the
        subtraction would renumber labels.
    $connectivity
    $mask

    Returns
    -------
    $filtered

    Raises
    ------
    ValueError
        If the integers may be labels, or a signed dtype cannot hold the difference.

    See Also
    --------
    clear_border_regions : For label images, whose values are not grey levels.
    fill_holes : The counterpart for dark structures.

    Notes
    -----
    It costs one reconstruction, or one labelling for a bool image.

    References
    ----------
    $Soille2003

    Examples
    --------
    >>> mx.clear_border([4, 4, 1, 6, 1], grey=True)
    array([0, 0, 0, 5, 0])
    """
    return _cleared(image, checks.flag("grey", grey), connectivity, mask)


@per_time_and_channel("grey", batches=True)
def _cleared(image: Array, grey: bool, connectivity: Connectivity, mask: Array | None) -> Array:
    call = Arguments(image, mask, connectivity)
    is_of_integers = (call.storage.dtype if call.storage else numpy_dtype(call.image.dtype)).kind in "iu"
    if is_of_integers and not grey:
        objects = call.zero_outside()
        for_labels = advice("clear_border_regions", "clean --clear-border, as clear_border_regions in Python")
        remedy = f"for labels use {for_labels}, and for grey levels give {option('grey', True)}"
        checked = functools.partial(_unless_labels, remedy)
        call.image = pointwise_with_total(NONZERO_RANGE, checked, call.image.dtype, objects, call.image)
    reached = _from_border(call, connectivity, dark=False)
    return call.grey_result(pointwise(_difference, call.image, call.restored(reached)))


def _unless_labels(remedy: str, nonzero: list[Any], _: Array, image: Array) -> Array:
    """Subtracting what reaches the border would renumber the labels that touch it."""
    if len(set(nonzero)) > 1:
        raise ValueError(f"image has several values other than 0, so it may be labels or grey: {remedy}")
    return image


def _from_border(call: Arguments, connectivity: Connectivity, dark: bool) -> Array:
    scene = call.scene(connectivity)
    if not isinstance(scene.domain, Grid) or not scene.domain.offsets:  # only there can a piece lack a border
        edge = border(scene)
        call.restrict(marked_regions(edge, scene.with_values(edge | True)))
    return reconstruct_from_border(scene, dark)


def _difference(image: Array, below: Array) -> Array:
    if kind(image) == "b":
        return image & ~below
    result = cast(distance(image, below), image.dtype)
    if kind(image) == "i" and bool(namespace(result).any(result < 0)):
        raise ValueError(f"image has a contrast that its dtype {image.dtype} cannot hold: cast it to a wider one")
    return result
