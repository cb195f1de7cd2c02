"""Openings on the component tree, and area openings of binary images by labelling."""

from ..._arrays.domains import Grid, Scene
from ..._arrays.domains.grid import Side
from ..._arrays.values import kind, namespace
from ..._common.types import Array
from .. import openings
from ..active_nodes import ActiveTree, final_image
from ..active_nodes.criterion import Criterion
from ..active_nodes.generic import whole_tree
from ..labelling import large_regions, marked_regions
from ..scatter.moments import COUNT
from ..stencils import HAS_TRUE_NEIGHBOUR, apply_stencil


def apply_opening(scene: Scene, dark: bool, criterion: Criterion) -> Array:
    if not is_binary_area_opening(scene, criterion):
        return final_image(openings.tree_for_criterion(scene, dark, criterion), dark, criterion)
    if dark:
        return ~_large_objects(scene.with_values(~scene.values), criterion)
    return _large_objects(scene, criterion)


def tree_for_criterion(scene: Scene, dark: bool, criterion: Criterion, sides: tuple[Side, ...] = ()) -> ActiveTree:
    return whole_tree(scene, dark, criterion)


def is_binary_area_opening(scene: Scene, criterion: Criterion) -> bool:
    return kind(scene.values) == "b" and criterion.moments == (COUNT,)


def _large_objects(scene: Scene, criterion: Criterion) -> Array:
    """The objects that pass, and those that touch no background and so are a whole piece of the domain."""
    objects = scene.values
    large = large_regions(scene, criterion.passes)
    if scene.inside is None and isinstance(scene.domain, Grid) and scene.domain.is_connected:
        return objects | True if bool(namespace(objects).all(objects)) else large
    by_background = apply_stencil(HAS_TRUE_NEIGHBOUR, scene.with_values(~objects))
    return large | objects & ~marked_regions(by_background, scene)
