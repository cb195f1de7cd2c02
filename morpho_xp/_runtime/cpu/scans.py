"""Geodesic dilation along the lanes of one vector, by Sklansky's parallel prefix.

Each lane takes the best key to one side of it, cut to the lowest limit on the way. `entering` is the key beyond the
vector's end.
"""

from typing import Any

from .jit import step
from .vectors import from_left, from_right, maximum, minimum


@step
def _passed_on(keys: Any, lowest: Any, other_keys: Any, other_lowest: Any) -> tuple[Any, Any]:
    """Join a stretch of pixels to the one before it. Each has its best key, and its lowest limit."""
    return maximum(keys, minimum(other_keys, lowest)), minimum(lowest, other_lowest)


@step
def spread_rightwards(keys: Any, lowest: Any, entering: Any) -> Any:
    """Spans beyond the vector's length compile to nothing."""
    keys, lowest = _passed_on(keys, lowest, from_left(keys, 1), from_left(lowest, 1))
    keys, lowest = _passed_on(keys, lowest, from_left(keys, 2), from_left(lowest, 2))
    keys, lowest = _passed_on(keys, lowest, from_left(keys, 4), from_left(lowest, 4))
    keys, lowest = _passed_on(keys, lowest, from_left(keys, 8), from_left(lowest, 8))
    keys, lowest = _passed_on(keys, lowest, from_left(keys, 16), from_left(lowest, 16))
    return maximum(keys, minimum(entering, lowest))  # last, since it waits for the previous visit


@step
def spread_leftwards(keys: Any, lowest: Any, entering: Any) -> Any:
    keys, lowest = _passed_on(keys, lowest, from_right(keys, 1), from_right(lowest, 1))
    keys, lowest = _passed_on(keys, lowest, from_right(keys, 2), from_right(lowest, 2))
    keys, lowest = _passed_on(keys, lowest, from_right(keys, 4), from_right(lowest, 4))
    keys, lowest = _passed_on(keys, lowest, from_right(keys, 8), from_right(lowest, 8))
    keys, lowest = _passed_on(keys, lowest, from_right(keys, 16), from_right(lowest, 16))
    return maximum(keys, minimum(entering, lowest))
