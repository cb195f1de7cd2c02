"""The active nodes of a whole component tree, and their resolution, in the array API standard."""

from ..._arrays.indexing import is_root
from ..._arrays.values import combine, constant, extremes, identity, namespace
from ..._backends.primitives import Primitives
from ..._common.types import Array
from . import ActiveNodes
from .criterion import Criterion


def resolve(
    backend: Primitives, nodes: ActiveNodes, dark: bool, criterion: Criterion | None, is_open: Array | None = None
) -> tuple[Array, ActiveNodes]:
    """The value that each node is sure of, and the nodes with totals for their shares, which are overwritten.

    Without `is_open`, the flags of the nodes that go on beyond this part of the image, the values are final.
    """
    parent, level, sure_level, meets_inactive, moments = nodes
    best, least = extremes(dark)
    xp = namespace(level)
    if sure_level is not None:
        sure_level = combine(least, backend.sweep_up(parent, sure_level, best), level)
    if criterion is not None:
        moments = backend.each(
            lambda i: backend.sweep_up(parent, moments[i], criterion.moments[i].op), range(len(moments))
        )
        meets_inactive = None if meets_inactive is None else backend.sweep_up(parent, meets_inactive, "max")
        passes = backend.pointwise(criterion.passes, *moments)
        whole_piece = is_root(parent)
        for flags in (meets_inactive, is_open):
            whole_piece = whole_piece if flags is None else whole_piece & ~flags
        sure_level = xp.where(
            passes | whole_piece,
            level,
            constant(identity(best, level.dtype), level) if sure_level is None else sure_level,
        )
    if is_open is None:
        moments.clear()  # the largest arrays here, and no longer needed
        nodes.moments.clear()
    return backend.sweep_down(parent, sure_level, best), ActiveNodes(parent, level, None, meets_inactive, moments)
