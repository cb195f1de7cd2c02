"""Hulls in a plane by Andrew's monotone chain (1979), and diameters by trying all pairs of vertices."""

import numpy as np

from ..._runtime.cpu import parallel
from ..._runtime.cpu.jit import inline, kernel, u


def planar_hulls(table: np.ndarray) -> np.ndarray:
    chain = np.empty(2 * len(table), np.int64)
    return table[chain[: _chain_planes(np.ascontiguousarray(table), chain)]]


def longest_chords(points: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    longest = np.zeros(starts.size - 1)
    by_axis = np.zeros((3, len(points)))
    by_axis[: sizes.size] = points.T
    parallel.in_blocks(_try_pairs, longest.size, by_axis, starts, np.resize(sizes, 3), longest, size=256)
    return longest


@inline
def _extended(table: np.ndarray, chain: np.ndarray, bottom: int, top: int, new: int) -> int:
    """Add a point to the chain, after dropping those above `bottom` at which it would not turn left."""
    y, x = table.shape[1] - 2, table.shape[1] - 1
    while top > bottom + 1:
        a, b = u(chain[u(top - 2)]), u(chain[u(top - 1)])
        ahead = (table[b, y] - table[a, y]) * (table[u(new), x] - table[a, x])
        if ahead > (table[b, x] - table[a, x]) * (table[u(new), y] - table[a, y]):
            break
        top -= 1
    chain[u(top)] = new
    return top + 1


@inline
def _share_a_plane(table: np.ndarray, a: int, b: int) -> bool:
    is_same = True
    for column in range(table.shape[1] - 2):
        is_same &= table[u(a), column] == table[u(b), column]
    return is_same


@kernel
def _chain_planes(table: np.ndarray, chain: np.ndarray) -> int:
    """Write to `chain` the numbers of the rows that are vertices, and return their count."""
    start = top = 0
    while start < len(table):
        stop, bottom = start, top
        while stop < len(table) and _share_a_plane(table, start, stop):
            top = _extended(table, chain, bottom, top, stop)
            stop += 1
        bottom = top - 1
        for row in range(stop - 2, start - 1, -1):
            top = _extended(table, chain, bottom, top, row)
        top -= stop - start > 1  # the chain has come back to its first point
        start = stop
    return top


@kernel
def _try_pairs(
    start: int, stop: int, points: np.ndarray, starts: np.ndarray, sizes: np.ndarray, longest: np.ndarray
) -> None:
    """Write to `longest` the greatest squared distance within some labels. `points` has a row for each of 3 axes."""
    for label in range(start, stop):
        most = 0.0
        for a in range(starts[label], starts[label + 1]):
            for b in range(starts[label], a):
                z = (points[0, u(a)] - points[0, u(b)]) * sizes[0]
                y = (points[1, u(a)] - points[1, u(b)]) * sizes[1]
                x = (points[2, u(a)] - points[2, u(b)]) * sizes[2]
                if z * z + y * y + x * x > most:
                    most = z * z + y * y + x * x
        longest[label] = most
