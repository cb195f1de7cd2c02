"""Which pixels of a grid have a neighbour in each direction, as bit planes. It spares kernels a padded copy."""

import functools
from typing import NamedTuple

import numpy as np

from ..._arrays.domains.grid import RANK, Grid, Side
from .jit import inline, u
from .planes import bits_from, side_planes


class Neighbourhood(NamedTuple):
    directions: np.ndarray  # for each offset: its flat step, and whether each border bars it
    borders: np.ndarray

    @classmethod
    def of(cls, grid: Grid) -> "Neighbourhood":
        directions, sides = _directions(grid)
        return cls(directions, side_planes(grid.packed_shape, [[side] for side in sides]))


@functools.lru_cache(16)
def _directions(grid: Grid) -> tuple[np.ndarray, list[Side]]:
    """The first long axis needs no border, since a step beyond it leaves the array."""
    axes = [axis for axis in range(RANK) if grid.packed_shape[axis] > 1][1:]
    sides = [(axis, end) for axis in axes for end in (0, 1)]
    barred = (grid.packed_offsets[:, axis] == 2 * end - 1 for axis, end in sides)
    return np.column_stack([grid.flat_steps, *barred]), sides


@inline
def forward_pairs(neighbourhood: Neighbourhood, direction: int, word: int, inside: np.ndarray) -> int:
    """The pixels of a word that are `inside` together with their neighbour in a direction that leads forward."""
    directions, borders = neighbourhood
    neighbour = 64 * word + directions[direction, 0]
    if neighbour >> 6 >= inside.size - 1:
        return u(0)
    pairs = inside[u(word)] & bits_from(inside, neighbour)
    for border in range(len(borders)):
        pairs &= ~(borders[border, u(word)] * u(directions[direction, 1 + border]))
    return pairs
