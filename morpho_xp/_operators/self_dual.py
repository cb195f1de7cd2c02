"""Filters that treat both sides of a reference alike (Géraud; Heijmans and Keshet)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._algorithms.elementwise import choose, pointwise
from .._array_intake.reading import entry_point
from .._arrays.values import (
    add,
    cast,
    combine,
    distance,
    equal,
    exactly,
    full,
    kind,
    less_equal,
    namespace,
    numpy_dtype,
    ordered,
    select,
    subtract,
    unsigned,
)
from .._common import checks
from .._common.types import Array, NumpyArray, numpy_gives
from .arguments import Arguments, common_dtype
from .geodesic import not_above
from .times_and_channels import per_time_and_channel


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey")
def two_domain_filter(image: Array, reference: Any, lower: Callable[..., Array], upper: Callable[..., Array]) -> Array:
    """Move an image towards a reference, with one filter on each side of it.

    Parameters
    ----------
    $image
    $reference
    lower : callable
        It is called as ``lower(image, mask=image >= reference)``, and acts where the image is above the reference.
    upper : callable
        It is called as ``upper(image, mask=image <= reference)``, and acts where the image is below the reference.

    Returns
    -------
    array
        The filtered image, which lies between the image and the reference.

    See Also
    --------
    self_dual_filter : One opening for both sides.

    Notes
    -----
    It costs the two filters.

    References
    ----------
    $Geraud2005

    Examples
    --------
    >>> from functools import partial
    >>> small = partial(mx.area_opening, threshold=2), partial(mx.area_closing, threshold=2)
    >>> mx.two_domain_filter([5, 9, 5, 5, 0, 5, 8, 8], 5, *small)
    array([5, 5, 5, 5, 5, 5, 8, 8])
    """
    call = Arguments(image)
    filters = {"lower": checks.function("lower", lower), "upper": checks.function("upper", upper)}
    reference = _reference(call, reference)
    image = call.image

    def side(name: str, low: Array, high: Array) -> tuple[Array, Array]:
        region = not_above(low, high)
        region = region if call.inside is None else region & call.inside
        filtered = _result_of(
            call,
            name,
            filters[name](call.container.image(image, is_grey=True), mask=call.container.result(region)),
            image,
        )
        return region, pointwise(lambda *a: combine("min", combine("max", a[0], a[1]), a[2]), filtered, low, high)

    above, lowered = side("lower", reference, image)
    return call.grey_result(choose(above, lowered, side("upper", image, reference)[1]))


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey")
def self_dual_filter(image: Array, opening: Callable[[Array], Array], *, reference: Any = 0) -> Array:
    """Apply one opening to what lies above a reference and, mirrored, to what lies below.

    Parameters
    ----------
    $image
    opening : callable
        A function from an image to its opening. It gets the differences of integers as unsigned, so they cannot
        overflow.
    $reference

    Returns
    -------
    array
        ``reference + opening(max(image - reference, 0)) - opening(max(reference - image, 0))``.

    See Also
    --------
    grain_filter : A self-dual filter that needs no reference.
    two_domain_filter : Another filter for each side.

    Notes
    -----
    It costs the two openings.

    References
    ----------
    $Heijmans2002
    $Geraud2005

    Examples
    --------
    >>> mx.self_dual_filter([0, 7, 0, -3, -3, 0, -9], lambda part: mx.area_opening(part, 2))
    array([ 0,  0,  0, -3, -3,  0,  0])
    """
    call = Arguments(image)
    opening = checks.function("opening", opening)
    reference = _reference(call, reference)
    image = call.image

    def opened(high: Array, low: Array) -> Array:
        part = pointwise(_excess, high, low)
        return _result_of(call, "opening", opening(call.container.image(part)), part)

    return call.grey_result(pointwise(_joined, image, reference, opened(image, reference), opened(reference, image)))


def _joined(image: Array, reference: Array, above: Array, below: Array) -> Array:
    joined = cast(subtract(add(unsigned(ordered(reference)), ordered(above)), ordered(below)), reference.dtype)
    if kind(image) != "f":
        return joined
    is_unchanged = equal(above, _excess(image, reference)) & equal(below, _excess(reference, image))
    return namespace(image).where(is_unchanged, image, joined)  # the sum would round it


def _excess(high: Array, low: Array) -> Array:
    return high & ~low if kind(high) == "b" else select(less_equal(high, low), 0, distance(high, low))


def _reference(call: Arguments, reference: Any) -> Array:
    """`reference` as an image. A number that the image's dtype cannot hold widens it, as an array would."""
    if getattr(reference, "ndim", np.iterable(reference)):
        return call.grey("reference", reference)
    value = checks.number("reference", reference)
    dtype = numpy_dtype(call.image.dtype)
    if exactly(value, dtype) is None:
        whole = math.isfinite(value) and value == int(value) and -(2**63) <= value < 2**64
        dtype = common_dtype("reference", np.min_scalar_type(int(value)) if whole else np.dtype(np.float64), dtype)
        call.image = call.cast(call.image, dtype)
    held = exactly(value, dtype)
    return pointwise(lambda part: full(part.shape, held, dtype, part), call.image)


def _result_of(call: Arguments, name: str, result: Any, given: Array) -> Array:
    result = call.filled(f"the result of {name}", result)
    if not np.can_cast(numpy_dtype(result.dtype), numpy_dtype(given.dtype)):
        raise TypeError(f"{name} must return the dtype that it is given, {given.dtype}, got {result.dtype}")
    return call.cast(result, numpy_dtype(given.dtype))
