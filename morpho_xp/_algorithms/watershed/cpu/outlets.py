"""Kruskal's algorithm on the edges at which basins overflow, with each level as a task of its own.

A basin is joined to others only at its own fill level. Those that fill lower count as seeds there, so the levels share
no set that is written.
"""

import functools
from typing import NamedTuple

import numpy as np

from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import AHEAD, inline, kernel, prefetch, s, u
from ...indexing.cpu import take
from ...sorting.cpu import sort_order


class Outlets(NamedTuple):
    """Edges between basins, with the keys of their higher and their lower pixel."""

    ends: np.ndarray  # a member of each of the two basins; the second is complemented if it counts as a seed
    high: np.ndarray
    low: np.ndarray


def grow_from_seeds(parts: list[Outlets], up: np.ndarray) -> None:
    """Join the basins of the forest `up`. `parts` has the edges in the order of their numbers, and is emptied."""
    ends, high, low = (parallel.concatenate(column) for column in zip(*parts))
    parts.clear()
    order = sort_order([high, low])
    high = take(high, order)
    unsorted, ends = ends, np.empty(ends.shape, ends.dtype)
    parallel.in_blocks(_gather, order.size, unsorted, order, ends, size=parallel.BLOCK // 8)
    del unsorted, order, low
    firsts = [start for start, _ in parallel.spans(high.size, parallel.BLOCK // 16 + 1)]
    bounds = np.array(sorted({*np.searchsorted(high, high[firsts]).tolist(), high.size}))  # `unique` imports numpy.ma
    whole_levels = np.split(ends, bounds[1:-1])
    for step in (_join_basins, _attach_to_seeds):
        parallel.run(functools.partial(step, up), whole_levels)


@kernel
def _gather(start: int, stop: int, pairs: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    """Write the `pairs` to `out` in the given `order`."""
    for i in range(start, stop):
        out[u(i), 0] = pairs[u(order[u(i)]), 0]
        out[u(i), 1] = pairs[u(order[u(i)]), 1]


@inline
def _root(up: np.ndarray, member: int) -> int:
    """The root of a set, which holds itself or a negative number. The path to it is halved."""
    node = s(member)
    while True:
        parent = s(up[u(node)])
        parent = node if parent < 0 else parent
        above = s(up[u(parent)])
        if (above < 0) | (above == parent):
            return parent
        up[u(node)] = above
        node = above


@kernel
def _join_basins(up: np.ndarray, ends: np.ndarray) -> None:
    """Join in `up` the two sets of each edge, unless both have reached a seed.

    The root of such a set holds the complement of a pixel that leads there. Each edge's first end becomes a root that
    may have changed.
    """
    for i in range(len(ends)):
        prefetch(up, ends[u(min(i + AHEAD, len(ends) - 1)), 0])
        prefetch(up, max(ends[u(min(i + AHEAD, len(ends) - 1)), 1], 0))
        other = s(ends[i, 1])
        a = _root(up, ends[i, 0])
        b = _root(up, other if other >= 0 else a)
        a, b = (a, b) if (up[u(b)] < 0) | (up[u(a)] >= 0) & (b < a) else (b, a)
        up[u(a)] = up[u(a)] if up[u(a)] < 0 else other if other < 0 else b
        ends[i, 0] = a


@kernel
def _attach_to_seeds(up: np.ndarray, ends: np.ndarray) -> None:
    """Point the roots in `up` that have reached a seed at the pixel that leads there."""
    for i in range(len(ends)):
        held = up[u(ends[i, 0])]
        up[u(ends[i, 0])] = max(held, ~held)
