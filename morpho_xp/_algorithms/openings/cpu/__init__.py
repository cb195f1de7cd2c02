"""Openings by the tiles' trees of the pixels that a quick lower bound leaves undecided."""

from ...._arrays.domains import Scene
from ...._arrays.domains.grid import Side
from ...active_nodes import ActiveTree
from ...active_nodes.cpu import reduce_to_active
from ...active_nodes.criterion import Criterion
from .. import generic
from .lower_bound import find_lower_bound


def tree_for_criterion(scene: Scene, dark: bool, criterion: Criterion, sides: tuple[Side, ...] = ()) -> ActiveTree:
    if not scene.is_raster:
        return generic.tree_for_criterion(scene, dark, criterion, sides)
    return reduce_to_active(scene, dark, criterion, find_lower_bound(scene, dark, criterion, sides), sides)
