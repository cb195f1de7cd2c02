"""Union-find without locks, on all threads."""

import numpy as np

from ..._arrays.domains import EdgeList
from ..._arrays.values import index_dtype
from ..._runtime.cpu import parallel
from ..._runtime.cpu.jit import (
    AHEAD,
    bits,
    compare_and_swap,
    inline,
    kernel,
    like,
    prefetch,
    read_only,
    reversed_bits,
    s,
    trailing_zeros,
    u,
)
from ..._runtime.cpu.planes import bits_from
from ..._runtime.cpu.words import first_bits
from ..._runtime.options import thread_count

EVERY = np.empty(0, np.uint64)  # in place of a bit plane of members


@inline
def find(up: np.ndarray, member: int) -> int:
    """The root of a set, in a forest whose roots point to themselves. The path to it is halved.

    That needs no lock, because a member only ever points further up its own set.
    """
    node = s(member)
    while True:
        parent = s(up[u(node)])
        above = s(up[u(parent)])
        if above == parent:
            return parent
        up[u(node)] = above
        node = above


@inline
def find_root(up: np.ndarray, member: int) -> int:
    """The root of a set, in a forest whose roots hold a negative number. The path to it is halved."""
    root = s(member)
    while up[u(root)] >= 0:
        parent = s(up[u(root)])
        if up[u(parent)] < 0:
            return parent
        up[u(root)] = up[u(parent)]
        root = s(up[u(parent)])
    return root


@inline
def union_by_size(up: np.ndarray, a: int, b: int) -> int:
    """Attach the smaller of the sets `a` and `b` to the larger, and return its root.

    A root holds minus its set's size.
    """
    large, small = (a, b) if up[u(a)] <= up[u(b)] else (b, a)
    up[u(large)] += up[u(small)]
    up[u(small)] = large
    return large


def connected_components(edges: EdgeList) -> np.ndarray:
    up = parallel.arange(edges.size, index_dtype(edges.size))
    parallel.in_blocks(_join_edges, edges.sources.size, read_only(edges.sources), read_only(edges.targets), up)
    parallel.in_blocks(point_at_roots, up.size, up)
    return up


@inline
def union(up: np.ndarray, a: int, b: int, shared: bool) -> None:
    """Join the sets of `a` and `b` under the earlier of their roots.

    If `shared`, other threads may join the same sets.
    """
    first = s(up[u(up[u(a)])])
    second = s(up[u(up[u(b)])])
    if (up[u(first)] != first) | (up[u(second)] != second):
        first = find(up, first)
        second = find(up, second)
    if not shared:
        up[u(max(first, second))] = up[u(a)] = up[u(b)] = min(first, second)
        return
    while first != second and not compare_and_swap(up, max(first, second), max(first, second), min(first, second)):
        first = find(up, first)
        second = find(up, second)


@kernel
def _join_edges(start: int, stop: int, sources: np.ndarray, targets: np.ndarray, up: np.ndarray) -> None:
    """Join in `up` the sets of the two ends of each edge. A set's root is always its first member."""
    for edge in range(start, stop):
        prefetch(up, sources[u(min(edge + AHEAD, stop - 1))])
        prefetch(up, targets[u(min(edge + AHEAD, stop - 1))])
        union(up, sources[u(edge)], targets[u(edge)], True)


@kernel
def point_at_roots(start: int, stop: int, up: np.ndarray) -> int:
    """Point each member of `up` straight at its root, and return the number of roots.

    It does not halve paths, which could undo another thread's work.
    """
    roots = 0
    for member in range(start, stop):
        root = up[up[u(member)]]
        while up[u(root)] != root:
            root = up[u(root)]
        up[u(member)] = root
        roots += root == member
    return roots


def values_at_roots(up: np.ndarray, values: np.ndarray, among: np.ndarray = EVERY) -> np.ndarray:
    """The result takes the memory of `up` if that fits. All members are roots but those `among` a bit plane."""
    flatten(up, among)
    return values_at_parents(up, values, among=among)


