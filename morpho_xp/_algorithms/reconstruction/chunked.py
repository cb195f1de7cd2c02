"""Reconstruction across chunks, by merging their active nodes."""

from ..._arrays.domains import Scene
from ..._common.types import Array
from ..._runtime.chunked.scheme import patched
from ..active_nodes.chunked import IncreasingFilter
from . import generic, tree_for_marker


def reconstruct_grey(marker: Array, scene: Scene, dark: bool, overwrite: bool) -> Array:
    return patched(IncreasingFilter(dark, None, tree_for_marker), scene.values.dtype, scene, marker)


def reconstruct_from_border(scene: Scene, dark: bool) -> Array:
    return generic.reconstruct_from_any_border(scene, dark)
