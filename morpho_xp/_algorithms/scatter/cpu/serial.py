"""Scatters in one serial pass. As an unsigned number, an index of -1 fails the test against the number of bins."""

import numpy as np

from ...._arrays.domains.grid import RANK, Grid
from ...._arrays.values import identity, index_dtype
from ...._common.types import Op, Shape
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import OPS, SUM, bits, kernel, merged, power_of, read_only, s, u
from ...._runtime.cpu.parallel import serial_spans
from ..moments import Moment


def computable(values: np.ndarray) -> np.ndarray:
    """Flat, writable, and in a dtype that Numba has arithmetic for."""
    if values.dtype == np.float16 or not values.flags.carray:
        values = values.astype(np.float32 if values.dtype == np.float16 else values.dtype, "C")
    values = values.reshape(-1)
    return bits(values) if values.dtype == bool else values


def from_computable(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return values.view(dtype) if dtype.kind == "b" else values.astype(dtype, copy=False)


def scatter(index: np.ndarray, values: np.ndarray, size: int, op: Op) -> np.ndarray:
    totals = computable(parallel.full(size, values.dtype, identity(op, values.dtype)))
    index = read_only(index)
    source = values.reshape(-1)
    for start, stop in serial_spans(index.size):
        part = source[start:stop]
        part = bits(part) if part.dtype == bool else part.astype(totals.dtype, copy=False)
        _scatter(index[start:stop], read_only(part), OPS[op], totals)
    return from_computable(totals, values.dtype)


def scatter_moment(node_map: np.ndarray, size: int, grid: Grid, moment: Moment) -> np.ndarray:
    totals = parallel.full(size, np.int64, identity(moment.op, np.dtype(np.int64)))
    term = (moment.power, moment.shift, *moment.packed(grid))
    for span in serial_spans(node_map.size):
        _scatter_moment(*span, read_only(node_map), grid.packed_shape, OPS[moment.op], term, totals)
    return totals


def first_indices(index: np.ndarray, size: int) -> np.ndarray:
    dtype = index_dtype(index.size)
    first_index = np.full(size + 1, identity("min", dtype), dtype)
    for span in reversed(serial_spans(index.size)):
        _note_first_indices(*span, read_only(index), first_index)
    return first_index[1:]


@kernel
def _scatter(index: np.ndarray, values: np.ndarray, op: int, totals: np.ndarray) -> None:
    """Merge each of `values` into the entry of `totals` that `index` names."""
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
    """Merge each pixel's term of a moment into the entry of `totals` that `node_map` names.

    The part of the term that depends on the row is computed once for each row.
    """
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
            value = of_row + weight * power_of(x, power, 0)
            difference, second_difference = (weight * (2 * x + 1), 2 * weight) if power == 2 else (weight, 0)
            for pixel in range(first, last):
                node = u(node_map[u(pixel)])
                if node < u(totals.size):
                    totals[node] += value
                value += difference
                difference += second_difference
        else:
            for pixel in range(first, last):
                node = u(node_map[u(pixel)])
                if node < u(totals.size):
                    value = of_row + weights[RANK - 1] * power_of(pixel + to_x, power, shift)
                    totals[node] = merged(op, totals[node], value)


@kernel
def _note_first_indices(start: int, stop: int, index: np.ndarray, first_index: np.ndarray) -> None:
    """Write each position to the entry of `first_index` after that which `index` names there.

    It goes backwards, so the first position is written last and nothing need be compared. Entry 0 takes all invalid
    indices.
    """
    for place in range(stop - 1, start - 1, -1):
        slot = u(index[u(place)] + 1)
        first_index[slot if slot < u(first_index.size) else u(0)] = place
