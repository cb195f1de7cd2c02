"""Stencils as whole-array operations, one for each neighbour."""

from collections.abc import Iterable

from ..._arrays.domains import Grid, Scene
from ..._arrays.domains.grid import Side
from ..._arrays.values import combine, flat, identity, kind, namespace, select
from ..._common.types import Array
from ..indexing import take
from ..scatter import scatter
from . import Stencil, all_false


def on_sides(values: Array, grid: Grid, sides: Iterable[Side]) -> Array:
    flags = all_false(values)
    for side in sides if grid.size else ():
        flags[grid.face(side)] = True
    return flags


def outer_pixels(scene: Scene) -> Array:
    return on_sides(scene.values, scene.grid, scene.grid.outer_sides)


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


def apply_stencil(stencil: Stencil, scene: Scene, *others: Array) -> Array:
    arrays = (scene.values, *others)
    domain = scene.domain
    if isinstance(domain, Grid):
        return apply_on_grid(stencil, domain, scene.inside, *arrays)
    out = flat(stencil.start(*arrays))
    for a, b in (domain.sources, domain.targets), (domain.targets, domain.sources):
        ends = [[take(flat(array), end) for array in arrays] for end in (a, b)]
        term = stencil.term(*ends)
        if stencil.earlier_term:
            term = namespace(term).where(b < a, stencil.earlier_term(*ends), term)
        if scene.inside is not None:
            term = select(~take(flat(scene.inside), b), identity(stencil.op, term.dtype), term)
        out = combine(stencil.op, out, scatter(a, term, domain.size, stencil.op))
    return namespace(out).reshape(out, scene.values.shape)