def values_at_parents(
    up: np.ndarray, values: np.ndarray, out: np.ndarray | None = None, among: np.ndarray = EVERY
) -> np.ndarray:
    """For a flat forest. `out` may be `values` itself. Without it, the result takes the memory of `up` if that fits."""
    if out is None:
        out = up.view(values.dtype) if up.itemsize == values.itemsize else np.empty(up.size, values.dtype)
    work = (up, among, bits(read_only(values)), bits(out.reshape(-1)))
    parallel.in_blocks(_read_parents, up.size, *work, size=parallel.BLOCK // 2)
    return out.reshape(values.shape)


def flatten(up: np.ndarray, among: np.ndarray = EVERY) -> None:
    """Point each member of the forest `up` at its root, in place. Blocks are long, so that few paths leave them."""
    size = min(max(parallel.BLOCK // 4, -(-up.size // (2 * thread_count()))), parallel.SERIAL_BLOCK)
    parallel.in_blocks(_jump, up.size, up, among, size=size)
    parallel.in_blocks(_flatten, up.size, up, among, size=size)


@inline
def compressed_root(up: np.ndarray, member: int) -> int:
    """The root of a set, at which the whole path from `member` is then pointed.

    Unlike halving, this writes nothing but roots, so it never undoes the work of another thread.
    """
    root = s(member)
    for _ in range(up.size):  # an image that is edited during a call could make a cycle
        if up[u(root)] == root:
            break
        root = s(up[u(root)])
    if up[u(root)] != root:
        up[u(root)] = root
    node = s(member)
    while node != root:
        parent = s(up[u(node)])
        up[u(node)] = root
        node = parent
    return root


@inline
def _members(among: np.ndarray, first: int, stop: int) -> int:
    """Which of up to 64 members may be no roots."""
    return bits_from(among, first) & first_bits(stop - first)


@kernel
def _jump(start: int, stop: int, up: np.ndarray, among: np.ndarray) -> None:
    """Point some members of `up` further along their paths, with no branch that depends on those.

    One pass takes a whole stretch of a path that runs against the direction of that pass.
    """
    if not among.size:  # plain loops are quicker
        for p in range(start, stop):
            up[u(p)] = up[u(up[u(p)])]
        for p in range(stop - 1, start - 1, -1):
            up[u(p)] = up[u(up[u(up[u(p)])])]
        return
    for first in range(start, stop, 64):
        left = _members(among, first, stop)
        while left:
            p = first + trailing_zeros(left)
            left &= left - u(1)
            up[u(p)] = up[u(up[u(p)])]
    for first in range(start + (stop - 1 - start) // 64 * 64, start - 1, -64):
        left = reversed_bits(_members(among, first, stop))
        while left:
            p = first + 63 - trailing_zeros(left)
            left &= left - u(1)
            up[u(p)] = up[u(up[u(up[u(p)])])]


@inline
def _point_at_root(up: np.ndarray, member: int) -> None:
    root = up[u(up[u(up[u(member)])])]
    if up[u(root)] != root:
        root = like(root, compressed_root(up, root))
    up[u(member)] = root


@kernel
def _flatten(start: int, stop: int, up: np.ndarray, among: np.ndarray) -> None:
    """Point some members of `up` at their roots."""
    if not among.size:
        for p in range(start, stop):
            _point_at_root(up, p)
        return
    for first in range(start, stop, 64):
        left = _members(among, first, stop)
        while left:
            _point_at_root(up, first + trailing_zeros(left))
            left &= left - u(1)


@kernel
def _read_parents(
    start: int, stop: int, up: np.ndarray, among: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """Write to `out` the value at each member's parent. `out` may be the memory of `up`."""
    step = 64 if among.size else stop - start
    for first in range(start, stop, step):
        if among.size and not _members(among, first, stop):
            for p in range(first, min(first + step, stop)):
                out[u(p)] = values[u(p)]
        else:
            for p in range(first, min(first + step, stop)):
                out[u(p)] = values[u(up[u(p)])]
