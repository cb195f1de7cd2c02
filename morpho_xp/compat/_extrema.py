"""scikit-image's reconstruction and extrema."""

import warnings
from typing import Any

import numpy as np

import morpho_xp as mx

from ._footprints import Footprint
from ._helper import Array, Inputs, checks, delivered, entry_point, exact, meta_of, to_host
from ._totals import with_range


def _footprint(image: Array, footprint: Any, offset: Any = None) -> Footprint:
    return Footprint.of_array(image.ndim, np.ones((3,) * image.ndim) if footprint is None else footprint, offset)


@entry_point
def reconstruction(
    seed: Array, mask: Array, method: str = "dilation", footprint: Any = None, offset: Any = None
) -> Array:
    """Reconstruct an image from a seed, as in scikit-image.

    Parameters
    ----------
    seed : array
        The marker. It must be at most `mask` for a dilation, and at least `mask` for an erosion.
    mask : array
        The image that limits the spreading.
    method : {"dilation", "erosion"}, optional
        Whether the seed rises or falls.
    $footprint
    offset : sequence of int, optional
        The position of the footprint's centre, by default its middle.

    Returns
    -------
    array of float
        The reconstruction, as float32 for a mask of float16 or float32, and otherwise as float64.

    See Also
    --------
    morpho_xp.reconstruction : It keeps the dtype.

    Notes
    -----
    With a symmetric footprint, the time is nearly linear in the pixels.

    References
    ----------
    $Vincent1993a
    $Walt2014

    Examples
    --------
    >>> reconstruction(np.array([0, 4, 0, 0]), np.array([5, 6, 2, 7]))
    array([4., 4., 2., 2.])
    """
    call = Inputs(mask, name="mask")
    dark = checks.choice("method", method, ("dilation", "erosion")) == "erosion"
    dtype = exact.numpy_dtype(call.image.dtype)
    given = call.filled("seed", seed)
    floats = np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize < 8 else np.float64)
    work = dtype if exact.numpy_dtype(given.dtype) == dtype else floats

    def checked(seed: Array, mask: Array, inside: Array = True) -> Array:
        low, high = (
            exact.ordered(each) if seed.dtype == mask.dtype else exact.cast(each, np.float64)
            for each in ((mask, seed) if dark else (seed, mask))
        )
        if bool(exact.namespace(seed).any(exact.less(high, low) & inside)):
            raise ValueError(
                f"seed must be {'at least' if dark else 'at most'} mask everywhere for reconstruction by {method}"
            )
        return exact.cast(seed, work)

    marker = call.pointwise(checked, given, call.image, *([] if call.inside is None else [call.inside]))
    result = _footprint(call.image, footprint, offset).reconstruct(call, marker, call.cast(call.image, work), dark)
    return call.result(call.cast(result, floats), is_grey=True)


def _h_extrema(image: Array, h: float, footprint: Any, dark: bool) -> Array:
    call = Inputs(image)
    h = checks.number("h", h)
    if h <= 0:
        raise ValueError(f"h must be more than 0, got {h}: for all extrema use local_maxima or local_minima")
    if 0 in call.image.shape:
        return call.result(call.cast(call.image, np.dtype(np.uint8)))
    if exact.kind(call.image) != "f" and h % 1 > 0:
        warnings.warn("possible precision loss converting image to floating point", stacklevel=5)
        call.image = call.cast(call.image, np.dtype(np.float64))

    def moved(values: Array) -> Array:
        if exact.kind(values) != "f":
            return exact.shifted(values, h, up=dark)
        share = float(values.dtype.type(2 * float(np.finfo(values.dtype).resolution)))
        slack = exact.cast(share * abs(exact.as_float(values)), values.dtype)  # so that rounding drops no peak
        move = exact.add if dark else exact.subtract
        return move(move(values, h), slack)

    def reaches(a: Array, b: Array) -> Array:
        gap = exact.distance(a, b)
        return ~exact.less(gap, h) & (gap == gap) if exact.kind(a) == "f" else ~exact.at_most(gap, h - 1)

    rebuilt = _footprint(call.image, footprint).reconstruct(call, call.pointwise(moved, call.image), call.image, dark)
    flags = call.pointwise(reaches, call.image, rebuilt)

    def if_in_range(least: float, greatest: float, _: Array, flags: Array) -> Array:
        return exact.cast(flags & (greatest - least >= h), np.uint8)

    return call.result(with_range(call, if_in_range, np.uint8, flags))


