"""Geodesic dilation along the lanes of one vector, by Sklansky's parallel prefix."""

from .jit import inline
from .vectors import Vector, from_side, maximum, minimum


@inline
def _joined(keys: Vector, limit: Vector, other_keys: Vector, other_limit: Vector) -> tuple[Vector, Vector]:
    """Join a stretch of pixels to the one before it. Each has its highest key and its lowest limit."""
    return maximum(keys, minimum(other_keys, limit)), minimum(limit, other_limit)


@inline
def spread(keys: Vector, limit: Vector, entering: Vector, rightwards: bool) -> Vector:
    """Each lane takes the highest key to one side of it, cut to the lowest limit in between.

    `entering` is the key beyond the vector's end. Spans beyond the vector's length compile to nothing.
    """
    keys, limit = _joined(keys, limit, from_side(keys, 1, rightwards), from_side(limit, 1, rightwards))
    keys, limit = _joined(keys, limit, from_side(keys, 2, rightwards), from_side(limit, 2, rightwards))
    keys, limit = _joined(keys, limit, from_side(keys, 4, rightwards), from_side(limit, 4, rightwards))
    keys, limit = _joined(keys, limit, from_side(keys, 8, rightwards), from_side(limit, 8, rightwards))
    keys, limit = _joined(keys, limit, from_side(keys, 16, rightwards), from_side(limit, 16, rightwards))
    return maximum(keys, minimum(entering, limit))  # last, since it waits for the previous visit
