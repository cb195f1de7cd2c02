"""Reductions."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from ..._common.types import Array


def _itself(value: Any) -> Any:
    return value


class Total(NamedTuple):
    """A small result of a whole image: `finish` of what `merge` makes of a list of results, each `of` a part.

    `of` takes a part's scene and other arrays. If pairs of neighbours count, `across` is the result of those that
    lie in two parts. It takes the flat arrays at one end of them, and then those at the other.
    """

    of: Callable[..., Any]
    merge: Callable[[list[Any]], Any]
    finish: Callable[[Any], Any] = _itself
    across: Callable[[Sequence[Array], Sequence[Array]], Any] | None = None