@entry_point
def h_maxima(image: Array, h: float, footprint: Any = None) -> Array:
    """Find the maxima whose contrast is at least `h`, as in scikit-image.

    Parameters
    ----------
    $spatial_image
    h : float
        The contrast, more than 0.
    $footprint

    Returns
    -------
    array of uint8
        1 on the maxima, and 0 elsewhere.

    See Also
    --------
    morpho_xp.extended_maxima : It marks all that is within `h` of a summit.

    Notes
    -----
    It costs one reconstruction.

    References
    ----------
    $Soille2003
    $Walt2014

    Examples
    --------
    >>> h_maxima(np.array([0, 5, 4, 6, 0]), 2)
    array([0, 0, 0, 1, 0], dtype=uint8)
    """
    return _h_extrema(image, h, footprint, dark=False)


@entry_point
def h_minima(image: Array, h: float, footprint: Any = None) -> Array:
    """Find the minima whose depth is at least `h`, as in scikit-image.

    Parameters
    ----------
    $spatial_image
    h : float
        The depth, more than 0.
    $footprint

    Returns
    -------
    array of uint8
        1 on the minima, and 0 elsewhere.

    See Also
    --------
    morpho_xp.extended_minima : It marks all that is within `h` of a bottom.

    Notes
    -----
    It costs one reconstruction.

    References
    ----------
    $Soille2003
    $Walt2014

    Examples
    --------
    >>> h_minima(np.array([9, 4, 5, 3, 9]), 2)
    array([0, 0, 0, 1, 0], dtype=uint8)
    """
    return _h_extrema(image, h, footprint, dark=True)


def _local_extrema(
    image: Array, footprint: Any, connectivity: int | None, indices: bool, allow_borders: bool, dark: bool
) -> Any:
    call = Inputs(image)
    image = call.image
    xp = exact.namespace(call.image)
    if footprint is not None and np.shape(footprint) != (3,) * image.ndim:
        raise ValueError(f"footprint must have shape {(3,) * image.ndim}, got {np.shape(footprint)}")
    rank = image.ndim if connectivity is None else connectivity
    neighbours = Footprint.of_rank(image.ndim, rank) if footprint is None else Footprint.of_array(image.ndim, footprint)
    structure = neighbours.connectivity(call)
    operator = mx.regional_minima if dark else mx.regional_maxima
    flags = (
        ~neighbours.has_higher_neighbour(image, dark)
        if neighbours.one_way
        else operator(image, connectivity=structure, mask=call.inside)
    )

    def unless_level(least: float, greatest: float, values: Array, flags: Array) -> Array:
        return flags & ~exact.equal(exact.ordered(values), greatest if dark else least)

    if allow_borders and 0 not in image.shape:
        flags = with_range(call, unless_level, bool, flags)
    elif min(image.shape) >= 3:
        flags = flags & ~mx.reconstruction(call.outer_pixels(), flags, connectivity=structure)
    elif 0 not in image.shape:
        warnings.warn(
            "maxima can't exist for an image with any dimension smaller 3 if borders aren't allowed", stacklevel=5
        )
        flags = flags & False
    if not indices:
        return call.result(flags)
    if call.is_chunked:
        return _positions(delivered(flags))
    return tuple(map(call.container.result, xp.nonzero(flags)))


def _positions(flags: Array) -> tuple[Array, ...]:
    """`nonzero` of a Dask array. Dask's own mixes the chunks with arrays on the host."""
    on_host = flags.map_blocks(lambda part: to_host(part), meta=np.empty((0,) * flags.ndim, bool))
    if isinstance(meta_of(flags), np.ndarray):
        return on_host.nonzero()
    send = exact.namespace(meta_of(flags)).asarray
    return tuple(each.map_blocks(send, meta=send(meta_of(each))) for each in on_host.nonzero())


@entry_point
def local_maxima(
    image: Array,
    footprint: Any = None,
    connectivity: int | None = None,
    indices: bool = False,
    allow_borders: bool = True,
) -> Any:
    """Find the regional maxima, as in scikit-image.

    A constant image has none.

    Parameters
    ----------
    $spatial_image
    $footprint
    $rank
    $indices
    $allow_borders

    Returns
    -------
    array of bool, or tuple of arrays
        True on the maxima, or their coordinates.

    See Also
    --------
    morpho_xp.regional_maxima : It also takes a mask.

    Notes
    -----
    It costs about one labelling.

    References
    ----------
    $Walt2014

    Examples
    --------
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
    """Find the regional minima, as in scikit-image.

    A constant image has none.

    Parameters
    ----------
    $spatial_image
    $footprint
    $rank
    $indices
    $allow_borders

    Returns
    -------
    array of bool, or tuple of arrays
        True on the minima, or their coordinates.

    See Also
    --------
    morpho_xp.regional_minima : It also takes a mask.

    Notes
    -----
    It costs about one labelling.

    References
    ----------
    $Walt2014

    Examples
    --------
    >>> local_minima(np.array([4, 1, 3, 3, 2]))
    array([False,  True, False, False,  True])
    """
    return _local_extrema(image, footprint, connectivity, indices, allow_borders, dark=True)
