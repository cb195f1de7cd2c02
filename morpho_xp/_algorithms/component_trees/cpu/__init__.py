"""A tree for each tile, merged along the seams (Wilkinson, Gao, Hesselink, Jonker and Meijster, 2008)."""

import numpy as np

from ...._arrays.domains import EdgeList, Scene
from .whole_tree import TreeArrays, graph_tree, grid_tree


def build_component_tree(scene: Scene, dark: bool) -> TreeArrays:
    if scene.is_raster:
        return grid_tree(scene, dark)
    none = np.empty(0, np.int32)
    edges = scene.domain if isinstance(scene.domain, EdgeList) else EdgeList(0, none, none)
    return graph_tree(scene.values, edges, scene.inside, dark)
