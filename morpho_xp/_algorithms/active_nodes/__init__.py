"""What openings and reconstructions have in common, at every scale.

Both give a node a level that it is sure to keep: its own if it passes the criterion, or the marker's best value
in it. Once that reaches its own level the node is *inactive*, as Wilkinson and Roerdink call such a root, and so
are its ancestors. A tile or a chunk need only hand on the active ones.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..._arrays.domains.grid import Window
from ..._arrays.indexing import is_root
from ..._arrays.values import combine, constant, extremes, identity, namespace
from ..._backends.primitives import Primitives
from ..._common.types import Array
from .criterion import Criterion

OUTSIDE, INACTIVE = -1, -2  # in place of a pixel's node


class ActiveNodes(NamedTuple):
    """A component tree that may lack inactive nodes. Each has its own share of the last three; None is nothing."""

    parent: Array
    level: Array
    sure_level: Array | None
    meets_inactive: Array | None  # so it is no root of the whole tree
    moments: list[Array]


class Reduction(NamedTuple):
    """An image reduced to `nodes`."""

    nodes: ActiveNodes
    nodes_at: Callable[[Window], Array]  # of the pixels on an open side
    finish: Callable[[Array], Array]  # from the value of each node to the image; it can be pickled
