"""Merging the component trees of neighbouring chunks."""

import numpy as np

from ..._arrays.domains import EdgeList, Scene
from ..._arrays.values import to_device_of
from ..._common.types import Array
from ..._runtime.chunked.faces import Faces, links, touching
from ..._runtime.chunked.scheme import Box
from ..tree_sweeps import sweep_up
from . import build_component_tree


def open_nodes(parent: Array, faces: Faces) -> Array:
    """The nodes whose components touch a face."""
    return sweep_up(parent, to_device_of(touching(faces, parent.shape[0]), parent), "max")


def merged_tree(box: Box, dark: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The component tree of the parts' nodes, over their parent links and their contacts."""
    level = box.column(lambda part: part.level)
    parent = box.pointers(lambda part: part.parent)
    a, b = links(box.contacts, box.size)
    edges = EdgeList(
        box.size, np.concatenate([np.arange(box.size, dtype=parent.dtype), a]), np.concatenate([parent, b])
    )
    return build_component_tree(Scene(level, edges), dark)
