"""Functions of each pixel alone, and the quick looks at an array that let an operator skip such a pass."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from ..._common.types import Array
from ..._runtime.dispatch import primitive

T = TypeVar("T")


@primitive
def pointwise(function: Callable[..., Array], *arrays: Array) -> Array:
    """``function(*arrays)``, where each entry of the result depends on the same entry of each array only."""


@primitive
def choose(condition: Array, chosen: Array, otherwise: Array) -> Array:
    """``where`` between two arrays of one shape and dtype."""


@primitive
def zero_unless(condition: Array, values: Array) -> Array:
    """The `values` where the condition holds, and elsewhere 0."""


@primitive
def map_chunks(function: Callable[[Array], Array], array: Array) -> Array:
    """`pointwise` for a function that is costly to set up, and so should get an array in memory whole."""


@primitive
def run_each(like: Array, task: Callable[[T], Array], items: Sequence[T]) -> list[Array]:
    """``task(item)`` for each item. The tasks are independent, and work on arrays of the kind of `like`."""


@primitive
def greatest(values: Array) -> Array:
    """The maximum of an array in memory that is not empty."""


@primitive
def may_hold_false(flags: Array) -> bool:
    """False only if all flags are known to be True. The values of a Dask array are never known."""


@primitive
def may_hold_true(flags: Array) -> bool:
    """False only if all flags are known to be False. Only those on the CPU are looked at."""


@primitive
def may_hold_nan(values: Array) -> bool:
    """False only if the floats are known to hold no NaN."""


@primitive
def may_hold_negative_zero(values: Array) -> bool:
    """False only if the floats are known to hold no -0.0."""
