"""Reconstruction, and what is a few lines on top of it once it takes a sub-domain (Géraud)."""

from typing import Literal

from .._algorithms.elementwise import choose, pointwise
from .._algorithms.labelling import marked_regions
from .._algorithms.reconstruction import reconstruct, reconstruct_from_border
from .._algorithms.stencils import apply_stencil, border, neighbourhood_extreme
from .._arrays.domains import Grid
from .._arrays.values import cast, distance, kind, less_equal, namespace
from .._common import checks
from .._common.types import Array, NumpyArray, numpy_gives, with_marker
from .._intake.reading import entry_point
from .._trees.graph import Connectivity
from .arguments import Arguments


def not_above(a: Array, b: Array) -> Array:
    return pointwise(less_equal, a, b)


@with_marker
@entry_point
def reconstruction(
    marker: Array,
    image: Array,
    *,
    method: Literal["dilation", "erosion", "self-dual"] = "dilation",
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Spread `marker` as far as it can go under `image` ("dilation") or over it ("erosion").

    A marker that crosses the image is first clipped to it. "self-dual" dilates within ``marker <= image``
    and erodes within ``marker >= image``. A marker of another dtype is promoted with the image, if that is
    exact. The time is nearly linear, however long the paths. See Vincent (1993) and Géraud (2005).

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
def leveling(marker: Array, image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Simplify `image` towards `marker`, such as a blurred copy, keeping the contours that remain sharp.

    It is the limit of ``g = max(min(image, dilate(g)), erode(g))`` from ``g = marker``, and treats bright
    and dark alike. It costs two reconstructions. See Meyer (1998) and Géraud (2005).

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
def fill_holes(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Raise each dark region that does not reach the border to the level at which it would spill.

    `connectivity` is that of the holes. The border is the pixels with a neighbour outside the array or the
    domain; a piece of the domain without one is left as it is. It costs one reconstruction, or one labelling
    for a bool image. It reads values as grey levels: for a label image use `fill_region_holes`. See Soille (2003).

    >>> mx.fill_holes([5, 1, 3, 0])
    array([5, 3, 3, 0])
    """
    call = Arguments(image, mask, connectivity)
    return call.grey_result(_from_border(call, connectivity, dark=True))


@numpy_gives(NumpyArray)
@entry_point
def clear_border(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Remove what is connected to the border: the image minus its reconstruction from there.

    The border and the cost are as in `fill_holes`. A difference that a signed dtype cannot hold raises
    ValueError. It reads values as grey levels: for a label image use `clear_border_regions`. See Soille (2003).

    >>> mx.clear_border([4, 4, 1, 6, 1])
    array([0, 0, 0, 5, 0])
    """
    call = Arguments(image, mask, connectivity)
    reached = _from_border(call, connectivity, dark=False)
    return call.grey_result(pointwise(_difference, call.image, call.restored(reached)))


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
