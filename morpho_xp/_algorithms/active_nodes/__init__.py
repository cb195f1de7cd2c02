"""What openings and reconstructions have in common, in tiles and in chunks.

Both give each node of the max-tree a *guaranteed level*, which it keeps whatever lies beyond its tile or chunk. That is
its own level if it passes the criterion, or else the marker's highest value in it. A node whose guaranteed level has
reached its own is *inactive*, as Wilkinson and Roerdink (2000) call it, and so are its ancestors. A tile or a chunk
need only hand on its active nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..._arrays.domains.grid import Window
from ..._common.types import Array
from ..._runtime.dispatch import primitive
from .criterion import Criterion


class ActiveNodes(NamedTuple):
    """A component tree that may lack inactive nodes. The last three fields hold each node's own part, or None."""

    parent: Array
    level: Array
    guaranteed_level: Array | None
    meets_inactive: Array | None  # so it is no root of the whole tree
    moments: list[Array]


class ActiveTree(NamedTuple):
    """The active nodes of an image, with the means to find them from pixels and to go back to pixels."""

    nodes: ActiveNodes
    nodes_at: Callable[[Window], Array]  # of the pixels on an open side
    finish: Callable[[Array], Array]  # from the value of each node to the image; it can be pickled


@primitive
def resolve(
    nodes: ActiveNodes, dark: bool, criterion: Criterion | None, is_open: Array | None = None
) -> tuple[Array, ActiveNodes]:
    """The value that each node is guaranteed, and the nodes with totals in place of their own parts.

    `is_open` flags the nodes that go on beyond this part of the image. Without it the values are final. The arrays of
    `nodes` may be overwritten.
    """


def final_image(tree: ActiveTree, dark: bool, criterion: Criterion | None) -> Array:
    """The result of the filter, if the tree is that of the whole image."""
    return tree.finish(resolve(tree.nodes, dark, criterion)[0])
