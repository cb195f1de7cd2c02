"""scikit-image's watershed, its clearing of the border and its hysteresis threshold."""

import functools
import math
import numbers
import operator
from typing import Any

import numpy as np

import morpho_xp as mx

from ._extrema import local_minima
from ._footprints import Footprint
from ._helper import Array, Inputs, checks, entry_point, exact
from ._objects import into


def _lattice(shape: tuple[int, ...], count: int) -> np.ndarray:
    """About `count` numbered markers, evenly spaced. An axis that is shorter than the spacing gets one layer."""
    if count < 1:
        raise ValueError(f"markers must be at least 1 if it is a number, got {count}")
    steps = [1.0] * len(shape)
    axes = sorted(range(len(shape)), key=shape.__getitem__) if math.prod(shape) > count else []
    while axes:
        even = (math.prod(shape[axis] for axis in axes) / count) ** (1 / len(axes))
        for axis in axes:
            steps[axis] = min(even, shape[axis])
        axes = axes[1:] if shape[axes[0]] < even else []
    markers = np.zeros(shape, np.int64)
    chosen = markers[tuple(slice(int(step // 2), None, max(round(step), 1)) for step in steps)]
    chosen[...] = np.arange(1, chosen.size + 1).reshape(chosen.shape)
    return markers


@entry_point
def watershed(
    image: Array,
    markers: Array | int | None = None,
    connectivity: Any = 1,
    offset: Any = None,
    mask: Array | None = None,
    compactness: float = 0,
    watershed_line: bool = False,
) -> Array:
    """Flood a relief from markers, as in scikit-image up to ties.

    Parameters
    ----------
    image : array
        The relief.
    markers : array of int or int, optional
        The label of each basin on some of its pixels, or a number of evenly spaced markers. By default each local
        minimum has a basin.
    $faces_by_default
    offset : sequence of int, optional
        The position of the centre, if `connectivity` is an array.
    mask : array, optional
        Only the pixels where it is not 0 are flooded.
    compactness : float, optional
        It must be 0, since the compact watershed is no connected operator.
    watershed_line : bool, optional
        Whether to put a line of zeros between the basins.

    Returns
    -------
    array
        The labels, in the dtype of the markers.

    See Also
    --------
    morpho_xp.watershed : It gives these labels.

    Notes
    -----
    The time is nearly linear in the pixels.

    References
    ----------
    $Meyer1994
    $Walt2014

    Examples
    --------
    >>> watershed(np.zeros(6), np.array([1, 0, 0, 0, 0, 2], np.uint8))
    array([1, 1, 1, 2, 2, 2], dtype=uint8)
    """
    call = Inputs(image)
    if checks.number("compactness", compactness) != 0:
        raise ValueError(f"compactness must be 0, got {compactness}: the compact watershed is no connected operator")
    shape = call.image.shape
    connectivity = 1 if connectivity is None else connectivity
    is_rank = np.isscalar(connectivity)
    if is_rank:
        footprint = Footprint.of_rank(len(shape), checks.integer("connectivity", connectivity, 0))
    else:
        footprint = Footprint.of_array(len(shape), connectivity, offset)
    if footprint.one_way:
        raise ValueError("connectivity must be symmetric about its centre")
    neighbours = footprint.connectivity(call)
    if mask is not None:
        call.restrict(~exact.equal(call.filled("mask", mask), 0))
    inside = call.inside

    if markers is None:
        minima = local_minima(call.image, *((None, connectivity) if is_rank else (connectivity,)))
        seeds = mx.label(minima, connectivity=neighbours, mask=inside, dtype=np.int32)[0]
    elif isinstance(markers, numbers.Real):
        share = 1 if inside is None else int(exact.namespace(inside).count_nonzero(inside)) / max(math.prod(shape), 1)
        lattice = _lattice(shape, int(float(markers) / (share or 1)))
        seeds = call.filled("markers", lattice if call.is_chunked else exact.to_device_of(lattice, call.image))
    else:
        seeds = call.filled("markers", markers)
    whole = exact.cast(seeds, np.int64) if exact.kind(seeds) == "f" else seeds
    if whole is not seeds and not bool(exact.namespace(seeds).all(whole == seeds)):
        raise ValueError("markers must be whole numbers")
    whole = exact.ordered(whole)  # in scikit-image, bool markers are all one label
    labels = mx.watershed(call.image, whole, lines=watershed_line, connectivity=neighbours, mask=inside)
    return call.result(exact.cast(labels, np.int8 if exact.kind(seeds) == "b" else seeds.dtype))


def _frame(call: Inputs, width: int) -> Array:
    """True within `width` pixels of a side."""
    shape = call.image.shape
    lines = np.ix_(*(np.arange(side) for side in shape))
    ends = (np.minimum(line, side - 1 - line) < width for line, side in zip(lines, shape))
    return functools.reduce(operator.or_, map(call.spread_out, ends))


@entry_point
def clear_border(
    labels: Array, buffer_size: int = 0, bgval: float = 0, mask: Array | None = None, *, out: Array | None = None
) -> Array:
    """Clear the regions at the border of a label image, as in scikit-image.

    Diagonal pixels are neighbours too.

    Parameters
    ----------
    labels : array
        The label image.
    buffer_size : int, optional
        The regions within so many pixels of the border are cleared too.
    bgval : float, optional
        The value that the cleared regions get.
    mask : array of bool, optional
        Clear the regions that reach beyond it, instead of those at the border.
    $out

    Returns
    -------
    array
        The labels without those regions.

    See Also
    --------
    morpho_xp.clear_border_regions : It can spare the border across some axes.

    Notes
    -----
    It costs one labelling.

    References
    ----------
    $Walt2014

    Examples
    --------
    >>> clear_border(np.array([1, 1, 2, 0]))
    array([0, 0, 2, 0])
    """
    call = Inputs(labels, name="labels")
    dtype = exact.numpy_dtype(call.image.dtype)
    if (fill := exact.exactly(checks.number("bgval", bgval), dtype)) is None:
        raise ValueError(f"bgval must be a value of dtype {dtype}, got {bgval}")
    if mask is None:
        if any(checks.integer("buffer_size", buffer_size, 0) >= side for side in call.image.shape):
            raise ValueError(f"buffer_size must be less than each side of {call.image.shape}, got {buffer_size}")
        frame = _frame(call, buffer_size + 1)
    else:
        inside = call.filled("mask", mask)
        if exact.kind(inside) != "b":
            raise TypeError(f"mask must be a bool array, got dtype {inside.dtype}")
        frame = ~inside

    def has_background(part: Array, frame: Array) -> bool:
        return bool(exact.namespace(part).any(frame & exact.equal(part, 0)))

    def cleared(is_background_too: bool, part: Array, _: Array, touching: Array) -> Array:
        return exact.select(touching | exact.equal(part, 0) & is_background_too, fill, part)

    arrays = call.image, frame, call.regions_holding(frame, call.image, call.image.ndim)
    if fill == 0:
        return into(out, call.cleaned_result(call.pointwise(lambda *parts: cleared(False, *parts), *arrays)))
    result = call.with_total(lambda *parts: has_background(*parts[:2]), operator.or_, cleared, dtype, *arrays)
    return into(out, call.cleaned_result(result))


@entry_point
def apply_hysteresis_threshold(image: Array, low: Array | float, high: Array | float) -> Array:
    """Find the regions above one threshold that somewhere exceed a higher one, as in scikit-image.

    Parameters
    ----------
    $spatial_image
    low, high : float or array
        The two thresholds, for all pixels or for each.

    Returns
    -------
    array of bool
        True on those regions.

    See Also
    --------
    morpho_xp.reconstruction : It gives the same from ``image > high`` and ``image > low``.

    Notes
    -----
    It costs one labelling.

    References
    ----------
    $Walt2014

    Examples
    --------
    >>> apply_hysteresis_threshold(np.array([2, 3, 0, 2]), 1, 2)
    array([ True,  True, False, False])
    """
    call = Inputs(image)

    def above(name: str, level: Any) -> Array:
        if not np.iterable(level):
            number = checks.number(name, level)
            return call.pointwise(lambda part: ~exact.at_most(part, number), call.image)
        return call.pointwise(
            _is_above,
            call.image,
            call.spread_out(call.unmasked(name, call.matched(name, level))),
        )

    strong = above("high", high)
    return call.result(call.regions_holding(strong, above("low", low) | strong, connectivity=1))


def _is_above(values: Array, bounds: Array) -> Array:
    dtype = np.promote_types(values.dtype, bounds.dtype)
    return exact.less(exact.cast(bounds, dtype), exact.cast(values, dtype))
