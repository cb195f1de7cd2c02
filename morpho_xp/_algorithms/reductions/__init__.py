"""Small results of a whole image, such as tables, that can be merged from those of its parts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.values import namespace, select
from ..._common.types import Array, DType
from ..._runtime.dispatch import primitive


def _itself(value: Any) -> Any:
    return value


class Reduction(NamedTuple):
    """A small result of a whole image: `finish` of what `merge` makes of a list of results, each `of` a part.

    `of` takes a part's scene and other arrays. If pairs of neighbours count, `across` is the result of those that
    lie in two parts. It takes the flat arrays at one end of them, those at the other, and the offset between.
    """

    of: Callable[..., Any]
    merge: Callable[[list[Any]], Any]
    finish: Callable[[Any], Any] = _itself
    across: Callable[..., Any] | None = None


def _nonzero_range(scene: Scene, *_: Array) -> list[Any]:
    xp, values = namespace(scene.values), scene.values
    ends = [xp.min(values).item(), xp.max(values).item()] if values.size else []
    if ends.count(0) == 1:  # then the values between the ends decide
        others = select(values == 0, sum(ends), values)
        ends = [xp.min(others).item(), xp.max(others).item()]
    return [each for each in ends if each]


def _merged_ranges(ranges: list[list[Any]]) -> list[Any]:
    ends = [each for pair in ranges for each in pair]
    return ends and [min(ends), max(ends)]


NONZERO_RANGE = Reduction(_nonzero_range, _merged_ranges)  # the least and the greatest value other than 0, if any


@primitive
def reduce_image(reduction: Reduction, scene: Scene, *others: Array, length: int | None = None) -> Any:
    """The result. From chunks it is one delayed value, on the host; if it is a tuple, `length` lets users unpack it."""


@primitive
def reduce_to_array(reduction: Reduction, scene: Scene, *others: Array, like: np.ndarray) -> Array:
    """A result that is an array `like` this small one. From chunks it is lazy. Such a result may be among `others`."""


@primitive
def pointwise_with_total(reduction: Reduction, function: Callable[..., Array], dtype: DType, *arrays: Array) -> Array:
    """A pointwise ``function(the result of the reduction, *arrays)``, whose own result has `dtype`."""


@primitive
def combined(like: Array, function: Callable[[list[Any]], Any], results: list[Any]) -> Any:
    """``function(results)`` for results of `reduce_image` on arrays of the kind of `like`."""
