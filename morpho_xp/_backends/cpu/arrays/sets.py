"""Disjoint sets as a forest in one array, `up` (Tarjan)."""

import numpy as np

from ...._runtime.cpu.jit import s, step, u


@step
def find(up: np.ndarray, member: int) -> int:
    """The root of a set, in a forest whose roots point to themselves, halving the path to it."""
    root = u(member)
    while u(up[root]) != root:
        up[root] = up[u(up[root])]
        root = u(up[root])
    return s(root)


@step
def find_root(up: np.ndarray, member: int) -> int:
    """The root of a set, in a forest whose roots hold a negative number."""
    root = s(member)
    while up[u(root)] >= 0:
        parent = s(up[u(root)])
        if up[u(parent)] < 0:
            return parent
        up[u(root)] = up[u(parent)]
        root = s(up[u(parent)])
    return root


@step
def union_by_size(up: np.ndarray, a: int, b: int) -> int:
    """Here that number is minus the set's size."""
    large, small = (a, b) if up[u(a)] <= up[u(b)] else (b, a)
    up[u(large)] += up[u(small)]
    up[u(small)] = large
    return large
