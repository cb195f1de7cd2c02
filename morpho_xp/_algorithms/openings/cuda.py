"""Openings of a grid, one byte of the result at a time."""

import cupy

from ..._arrays.domains import Scene
from ..._arrays.domains.grid import Side
from ..._common.types import Array
from ..._runtime.cuda.arrays import from_keys, keys_to_read
from ..active_nodes import ActiveTree
from ..active_nodes.criterion import Criterion
from ..active_nodes.cuda.digits import raise_by_digits, resolved_digits
from ..active_nodes.cuda.open_pixels import tree_above
from ..component_trees.cuda import shallow_tree
from ..indexing.cuda import take
from . import generic


def apply_opening(scene: Scene, dark: bool, criterion: Criterion) -> Array:
    if not scene.is_raster or generic.is_binary_area_opening(scene, criterion):
        return generic.apply_opening(scene, dark, criterion)
    values = scene.values
    keys = keys_to_read(values, dark, scene.inside)
    if keys.itemsize == 1:
        tree = shallow_tree(scene.grid, keys, scene.inside)
        result = take(resolved_digits(tree, scene.grid, criterion, None), tree.node_map)
    else:
        result = cupy.full(keys.size, int(keys.min()), keys.dtype)
        raise_by_digits(scene, keys, result, criterion)
    return from_keys(result, values.dtype, dark).reshape(values.shape)


def tree_for_criterion(scene: Scene, dark: bool, criterion: Criterion, sides: tuple[Side, ...] = ()) -> ActiveTree:
    """The chunk's own opening is a lower bound, unless a piece passed there only because it is whole."""
    is_one_piece = scene.is_raster and scene.inside is None and scene.grid.is_connected
    if not is_one_piece or criterion.enough(scene.grid.size) == scene.grid.size:
        return generic.tree_for_criterion(scene, dark, criterion, sides)
    return tree_above(apply_opening(scene, dark, criterion), scene, dark, criterion, sides)
