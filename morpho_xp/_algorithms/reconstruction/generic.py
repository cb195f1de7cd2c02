"""Reconstruction on the component tree, and of binary images by labelling."""

import functools
import operator

from ..._arrays.domains import Grid, Scene
from ..._arrays.domains.grid import Side
from ..._arrays.values import cast, extremes, full, identity, kind, select
from ..._common.types import Array
from .. import reconstruction
from ..active_nodes import ActiveTree, final_image
from ..active_nodes.generic import whole_tree
from ..elementwise import pointwise
from ..labelling import marked_regions
from ..stencils import border


def reconstruct_binary(marker: Array, scene: Scene, dark: bool) -> Array:
    if not dark:
        return marked_regions(marker, scene)
    inverted = functools.partial(pointwise, operator.invert)
    return inverted(marked_regions(inverted(marker), scene.with_values(inverted(scene.values))))


def reconstruct_grey(marker: Array, scene: Scene, dark: bool, overwrite: bool) -> Array:
    return final_image(reconstruction.tree_for_marker(scene, dark, marker), dark, None)


def tree_for_marker(scene: Scene, dark: bool, marker: Array, sides: tuple[Side, ...] = ()) -> ActiveTree:
    return whole_tree(scene, dark, marker)


def reconstruct_from_border(scene: Scene, dark: bool) -> Array:
    values, grid, inside = scene
    if inside is not None or not isinstance(grid, Grid) or not grid.size:
        return reconstruct_from_any_border(scene, dark)
    marker = full(values.shape, identity(extremes(dark)[0], values.dtype), values.dtype, values)
    for side in grid.outer_sides:
        marker[grid.face(side)] = values[grid.face(side)]
    return reconstruction.reconstruct(marker, scene, dark, overwrite=True)


def reconstruct_from_any_border(scene: Scene, dark: bool) -> Array:
    """The border is found by a stencil, so it may be that of a mask."""
    return reconstruction.reconstruct_from_seeds(border(scene), scene, dark)


def reconstruct_from_seeds(seeds: Array, scene: Scene, dark: bool) -> Array:
    if kind(scene.values) == "b":  # the marker counts only where the image is set, or if `dark` where it is not
        return reconstruction.reconstruct(pointwise(lambda marks: cast(marks, bool) != dark, seeds), scene, dark)
    lowest = identity(extremes(dark)[0], scene.values.dtype)
    marker = pointwise(lambda marks, values: select(~cast(marks, bool), lowest, values), seeds, scene.values)
    return reconstruction.reconstruct(marker, scene, dark, overwrite=True)
