"""The max-tree of a graph with a key on each vertex, by one sorted Kruskal pass.

Zipping root paths edge by edge would cost the tree's depth each time, and float trees are very deep.
"""

from typing import NamedTuple

import numpy as np

from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import AHEAD, kernel, prefetch, u
from ...sorting.cpu import sort_by_key
from ...union_find.cpu import find_root, union_by_size


class MergedTree(NamedTuple):
    parent: np.ndarray  # parents come after their children, and a root is its own
    key: np.ndarray
    node_of: np.ndarray  # by vertex


def edge_dtype(index: np.dtype) -> np.dtype:
    """An edge from its end with the higher key to the other."""
    return np.dtype([("upper", index), ("lower", index)], align=True)


def merge(vertex_keys: np.ndarray, edge_keys: np.ndarray, edges: np.ndarray) -> MergedTree:
    """`edge_keys` are those of the lower ends. Overwrites them and the edges."""
    size = vertex_keys.size
    index = edges.dtype["upper"]
    keys, edges = sort_by_key(edge_keys, edges, falling=True)
    up = np.empty(size, index)
    top = np.empty(size, index)
    key = np.empty_like(vertex_keys)

    def separate(start: int, stop: int) -> None:
        up[start:stop] = -1
        top[start:stop] = np.arange(start, stop, dtype=index)
        key[start:stop] = 0

    parallel.in_blocks(separate, size)
    links = 0
    for span in parallel.serial_spans(edges.size):
        links = _link_sets(*span, keys, edges, up, top, links)
    tops = parallel.in_blocks(lambda start, stop: top[start:stop][up[start:stop] < 0], size)
    roots = np.concatenate([top[:0], *tops])
    first = sum(parallel.in_blocks(_look_up_keys, links, edges, vertex_keys, keys))

    # Number from the roots up, which runs backwards through the result.
    tree = MergedTree(up[: first + roots.size], key[: first + roots.size], top)
    tree.node_of[roots] = tree.parent[first:] = np.arange(first, first + roots.size, dtype=index)
    tree.key[first:] = vertex_keys[roots]
    for span in reversed(parallel.serial_spans(links)):
        first = _number_merged_nodes(*span, edges, keys, tree, first)
    return tree


@kernel
def _link_sets(
    start: int, stop: int, keys: np.ndarray, edges: np.ndarray, up: np.ndarray, top: np.ndarray, links: int
) -> int:
    """For each edge that joins two sets of `up`, hang the upper set's `top` vertex from the lower's.

    That link is recorded over an edge that has been read, and the number of links so far is returned. Invariant: the
    edges come with falling keys, so a set is a connected component of the vertices at or above the current key.
    """
    for i in range(start, stop):
        coming = edges[u(min(i + AHEAD, edges.size - 1))]
        prefetch(up, coming.lower)
        prefetch(top, coming.lower)
        prefetch(up, coming.upper)
        a = find_root(up, edges[u(i)].upper)
        b = find_root(up, edges[u(i)].lower)
        if a != b:
            child = top[u(a)]
            parent = top[u(b)]
            top[u(union_by_size(up, a, b))] = parent
            edges[u(links)].upper = child
            edges[u(links)].lower = parent
            keys[u(links)] = keys[u(i)]
            links += 1
    return links


@kernel
def _look_up_keys(start: int, stop: int, links: np.ndarray, vertex_keys: np.ndarray, keys: np.ndarray) -> int:
    """Change each link's entry of `keys` to the key of its upper end, and return how many of them rise.

    That spares the serial pass a cache miss.
    """
    rising = 0
    for i in range(start, stop):
        prefetch(vertex_keys, links[u(min(i + AHEAD, stop - 1))].upper)
        key = vertex_keys[u(links[u(i)].upper)]
        rising += key != keys[u(i)]
        keys[u(i)] = key
    return rising


@kernel
def _number_merged_nodes(
    start: int, stop: int, links: np.ndarray, keys: np.ndarray, tree: MergedTree, first: int
) -> int:
    """Write to `tree` the node of each link's upper end, and return the lowest number that is in use.

    A vertex that is linked to one of the same key shares its node, and any other gets the node before `first`. It goes
    backwards, so the lower end has its node already.
    """
    for i in range(stop - 1, start - 1, -1):
        prefetch(tree.node_of, links[u(max(i - 2 * AHEAD, 0))].upper)
        child = u(links[u(i)].upper)
        parent = tree.node_of[u(links[u(i)].lower)]
        is_new = keys[u(i)] != tree.key[u(parent)]
        if first:  # written in any case, since a branch on `is_new` could not be predicted
            tree.parent[u(first - 1)] = parent
            tree.key[u(first - 1)] = keys[u(i)]
        first -= is_new
        tree.node_of[child] = first if is_new else parent
    return first
