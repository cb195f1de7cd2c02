"""Small results of a whole image, such as tables, that can be merged from those of its parts."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..._arrays.domains import Scene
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


@primitive
def reduce_image(reduction: Reduction, scene: Scene, *others: Array, length: int | None = None) -> Any:
    """The result. From chunks it is one delayed value, on the host; if it is a tuple, `length` lets users unpack it."""


@primitive
def pointwise_with_total(reduction: Reduction, function: Callable[..., Array], dtype: DType, *arrays: Array) -> Array:
    """A pointwise ``function(the result of the reduction, *arrays)``, whose own result has `dtype`."""
