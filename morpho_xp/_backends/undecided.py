"""What openings and reconstructions have in common, at every scale.

Both give a node a *floor*, a level that it is sure to keep: its own if it passes the criterion, or the
marker's best value in it. A node whose floor reaches its level is decided (Wilkinson and Roerdink's
inactive root), and so are its ancestors. A tile or a chunk need only hand on the others.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from .._domains.grid import Window
from .._stages.resolution import is_root
from .._stages.statistics import Criterion
from .._stages.values import combine, constant, extremes, identity, namespace
from .._typing import Array

if TYPE_CHECKING:
    from .base import Backend

OUTSIDE, DECIDED = -1, -2  # in place of a pixel's node


class Undecided(NamedTuple):
    """A component tree that may lack decided nodes. Each has its own share of the last three; None is nothing."""

    parent: Array
    level: Array
    floor: Array | None
    anchored: Array | None  # it meets a decided pixel, so it is no root of the whole tree
    moments: list[Array]


class Settling(NamedTuple):
    """An image reduced to `nodes`."""

    nodes: Undecided
    nodes_at: Callable[[Window], Array]  # of the pixels on an open side
    finish: Callable[[Array], Array]  # from the value of each node to the image


def settle(
    backend: "Backend", nodes: Undecided, dark: bool, criterion: Criterion | None, is_open: Array | None = None
) -> tuple[Array, Undecided]:
    """The value that each node is sure of, and the nodes with totals for their shares, which are overwritten.

    Without `is_open`, the flags of the nodes that go on beyond this part of the image, the values are final.
    """
    parent, level, floor, anchored, moments = nodes
    (best, least), xp = extremes(dark), namespace(level)
    if floor is not None:
        floor = combine(least, backend.sweep_up(parent, floor, best), level)
    if criterion is not None:
        moments = backend.each(
            lambda i: backend.sweep_up(parent, moments[i], criterion.moments[i].op), range(len(moments))
        )
        anchored = None if anchored is None else backend.sweep_up(parent, anchored, "max")
        passes, whole_piece = backend.pointwise(criterion.passes, *moments), is_root(parent)
        for flags in (anchored, is_open):
            whole_piece = whole_piece if flags is None else whole_piece & ~flags
        floor = xp.where(
            passes | whole_piece, level, constant(identity(best, level.dtype), level) if floor is None else floor
        )
    if is_open is None:
        moments.clear()  # the largest arrays here, and no longer needed
        nodes.moments.clear()
    return backend.sweep_down(parent, floor, best), Undecided(parent, level, None, anchored, moments)
