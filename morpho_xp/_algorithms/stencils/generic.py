"""Stencils as whole-array operations, one for each neighbour."""

from ..._arrays.domains import Grid
from ..._arrays.values import combine, kind, namespace
from ..._common.types import Array
from . import Stencil


def apply_on_grid(stencil: Stencil, grid: Grid, inside: Array | None, *arrays: Array) -> Array:
    xp = namespace(arrays[0])
    out = xp.asarray(stencil.start(*arrays), copy=True)
    for offset in grid.offsets:
        here, there = grid.windows(offset)
        rule = stencil.term if offset in grid.forward else stencil.earlier_term or stencil.term
        term = rule([array[here] for array in arrays], [array[there] for array in arrays])
        if kind(out) == "b" and stencil.op == "max":  # in place, which takes half the time
            out[here] |= term if inside is None else term & inside[there]
        else:
            merged = combine(stencil.op, out[here], term)
            out[here] = merged if inside is None else xp.where(inside[there], merged, out[here])
    return out
