"""Attribute openings: each pixel sinks to the highest level at which its component passes an increasing criterion.

With `dark` it is a closing. See Wilkinson and Roerdink, *Fast morphological attribute operations using Tarjan's
union-find algorithm* (2000).
"""

from ..._arrays.domains import Scene
from ..._arrays.domains.grid import Side
from ..._common.types import Array
from ..._runtime.dispatch import primitive
from ..active_nodes import ActiveTree
from ..active_nodes.criterion import Criterion


@primitive
def apply_opening(scene: Scene, dark: bool, criterion: Criterion) -> Array:
    """The opened image, which is unspecified outside the domain. A whole piece of the domain always passes."""


@primitive
def tree_for_criterion(scene: Scene, dark: bool, criterion: Criterion, sides: tuple[Side, ...] = ()) -> ActiveTree:
    """The nodes that the opening still depends on, if the image goes on beyond `sides`."""
