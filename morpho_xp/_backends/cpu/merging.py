"""The max-tree of a graph with a key on each vertex, by one sorted Kruskal pass.

Zipping root paths edge by edge would cost the tree's depth each time, and float trees are very deep.
"""

from typing import NamedTuple

import numpy as np

from .jit import AHEAD, kernel, prefetch, s, step, u
from .parallel import in_blocks, serial_spans
from .sorting import sort_by_key


class MergedTree(NamedTuple):
    parent: np.ndarray  # parents come after their children, and a root is its own
    key: np.ndarray
    node_of: np.ndarray  # by vertex


def edge_dtype(index: np.dtype) -> np.dtype:
    """An edge from its end with the higher key to the other."""
    return np.dtype([("upper", index), ("lower", index)], align=True)


def merge(vertex_keys: np.ndarray, edge_keys: np.ndarray, edges: np.ndarray) -> MergedTree:
    """`edge_keys` are those of the lower ends. Overwrites them and the edges."""
    size, index = vertex_keys.size, edges.dtype["upper"]
    edges = sort_by_key(edge_keys, edges, falling=True)[1]
    up, top, key = np.empty(size, index), np.empty(size, index), np.empty_like(vertex_keys)
    in_blocks(_start, size, up, top, key)
    links = 0
    for span in serial_spans(edges.size):
        links = _link(*span, edges, up, top, links)

    # Number from the roots up, which runs backwards through the result.
    roots = np.concatenate([top[:0], *in_blocks(lambda start, stop: top[start:stop][up[start:stop] < 0], size)])
    tree = MergedTree(up, key, top)
    first = size - roots.size
    tree.node_of[roots] = tree.parent[first:] = np.arange(first, size, dtype=index)
    tree.key[first:] = vertex_keys[roots]
    for span in reversed(serial_spans(links)):
        first = _number(*span, edges, vertex_keys, tree, first)
    in_blocks(_count_from_zero, size, first, tree)
    return MergedTree(tree.parent[first:], tree.key[first:], tree.node_of)


@kernel
def _start(start: int, stop: int, up: np.ndarray, top: np.ndarray, key: np.ndarray) -> None:
    for vertex in range(start, stop):
        up[u(vertex)], top[u(vertex)], key[u(vertex)] = -1, vertex, 0


@kernel
def _count_from_zero(start: int, stop: int, first: int, tree: MergedTree) -> None:
    for i in range(start, stop):
        tree.node_of[u(i)] -= first
        tree.parent[u(i)] -= first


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


@kernel
def _link(start: int, stop: int, edges: np.ndarray, up: np.ndarray, top: np.ndarray, links: int) -> int:
    """Hang the upper set's top vertex from the lower's, and record that link over an edge already read."""
    for i in range(start, stop):
        coming = edges[u(min(i + AHEAD, edges.size - 1))]
        prefetch(up, coming.lower)
        prefetch(top, coming.lower)
        prefetch(up, coming.upper)
        a, b = find_root(up, edges[u(i)].upper), find_root(up, edges[u(i)].lower)
        if a != b:
            child, parent = top[u(a)], top[u(b)]
            top[u(union_by_size(up, a, b))] = parent
            edges[u(links)].upper, edges[u(links)].lower = child, parent
            links += 1
    return links


@kernel
def _number(start: int, stop: int, links: np.ndarray, keys: np.ndarray, tree: MergedTree, first: int) -> int:
    """A vertex linked to one of the same key shares its node; any other gets the node before `first`."""
    for i in range(stop - 1, start - 1, -1):
        coming = links[u(max(i - AHEAD, 0))].upper
        prefetch(keys, coming)
        prefetch(tree.node_of, coming)
        child, parent = u(links[u(i)].upper), tree.node_of[u(links[u(i)].lower)]
        is_new = keys[child] != tree.key[u(parent)]
        tree.parent[u(first - 1)], tree.key[u(first - 1)] = parent, keys[child]
        first -= is_new
        tree.node_of[child] = first if is_new else parent
    return first
