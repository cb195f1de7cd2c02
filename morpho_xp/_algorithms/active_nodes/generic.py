"""The active nodes of a whole component tree, and their resolution, in the array API standard."""

import functools

from ..._arrays.domains import Scene
from ..._arrays.values import combine, constant, extremes, identity, namespace
from ..._common.types import Array
from ..component_trees import build_component_tree
from ..elementwise import pointwise, run_each
from ..indexing import is_root, take
from ..scatter import own_moment, scatter
from ..tree_sweeps import sweep_down, sweep_up
from . import ActiveNodes, ActiveTree
from .criterion import Criterion


def resolve(
    nodes: ActiveNodes, dark: bool, criterion: Criterion | None, is_open: Array | None = None
) -> tuple[Array, ActiveNodes]:
    parent, level, guaranteed_level, meets_inactive, moments = nodes
    best, least = extremes(dark)
    xp = namespace(level)
    if guaranteed_level is not None:
        guaranteed_level = combine(least, sweep_up(parent, guaranteed_level, best), level)
    if criterion is not None:
        moments = run_each(parent, lambda i: sweep_up(parent, moments[i], criterion.moments[i].op), range(len(moments)))
        meets_inactive = None if meets_inactive is None else sweep_up(parent, meets_inactive, "max")
        passes = pointwise(criterion.passes, *moments)
        whole_piece = is_root(parent)
        for flags in (meets_inactive, is_open):
            whole_piece = whole_piece if flags is None else whole_piece & ~flags
        guaranteed_level = xp.where(
            passes | whole_piece,
            level,
            constant(identity(best, level.dtype), level) if guaranteed_level is None else guaranteed_level,
        )
    if is_open is None:
        moments.clear()  # the largest arrays here, and no longer needed
        nodes.moments.clear()
    return sweep_down(parent, guaranteed_level, best), ActiveNodes(parent, level, None, meets_inactive, moments)


def whole_tree(scene: Scene, dark: bool, goal: Criterion | Array) -> ActiveTree:
    """All nodes of the component tree, for an opening by a criterion or a reconstruction from a marker."""
    parent, level, node_map = build_component_tree(scene, dark)
    size = parent.shape[0]
    guaranteed_level = None
    moments = []
    if isinstance(goal, Criterion):
        moments = [own_moment(node_map, size, scene.domain, moment) for moment in goal.moments]
    else:
        guaranteed_level = scatter(node_map, goal, size, extremes(dark)[0])
    nodes = ActiveNodes(parent, level, guaranteed_level, None, moments)
    return ActiveTree(nodes, node_map.__getitem__, functools.partial(take, index=node_map))
