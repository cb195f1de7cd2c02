"""Whole arrays at once."""

import math
from collections.abc import Callable, Sequence

from ..._arrays.values import constant, holds_negative_zero, namespace
from ..._common.types import Array
from .. import elementwise
from . import T


def pointwise(function: Callable[..., Array], *arrays: Array) -> Array:
    return function(*arrays)


def choose(condition: Array, chosen: Array, otherwise: Array) -> Array:
    return elementwise.pointwise(_where, condition, chosen, otherwise)


def _where(condition: Array, chosen: Array, otherwise: Array) -> Array:
    return namespace(chosen).where(condition, chosen, otherwise)


def zero_unless(condition: Array, values: Array) -> Array:
    return elementwise.pointwise(_or_zero, condition, values)


def _or_zero(condition: Array, values: Array) -> Array:
    return namespace(values).where(condition, values, constant(0, values))


def map_chunks(function: Callable[[Array], Array], array: Array) -> Array:
    return function(array)


def run_each(like: Array, task: Callable[[T], Array], items: Sequence[T]) -> list[Array]:
    return [task(item) for item in items]


def greatest(values: Array) -> Array:
    return namespace(values).max(values)


def may_hold_false(flags: Array) -> bool:
    return not bool(namespace(flags).all(flags))


def may_hold_true(flags: Array) -> bool:
    return True


def may_hold_nan(values: Array) -> bool:
    """The maximum is NaN if any value is, and it needs no array of flags."""
    return 0 not in values.shape and math.isnan(float(namespace(values).max(values)))


def may_hold_negative_zero(values: Array) -> bool:
    return holds_negative_zero(values)
