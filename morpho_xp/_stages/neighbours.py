"""Operations between each pixel of a grid and its neighbours."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._domains import Grid
from .._typing import Array, Op
from .values import combine, kind, namespace


class Stencil(NamedTuple):
    """Each pixel starts from ``start(*here)``, and merges by `op` one ``term(here, there)`` per neighbour."""

    op: Op
    start: Callable[..., Array]
    term: Callable[[Sequence[Array], Sequence[Array]], Array]
    name: str = ""  # by which a backend may know it, and fuse it


def apply_on_grid(stencil: Stencil, grid: Grid, inside: Array | None, *arrays: Array) -> Array:
    xp = namespace(arrays[0])
    out = xp.asarray(stencil.start(*arrays), copy=True)
    for offset in grid.offsets:
        here, there = grid.windows(offset)
        term = stencil.term([array[here] for array in arrays], [array[there] for array in arrays])
        if kind(out) == "b" and stencil.op == "max":  # in place, which takes half the time
            out[here] |= term if inside is None else term & inside[there]
        else:
            merged = combine(stencil.op, out[here], term)
            out[here] = merged if inside is None else xp.where(inside[there], merged, out[here])
    return out
