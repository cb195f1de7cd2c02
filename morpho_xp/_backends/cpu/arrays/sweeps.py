"""Passes over ordered parent arrays, and between pixels and nodes.

An array of indices may be the user's labels, which another thread can edit during the call. So each index is read
once and compared with the length of the table. As an unsigned number, -1 fails the same test.
"""

from typing import Any

import numpy as np

from ...._arrays.domains.grid import RANK, Grid
from ...._arrays.values import identity, index_dtype
from ...._common.types import Op, Shape
from ...._runtime.cpu.jit import AHEAD, OPS, SUM, bits, frozen, kernel, merged, power_of, prefetch, s, u
from ...._runtime.cpu.parallel import in_blocks, serial_spans
from ...._stages.statistics import Moment


def _computable(values: np.ndarray) -> np.ndarray:
    """Flat, writable, and in a dtype that Numba has arithmetic for."""
    values = np.require(values, np.float32 if values.dtype == np.float16 else values.dtype, ["C", "A", "W"]).reshape(-1)
    return bits(values) if values.dtype == bool else values


def _restored(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return values.view(dtype) if dtype.kind == "b" else values.astype(dtype, copy=False)


def sweep_up(parent: np.ndarray, values: np.ndarray, op: Op) -> np.ndarray:
    totals = _computable(values)
    for span in serial_spans(parent.size):
        _sweep_up(*span, frozen(parent), OPS[op], totals)
    return _restored(totals, values.dtype)


def sweep_down(parent: np.ndarray, values: np.ndarray, op: Op) -> np.ndarray:
    totals = _computable(values)
    for span in reversed(serial_spans(parent.size)):
        _sweep_down(*span, frozen(parent), OPS[op], totals)
    return _restored(totals, values.dtype)


def inherit(parent: np.ndarray, keep: np.ndarray, values: np.ndarray) -> np.ndarray:
    out = np.empty(values.size, values.dtype)
    for span in reversed(serial_spans(parent.size)):
        _inherit(*span, frozen(parent), bits(frozen(keep)), bits(frozen(values)), bits(out))
    return out


def scatter(index: np.ndarray, values: np.ndarray, size: int, op: Op) -> np.ndarray:
    totals = _computable(np.full(size, identity(op, values.dtype), values.dtype))
    index = frozen(index)
    source = values.reshape(-1)
    for start, stop in serial_spans(index.size):
        part = source[start:stop]
        part = bits(part) if part.dtype == bool else part.astype(totals.dtype, copy=False)
        _scatter(index[start:stop], frozen(part), OPS[op], totals)
    return _restored(totals, values.dtype)


def scatter_moment(node_map: np.ndarray, size: int, grid: Grid, moment: Moment) -> np.ndarray:
    start = identity(moment.op, np.dtype(np.int64))
    totals = np.full(size, start, np.int64) if start else np.zeros(size, np.int64)
    term = (moment.power, moment.shift, *moment.packed(grid))
    for span in serial_spans(node_map.size):
        _scatter_moment(*span, frozen(node_map), grid.packed_shape, OPS[moment.op], term, totals)
    return totals


def first_places(index: np.ndarray, size: int) -> np.ndarray:
    dtype = index_dtype(index.size)
    places = np.full(size + 1, identity("min", dtype), dtype)
    for span in reversed(serial_spans(index.size)):
        _note_places(*span, frozen(index), places)
    return places[1:]


def take(values: np.ndarray, index: np.ndarray, fill: Any = 0) -> np.ndarray:
    out = np.empty(index.size, values.dtype)
    filler = bits(np.array([fill], values.dtype))[0]
    in_blocks(_take, index.size, bits(frozen(values)), frozen(index), filler, bits(out))
    return out.reshape(index.shape)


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


@kernel
def _scatter(index: np.ndarray, values: np.ndarray, op: int, totals: np.ndarray) -> None:
    for i in range(index.size):
        node = u(index[i])
        if node < u(totals.size):
            totals[node] = merged(op, totals[node], values[i])


@kernel
def _scatter_moment(
    start: int,
    stop: int,
    node_map: np.ndarray,
    shape: Shape,
    op: int,
    term: tuple[int, int, Shape, Shape, int],
    totals: np.ndarray,
) -> None:
    power, shift, weights, origin, base = term
    width = shape[RANK - 1]
    for row in range(start // width, (stop - 1) // width + 1):
        of_row = base
        rest = u(row)
        for axis in range(RANK - 2, -1, -1):
            if shape[axis] > 1:
                of_row += weights[axis] * power_of(s(rest % u(shape[axis])) + origin[axis], power, shift)
                rest //= u(shape[axis])
        first = max(start, row * width)
        last = min(stop, (row + 1) * width)
        to_x = origin[RANK - 1] - row * width
        if op == SUM and shift == 0:  # a polynomial in x: stepping by its differences spares the multiplications
            x = first + to_x
            weight = weights[RANK - 1]
            created = of_row + weight * power_of(x, power, 0)
            rise, bend = (weight * (2 * x + 1), 2 * weight) if power == 2 else (weight, 0)
            for pixel in range(first, last):
                node = u(node_map[u(pixel)])
                if node < u(totals.size):
                    totals[node] += created
                created += rise
                rise += bend
        else:
            for pixel in range(first, last):
                node = u(node_map[u(pixel)])
                if node < u(totals.size):
                    created = of_row + weights[RANK - 1] * power_of(pixel + to_x, power, shift)
                    totals[node] = merged(op, totals[node], created)


@kernel
def _note_places(start: int, stop: int, index: np.ndarray, places: np.ndarray) -> None:
    """Backwards, so that the first place stays and nothing need be compared."""
    for place in range(stop - 1, start - 1, -1):
        slot = u(index[u(place)] + 1)
        places[slot if slot < u(places.size) else u(0)] = place


@kernel
def _take(start: int, stop: int, values: np.ndarray, index: np.ndarray, fill: int, out: np.ndarray) -> None:
    for i in range(start, stop):
        place = u(index[u(i)])
        out[u(i)] = values[place] if place < u(values.size) else fill
