"""Max-trees and min-trees (Salembier, Oliveras and Garrido, 1998).

A node is a connected component of the pixels at or above some level, or at or below it if `dark`. A pixel belongs to
the smallest node that holds it.
"""

from ..._arrays.domains import Scene
from ..._common.types import Array
from ..._runtime.dispatch import primitive


@primitive
def build_component_tree(scene: Scene, dark: bool) -> tuple[Array, Array, Array]:
    """The parent and the level of each node, and the node of each pixel, which is -1 outside the domain."""
