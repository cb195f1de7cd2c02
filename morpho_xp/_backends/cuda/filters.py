"""Openings and reconstructions of a grid, with no sort and no deep tree.

Both commute with dropping the low bytes of the keys. So the max-tree of the highest byte gives the highest byte of
the result, and each further byte needs a max-tree only of the pixels that are still undecided.
"""

from typing import NamedTuple

import cupy
import numpy as np

from ..._algorithms.attributes.statistics import Criterion
from ..._algorithms.component_trees.cuda import Tree, shallow_tree
from ..._algorithms.indexing.cuda import take
from ..._algorithms.scatter.cuda import scatter, scatter_moment
from ..._algorithms.tree_sweeps.cuda import climb
from ..._arrays.domains import Grid, Scene
from ..._arrays.values import cast
from ..._common.types import Array
from ..._runtime.cuda.arrays import dense, from_keys, keys_to_read, to_keys
from ..._runtime.cuda.launching import Kernels, report_round
from ..._runtime.cuda.tiles import GridKernels


class Budget(NamedTuple):
    """Of a propagation. Real images need few visits, and a winding path thousands."""

    visits: float  # a tile
    rounds: float  # for each bit of the number of pixels


BUDGET = Budget(visits=24, rounds=4)


def opening(scene: Scene, dark: bool, criterion: Criterion) -> Array:
    values = scene.values
    keys = keys_to_read(values, dark, scene.inside)
    if keys.itemsize == 1:
        tree = shallow_tree(scene.grid, keys, scene.inside)
        result = take(_settled(tree, scene.grid, criterion, None), tree.node_map)
    else:
        result = cupy.full(keys.size, int(keys.min()), keys.dtype)
        _raise_by_digits(scene, keys, result, criterion)
    return from_keys(result, values.dtype, dark).reshape(values.shape)


def reconstruct(marker: Array, scene: Scene, dark: bool) -> Array:
    values = scene.values
    keys = keys_to_read(values, dark, scene.inside)
    result = to_keys(marker, dark, limit=keys)
    if not _propagate(scene.grid, keys, result):
        _raise_by_digits(scene, keys, result, None)
    return from_keys(result, values.dtype, dark).reshape(values.shape)


def _propagate(grid: Grid, keys: Array, rising: Array) -> bool:
    """Visit the tiles in which a pixel can rise, round after round. Returns whether that came to an end.

    The colours of a chessboard start in turn, so that a tile sees what its neighbours have just found.
    """
    kernels = GridKernels("reconstruction.cu", grid, Key=keys.dtype)
    is_due = kernels.chessboard()
    tiles = cupy.flatnonzero(~is_due)
    visits = 0
    for _ in range(int(BUDGET.rounds * grid.size.bit_length())):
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


def _raise_by_digits(scene: Scene, keys: Array, bound: Array, criterion: Criterion | None) -> None:
    """Raise a lower bound to the result. Without a criterion, the bound is a marker."""
    grid = scene.grid
    inside = dense(scene.inside)
    kernels = GridKernels("digits.cu", grid, Key=keys.dtype)
    is_undecided = cupy.empty(grid.size, bool)
    digits = cupy.empty(grid.size, np.uint8)
    sure = cupy.empty(grid.size, np.uint16)
    differing = (int(bound.min()) ^ int(keys.max())).bit_length()
    for shift in map(np.int32, reversed(range(0, differing, 8))):
        kernels.run_on_tiles("decide", keys, bound)
        has_marker = np.bool_(criterion is None)
        kernels.run_on_tiles("cut_digits", keys, inside, bound, shift, has_marker, is_undecided, digits, sure)
        tree = shallow_tree(grid, digits, is_undecided)
        if not tree.parent.size:
            return
        kernels.run("add_digits", grid.size, tree.node_map, _settled(tree, grid, criterion, sure), shift, bound)
        del tree


def _settled(tree: Tree, grid: Grid, criterion: Criterion | None, sure: Array | None) -> Array:
    """The digit of the result at each node. `sure` is by pixel, as in kernels/digits.cu."""
    parent, level, node_map = tree
    size = parent.size
    passes = None
    if criterion is not None:
        own = ((scatter_moment(node_map, size, grid, moment), moment.op) for moment in criterion.moments)
        passes = cast(criterion.passes(*(climb(parent, values, op) for values, op in own)), bool)
    if sure is not None:
        sure = climb(parent, scatter(node_map, sure, size, "max"), "max")
    result = cupy.empty(size, np.uint8)
    Kernels("paths.cu", Index=parent.dtype).run("settle", size, parent, level, passes, sure, result)
    return result
