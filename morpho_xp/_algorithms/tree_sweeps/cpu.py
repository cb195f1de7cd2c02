"""Sweeps in one serial pass over the ordered parents."""

import numpy as np

from ..._common.types import Op
from ..._runtime.cpu.jit import AHEAD, OPS, bits, kernel, merged, prefetch, read_only, u
from ..._runtime.cpu.parallel import serial_spans
from ..scatter.cpu.serial import computable, from_computable


def sweep_up(parent: np.ndarray, values: np.ndarray, op: Op) -> np.ndarray:
    totals = computable(values)
    for span in serial_spans(parent.size):
        _sweep_up(*span, read_only(parent), OPS[op], totals)
    return from_computable(totals, values.dtype)


def sweep_down(parent: np.ndarray, values: np.ndarray, op: Op) -> np.ndarray:
    totals = computable(values)
    for span in reversed(serial_spans(parent.size)):
        _sweep_down(*span, read_only(parent), OPS[op], totals)
    return from_computable(totals, values.dtype)


def inherit(parent: np.ndarray, keep: np.ndarray, values: np.ndarray) -> np.ndarray:
    out = np.empty(values.size, values.dtype)
    for span in reversed(serial_spans(parent.size)):
        _inherit(*span, read_only(parent), bits(read_only(keep)), bits(read_only(values)), bits(out))
    return out


@kernel
def _sweep_up(start: int, stop: int, parent: np.ndarray, op: int, totals: np.ndarray) -> None:
    """Merge each node's entry of `totals` into its parent's.

    Children come first, so an entry is final when it is read.
    """
    for node in range(start, stop):
        above = u(parent[u(node)])
        prefetch(totals, parent[u(min(node + AHEAD, stop - 1))])
        if above != u(node):
            totals[above] = merged(op, totals[above], totals[u(node)])


@kernel
def _sweep_down(start: int, stop: int, parent: np.ndarray, op: int, totals: np.ndarray) -> None:
    """Merge into each node's entry of `totals` that of its parent. It goes backwards, so the parent's is final."""
    for node in range(stop - 1, start - 1, -1):
        above = u(parent[u(node)])
        if above != u(node):
            totals[u(node)] = merged(op, totals[above], totals[u(node)])


@kernel
def _inherit(start: int, stop: int, parent: np.ndarray, keep: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` a kept node's own value, and else its parent's result. It goes backwards, so that one is final."""
    for node in range(stop - 1, start - 1, -1):
        prefetch(out, parent[u(max(node - AHEAD, start))])
        out[u(node)] = values[u(node)]
        # Arithmetic on the index, since a branch on `keep` cannot be predicted.
        out[u(node)] = out[u(node + (parent[u(node)] - node) * (keep[u(node)] == 0))]
