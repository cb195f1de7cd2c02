"""The order in which a flood reaches pixels, and the lines between its basins.

A pixel's *arrival* is its level and then its depth on that level's plateau. Pixels are ordered by arrival, and then by
the least arrival around them. A pixel's direction of descent is the number of the offset to its least neighbour in that
order.
"""

from collections.abc import Sequence

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.values import equal, identity, less, select
from ..._common.types import Array
from ..stencils import Stencil, all_false, apply_stencil, neighbourhood_extreme

NO_DESCENT = 254  # in place of a direction: no neighbour is less
NO_DIRECTION = 255  # a marker, or outside the domain


def steps_by_direction(grid: Grid) -> np.ndarray:
    """The flat step for each direction of descent. It is 0 for the two codes that are no direction."""
    steps = np.zeros(256, np.int64)
    steps[: len(grid.offsets)] = grid.flat_steps
    return steps


def _depth_if_least(level: Array, depth: Array, least_level: Array) -> Array:
    return select(~equal(level, least_level), identity("min", depth.dtype), depth)


# From the levels, the depths and the least level around each pixel: the least depth around it at that level.
_LEAST_DEPTH = Stencil("min", _depth_if_least, lambda here, there: _depth_if_least(there[0], there[1], here[2]))


def relief(scene: Scene, depth: Array) -> list[Array]:
    """The keys of that order, the most significant first. The scene holds the filled relief."""
    least_level = apply_stencil(neighbourhood_extreme("min"), scene)
    return [scene.values, depth, least_level, apply_stencil(_LEAST_DEPTH, scene, depth, least_level)]


def _precedes(a: Sequence[Array], b: Sequence[Array], on_a_tie: bool) -> Array:
    """Where `a` comes before `b`. Both are lists of keys, the most significant first."""
    precedes: Array = on_a_tie
    for mine, other in zip(reversed(a), reversed(b)):
        precedes = less(mine, other) | equal(mine, other) & precedes
    return precedes


def _is_on_line(here: Sequence[Array], there: Sequence[Array], is_later_pixel: bool) -> Array:
    label, is_marker, *relief = here
    other_label, other_is_marker, *other_relief = there
    comes_later = _precedes(other_relief, relief, on_a_tie=is_later_pixel)
    return (label != other_label) & ~is_marker & (other_is_marker | comes_later)


# From the labels, the flags of the markers and the keys of the relief: the pixels of the watershed lines.
ON_A_LINE = Stencil(
    "max",
    all_false,
    lambda here, there: _is_on_line(here, there, is_later_pixel=False),
    lambda here, there: _is_on_line(here, there, is_later_pixel=True),
)
