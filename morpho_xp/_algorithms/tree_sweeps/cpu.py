"""Sweeps in one serial pass over the ordered parents."""

import numpy as np

from ..._common.types import Op
from ..._runtime.cpu.jit import AHEAD, OPS, bits, frozen, kernel, merged, prefetch, u
from ..._runtime.cpu.parallel import serial_spans
from ..scatter.cpu import computable, from_computable


def sweep_up(parent: np.ndarray, values: np.ndarray, op: Op) -> np.ndarray:
    totals = computable(values)
    for span in serial_spans(parent.size):
        _sweep_up(*span, frozen(parent), OPS[op], totals)
    return from_computable(totals, values.dtype)


def sweep_down(parent: np.ndarray, values: np.ndarray, op: Op) -> np.ndarray:
    totals = computable(values)
    for span in reversed(serial_spans(parent.size)):
        _sweep_down(*span, frozen(parent), OPS[op], totals)
    return from_computable(totals, values.dtype)


def inherit(parent: np.ndarray, keep: np.ndarray, values: np.ndarray) -> np.ndarray:
    out = np.empty(values.size, values.dtype)
    for span in reversed(serial_spans(parent.size)):
        _inherit(*span, frozen(parent), bits(frozen(keep)), bits(frozen(values)), bits(out))
    return out


@kernel
def _sweep_up(start: int, stop: int, parent: np.ndarray, op: int, totals: np.ndarray) -> None:
    for node in range(start, stop):
        above = u(parent[u(node)])
        prefetch(totals, parent[u(min(node + AHEAD, stop - 1))])
        if above != u(node):
            totals[above] = merged(op, totals[above], totals[u(node)])


@kernel
def _sweep_down(start: int, stop: int, parent: np.ndarray, op: int, totals: np.ndarray) -> None:
    for node in range(stop - 1, start - 1, -1):
        above = u(parent[u(node)])
        if above != u(node):
            totals[u(node)] = merged(op, totals[above], totals[u(node)])


@kernel
def _inherit(start: int, stop: int, parent: np.ndarray, keep: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for node in range(stop - 1, start - 1, -1):
        prefetch(out, parent[u(max(node - AHEAD, start))])
        out[u(node)] = values[u(node)]
        # Arithmetic on the index, since a branch on `keep` cannot be predicted.
        out[u(node)] = out[u(node + (parent[u(node)] - node) * (keep[u(node)] == 0))]
