"""Openings across chunks, by merging their active nodes."""

from ..._arrays.domains import Scene
from ..._common.types import Array
from ..._runtime.chunked.scheme import patched
from ..active_nodes.chunked import IncreasingFilter
from ..active_nodes.criterion import Criterion
from . import tree_for_criterion


def apply_opening(scene: Scene, dark: bool, criterion: Criterion) -> Array:
    return patched(IncreasingFilter(dark, criterion, tree_for_criterion), scene.values.dtype, scene)
