"""Reconstruction by sweeps over the tiles that can still rise. After a budget of visits, max-trees finish the work."""

from typing import NamedTuple

import cupy

from ..._arrays.domains import Grid, Scene
from ..._arrays.domains.grid import Side
from ..._common.types import Array
from ..._runtime.cuda.arrays import from_keys, keys_to_read, to_keys
from ..._runtime.cuda.launching import report_round
from ..._runtime.cuda.tiles import GridKernels
from ..active_nodes import ActiveTree
from ..active_nodes.cuda.digits import raise_by_digits
from ..active_nodes.cuda.open_pixels import tree_above
from . import generic


class TileBudget(NamedTuple):
    """The most work that a propagation may do. Real images need few visits, and a winding path thousands."""

    visits: float  # a tile
    rounds: float  # for each bit of the number of pixels
    crossings: float  # more rounds, for a front to cross the image so many times


BUDGET = TileBudget(visits=24, rounds=4, crossings=4)
ROUND = 80  # visits of tiles that the wait for one round is assumed to be worth


def reconstruct_grey(marker: Array, scene: Scene, dark: bool, overwrite: bool) -> Array:
    if not scene.is_raster:
        return generic.reconstruct_grey(marker, scene, dark, overwrite)
    values = scene.values
    keys = keys_to_read(values, dark, scene.inside)
    result = to_keys(marker, dark, limit=keys)
    if not _propagate(scene.grid, keys, result):
        raise_by_digits(scene, keys, result, None)
    return from_keys(result, values.dtype, dark).reshape(values.shape)


def tree_for_marker(scene: Scene, dark: bool, marker: Array, sides: tuple[Side, ...] = ()) -> ActiveTree:
    if not scene.is_raster:
        return generic.tree_for_marker(scene, dark, marker, sides)
    bound = reconstruct_grey(marker, scene, dark, overwrite=False)
    return tree_above(bound, scene, dark, marker, sides)


def _propagate(grid: Grid, keys: Array, rising: Array) -> bool:
    """Visit the tiles in which a pixel can rise, round after round. Returns whether that came to an end.

    The colours of a chessboard start in turn, so that a tile sees what its neighbours have just found.
    """
    kernels = GridKernels("reconstruction.cu", grid, Key=keys.dtype)
    is_due = kernels.chessboard()
    tiles = cupy.flatnonzero(~is_due)
    visits = 0
    crossing_rounds = min(BUDGET.crossings * sum(kernels.layout), kernels.tiles / ROUND)
    for _ in range(int(BUDGET.rounds * grid.size.bit_length() + crossing_rounds)):
        visits += tiles.size
        if visits > BUDGET.visits * kernels.tiles:
            break
        kernels.launch("visit_tiles", tiles.size, kernels.grid, tiles, keys, rising, is_due)
        tiles = cupy.flatnonzero(is_due)
        report_round()
        if not tiles.size:
            return True
        is_due = cupy.zeros_like(is_due)
    return False
