"""Regional extrema, and those of at least a given contrast."""

import math

from .._algorithms.elementwise import pointwise
from .._algorithms.extrema import regional_extrema
from .._algorithms.reconstruction import reconstruct
from .._arrays.domains import Scene
from .._arrays.values import kind, shifted
from .._common import checks
from .._common.types import Array, NumpyArray, numpy_gives
from .._intake.reading import entry_point
from .._trees.graph import Connectivity
from .arguments import Arguments


@numpy_gives(NumpyArray)
@entry_point
def regional_maxima(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """True on the flat zones that have no higher neighbour. A constant image is one.

    It costs two passes over the neighbours and one labelling. See Géraud (2005).

    >>> mx.regional_maxima([1, 3, 3, 2, 2, 4])
    array([False,  True,  True, False, False,  True])
    """
    call = Arguments(image, mask, connectivity)
    return call.result(regional_extrema(call.scene(connectivity), dark=False))


@numpy_gives(NumpyArray)
@entry_point
def regional_minima(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """True on the flat zones that have no lower neighbour: the dual of `regional_maxima`, at the same cost.

    See Géraud (2005).

    >>> mx.regional_minima([1, 3, 3, 2, 2, 4])
    array([ True, False, False,  True,  True, False])
    """
    call = Arguments(image, mask, connectivity)
    return call.result(regional_extrema(call.scene(connectivity), dark=True))


@numpy_gives(NumpyArray)
@entry_point
def h_maxima_transform(image: Array, h: float, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Lower each peak by `h`, which removes those of less contrast.

    It is the reconstruction of ``image - h``, saturating, under the image, and costs as much. For an
    integer image `h` is a whole number. See Soille (2003).

    >>> mx.h_maxima_transform([0, 5, 4, 5, 0], 2)
    array([0, 3, 3, 3, 0])
    """
    call = Arguments(image, mask, connectivity)
    return call.grey_result(h_transform(call.scene(connectivity), h, dark=False).values)


@numpy_gives(NumpyArray)
@entry_point
def h_minima_transform(image: Array, h: float, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """Raise each basin by `h`: the dual of `h_maxima_transform`, at the same cost. See Soille (2003).

    >>> mx.h_minima_transform([9, 4, 5, 4, 9], 2)
    array([9, 6, 6, 6, 9])
    """
    call = Arguments(image, mask, connectivity)
    return call.grey_result(h_transform(call.scene(connectivity), h, dark=True).values)


@numpy_gives(NumpyArray)
@entry_point
def extended_maxima(image: Array, h: float, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """The regional maxima of `h_maxima_transform`, at the cost of both. See Soille (2003).

    >>> mx.extended_maxima([0, 5, 4, 5, 0], 2)
    array([False,  True,  True,  True, False])
    """
    return _extended(Arguments(image, mask, connectivity), h, connectivity, dark=False)


@numpy_gives(NumpyArray)
@entry_point
def extended_minima(image: Array, h: float, *, connectivity: Connectivity = 1, mask: Array | None = None) -> Array:
    """The regional minima of `h_minima_transform`, at the cost of both. See Soille (2003).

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
