"""What openings and reconstructions have in common, at every scale.

Both give a node a level that it is sure to keep: its own if it passes the criterion, or the marker's best value
in it. Once that reaches its own level the node is *inactive*, as Wilkinson and Roerdink call such a root, and so
are its ancestors. A tile or a chunk need only hand on the active ones.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..._arrays.domains.grid import Window
from ..._common.types import Array
from ..._runtime.dispatch import primitive
from .criterion import Criterion


class ActiveNodes(NamedTuple):
    """A component tree that may lack inactive nodes. Each has its own share of the last three; None is nothing."""

    parent: Array
    level: Array
    sure_level: Array | None
    meets_inactive: Array | None  # so it is no root of the whole tree
    moments: list[Array]


class ActiveTree(NamedTuple):
    """An image reduced to `nodes`."""

    nodes: ActiveNodes
    nodes_at: Callable[[Window], Array]  # of the pixels on an open side
    finish: Callable[[Array], Array]  # from the value of each node to the image; it can be pickled


@primitive
def resolve(
    nodes: ActiveNodes, dark: bool, criterion: Criterion | None, is_open: Array | None = None
) -> tuple[Array, ActiveNodes]:
    """The value that each node is sure of, and the nodes with totals in place of their own shares.

    `is_open` flags the nodes that go on beyond this part of the image. Without it the values are final. The arrays of
    `nodes` may be overwritten.
    """


def final_image(tree: ActiveTree, dark: bool, criterion: Criterion | None) -> Array:
    """The result of the filter, if the tree is that of the whole image."""
    return tree.finish(resolve(tree.nodes, dark, criterion)[0])
