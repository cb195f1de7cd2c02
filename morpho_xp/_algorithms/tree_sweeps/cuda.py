"""Sweeps by pointer doubling, with one launch for each round."""

from collections.abc import Iterator

import cupy

from ..._arrays.values import select
from ..._common.types import Array, Op
from ..._runtime.cuda.launching import Flag, Kernels
from ..indexing import is_root
from ..scatter.cuda import AtomicForm, bincount, merging_kernels


def _jumps(parent: Array) -> Iterator[Array]:
    """The ancestors 1, 2, 4, ... steps away, until there are none."""
    jump = select(is_root(parent), -1, parent)
    while True:
        yield jump
        doubled = cupy.empty_like(jump)
        unfinished = Flag()
        Kernels("paths.cu", Index=jump.dtype).run("double_jumps", jump.size, jump, doubled, unfinished.array)
        if not unfinished.is_raised():
            return
        jump = doubled


def _sweep(parent: Array, values: Array, op: Op, upwards: bool) -> Array:
    """Sweep a tree by pointer doubling, in a number of rounds that is logarithmic in its depth."""
    atomic_form = AtomicForm(values, op)
    totals = atomic_form.wide(values)
    for jump in _jumps(parent):
        kernels = merging_kernels(jump, totals, op)
        if upwards:
            kernels.run("scatter", jump.size, jump, totals.copy(), totals, totals.size)
        else:
            kernels.run("gather", jump.size, jump, totals.copy(), totals)
    return atomic_form.narrow(totals)


def climb(parent: Array, values: Array, op: Op) -> Array:
    """A sweep towards the roots in one launch, which lasts as long as the tree is deep."""
    atomic_form = AtomicForm(values, op)
    totals = atomic_form.wide(values)
    children = bincount(parent, parent.size, parent.dtype)
    merging_kernels(parent, totals, op).run("climb", parent.size, parent, children, totals)
    return atomic_form.narrow(totals)


def sweep_up(parent: Array, values: Array, op: Op) -> Array:
    return _sweep(parent, values, op, upwards=True)


def sweep_down(parent: Array, values: Array, op: Op) -> Array:
    return _sweep(parent, values, op, upwards=False)
