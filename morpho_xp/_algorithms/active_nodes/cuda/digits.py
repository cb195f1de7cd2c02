"""Openings and reconstructions of a grid, with no sort and no deep tree.

Both commute with dropping the low bytes of the keys. So the max-tree of the highest byte gives the highest byte of the
result, and each further byte needs a max-tree only of the pixels that are still undecided.
"""

import cupy
import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.values import cast
from ...._common.types import Array
from ...._runtime.cuda.arrays import dense
from ...._runtime.cuda.launching import Kernels
from ...._runtime.cuda.tiles import GridKernels
from ...component_trees.cuda import Tree, shallow_tree
from ...scatter.cuda import scatter, scatter_moment
from ...tree_sweeps.cuda import climb
from ..criterion import Criterion


def raise_by_digits(scene: Scene, keys: Array, bound: Array, criterion: Criterion | None) -> None:
    """Raise a lower bound to the result. Without a criterion, the bound is a marker."""
    grid = scene.grid
    inside = dense(scene.inside)
    kernels = GridKernels("digits.cu", grid, Key=keys.dtype)
    is_undecided = cupy.empty(grid.size, bool)
    digits = cupy.empty(grid.size, np.uint8)
    guaranteed = cupy.empty(grid.size, np.uint16)
    differing = (int(bound.min()) ^ int(keys.max())).bit_length()
    for shift in map(np.int32, reversed(range(0, differing, 8))):
        kernels.run_on_tiles("decide", keys, bound)
        has_marker = np.bool_(criterion is None)
        kernels.run_on_tiles("cut_digits", keys, inside, bound, shift, has_marker, is_undecided, digits, guaranteed)
        tree = shallow_tree(grid, digits, is_undecided)
        if not tree.parent.size:
            return
        kernels.run(
            "add_digits", grid.size, tree.node_map, resolved_digits(tree, grid, criterion, guaranteed), shift, bound
        )
        del tree


def resolved_digits(tree: Tree, grid: Grid, criterion: Criterion | None, guaranteed: Array | None) -> Array:
    """The digit of the result at each node. `guaranteed` is by pixel, as in kernels/digits.cu."""
    parent, level, node_map = tree
    size = parent.size
    passes = None
    if criterion is not None:
        own = ((scatter_moment(node_map, size, grid, moment), moment.op) for moment in criterion.moments)
        passes = cast(criterion.passes(*(climb(parent, values, op) for values, op in own)), bool)
    if guaranteed is not None:
        guaranteed = climb(parent, scatter(node_map, guaranteed, size, "max"), "max")
    result = cupy.empty(size, np.uint8)
    Kernels("paths.cu", Index=parent.dtype).run("settle", size, parent, level, passes, guaranteed, result)
    return result
