"""scikit-image's reconstruction and extrema."""

import warnings
from typing import Any

import numpy as np

import morpho_xp as mx

from .. import _checks
from .._domains import Grid, Scene
from .._intake import entry_point, is_lazy
from .._operators.arguments import Arguments
from .._operators.extrema import shifted
from .._operators.neighbourhood import border
from .._stages.values import at_most, cast, distance, kind, namespace, numpy_dtype, ordered
from .._typing import Array
from ._footprints import Footprint
from ._totals import with_range


def _footprint(image: Array, footprint: Any, offset: Any = None) -> Footprint:
    return Footprint.of_array(image.ndim, np.ones((3,) * image.ndim) if footprint is None else footprint, offset)


@entry_point
def reconstruction(
    seed: Array, mask: Array, method: str = "dilation", footprint: Any = None, offset: Any = None
) -> Array:
    """`morpho_xp.reconstruction` with scikit-image's arguments: all neighbours by default, and a float result.

    >>> reconstruction(np.array([0, 4, 0, 0]), np.array([5, 6, 2, 7]))
    array([4., 4., 2., 2.])
    """
    call, dark = Arguments(mask, name="mask"), _checks.choice("method", method, ("dilation", "erosion")) == "erosion"
    dtype, given = numpy_dtype(call.image.dtype), call.filled("seed", seed)
    floats = np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize < 8 else np.float64)
    work = dtype if numpy_dtype(given.dtype) == dtype else floats

    def checked(seed: Array, mask: Array) -> Array:
        low, high = (
            ordered(each) if seed.dtype == mask.dtype else cast(each, np.float64)
            for each in ((mask, seed) if dark else (seed, mask))
        )
        if bool(namespace(seed).any(low > high)):
            raise ValueError(
                f"seed must be {'at least' if dark else 'at most'} mask everywhere for reconstruction by {method}"
            )
        return cast(seed, work)

    marker = call.engine.pointwise(checked, given, call.image)
    result = _footprint(call.image, footprint, offset).reconstruct(marker, call.cast(call.image, work), dark)
    return call.result(call.cast(result, floats))


def _h_extrema(image: Array, h: float, footprint: Any, dark: bool) -> Array:
    call, h = Arguments(image), _checks.number("h", h)
    if h <= 0:
        raise ValueError(f"h must be more than 0, got {h}: for all extrema use local_maxima or local_minima")
    if 0 in call.image.shape:
        return call.result(call.cast(call.image, np.dtype(np.uint8)))
    if kind(call.image) != "f" and h % 1 > 0:
        warnings.warn("possible precision loss converting image to floating point", stacklevel=5)
        call.image = call.cast(call.image, np.dtype(np.float64))

    def moved(values: Array) -> Array:
        if kind(values) != "f":
            return shifted(values, h, up=dark)
        slack = (
            2 * float(np.finfo(numpy_dtype(values.dtype)).resolution) * abs(values)
        )  # so that rounding drops no peak
        return values + h + slack if dark else values - h - slack

    def reaches(a: Array, b: Array) -> Array:
        return distance(a, b) >= h if kind(a) == "f" else ~at_most(distance(a, b), h - 1)

    rebuilt = _footprint(call.image, footprint).reconstruct(call.engine.pointwise(moved, call.image), call.image, dark)
    flags = call.engine.pointwise(reaches, call.image, rebuilt)

    def if_in_range(least: float, greatest: float, _: Array, flags: Array) -> Array:
        return cast(flags & (greatest - least >= h), np.uint8)

    return call.origin.image(with_range(if_in_range, np.uint8, call.image, flags))


@entry_point
def h_maxima(image: Array, h: float, footprint: Any = None) -> Array:
    """1, as uint8, on the maxima of contrast at least `h`. It costs one reconstruction.

    >>> h_maxima(np.array([0, 5, 4, 6, 0]), 2)
    array([0, 0, 0, 1, 0], dtype=uint8)
    """
    return _h_extrema(image, h, footprint, dark=False)


@entry_point
def h_minima(image: Array, h: float, footprint: Any = None) -> Array:
    """The dual of `h_maxima`.

    >>> h_minima(np.array([9, 4, 5, 3, 9]), 2)
    array([0, 0, 0, 1, 0], dtype=uint8)
    """
    return _h_extrema(image, h, footprint, dark=True)


def _local_extrema(
    image: Array, footprint: Any, connectivity: int | None, indices: bool, allow_borders: bool, dark: bool
) -> Any:
    call = Arguments(image)
    image, engine, xp = call.image, call.engine, namespace(call.image)
    if footprint is not None and np.shape(footprint) != (3,) * image.ndim:
        raise ValueError(f"footprint must have shape {(3,) * image.ndim}, got {np.shape(footprint)}")
    rank = image.ndim if connectivity is None else connectivity
    ways = Footprint.of_rank(image.ndim, rank) if footprint is None else Footprint.of_array(image.ndim, footprint)
    structure, operator = ways.connectivity(image), mx.regional_minima if dark else mx.regional_maxima
    flags = ~ways.outdone(image, dark) if ways.one_way else operator(image, connectivity=structure, mask=call.inside)

    def unless_level(least: float, greatest: float, values: Array, flags: Array) -> Array:
        return flags & (ordered(values) != (greatest if dark else least))

    if allow_borders and 0 not in image.shape:
        flags = with_range(unless_level, bool, image, flags)
    elif min(image.shape) >= 3:
        frame = border(engine, Scene(image, Grid.of(image.shape, 1)))
        flags = engine.delivered(flags & ~engine.marked(frame, Scene(flags, Grid.of(image.shape, structure))))
    elif 0 not in image.shape:
        warnings.warn(
            "maxima can't exist for an image with any dimension smaller 3 if borders aren't allowed", stacklevel=5
        )
        flags = flags & False
    if not indices:
        return call.origin.image(flags)
    return flags.nonzero() if is_lazy(flags) else tuple(map(call.origin.result, xp.nonzero(flags)))


@entry_point
def local_maxima(
    image: Array,
    footprint: Any = None,
    connectivity: int | None = None,
    indices: bool = False,
    allow_borders: bool = True,
) -> Any:
    """`morpho_xp.regional_maxima` with scikit-image's arguments: all neighbours by default, and none if all is level.

    >>> local_maxima(np.array([4, 1, 3, 3, 2]), allow_borders=False, indices=True)
    (array([2, 3]),)
    """
    return _local_extrema(image, footprint, connectivity, indices, allow_borders, dark=False)


@entry_point
def local_minima(
    image: Array,
    footprint: Any = None,
    connectivity: int | None = None,
    indices: bool = False,
    allow_borders: bool = True,
) -> Any:
    """The dual of `local_maxima`.

    >>> local_minima(np.array([4, 1, 3, 3, 2]))
    array([False,  True, False, False,  True])
    """
    return _local_extrema(image, footprint, connectivity, indices, allow_borders, dark=True)
