"""The max-tree of a graph with a key on each vertex, by one sorted Kruskal pass.

Zipping root paths edge by edge would cost the tree's depth each time, and float trees are very deep.
"""

from typing import NamedTuple

import numpy as np

from . import parallel
from .jit import AHEAD, kernel, leading_zeros, prefetch, s, step, trailing_zeros, u
from .sorting import sort_by_key
from .sweeps import take
from .vectors import ALL, nonzero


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
    keys, edges = sort_by_key(edge_keys, edges, falling=True)
    up, top = np.empty(size, index), np.empty(size, index)

    def separate(start: int, stop: int) -> None:
        up[start:stop], top[start:stop] = -1, np.arange(start, stop, dtype=index)

    parallel.in_blocks(separate, size)
    links = 0
    for span in parallel.serial_spans(edges.size):
        links = _link(*span, keys, edges, up, top, links)
    tops = parallel.in_blocks(lambda start, stop: top[start:stop][up[start:stop] < 0], size)
    roots = np.concatenate([top[:0], *tops])

    # A vertex linked to one of the same key shares its node. Only that step is serial; the others each make a node.
    blocks, is_level = parallel.spans(links), np.empty(links, np.uint8)
    first = parallel.starts(parallel.run(lambda span: _compare(*span, edges, vertex_keys, keys, is_level), blocks))
    total = first[-1] + roots.size
    tree = MergedTree(up[:total], np.empty(total, vertex_keys.dtype), top)
    tree.node_of[roots] = np.arange(first[-1], total, dtype=index)
    tree.parent[first[-1] :], tree.key[first[-1] :] = roots, vertex_keys[roots]
    parallel.run(lambda b: _make_nodes(*blocks[b], first[b], edges, keys, is_level, tree), range(len(blocks)))
    for span in reversed(parallel.serial_spans(links)):
        _share_nodes(*span, edges, is_level, tree.node_of)
    return tree._replace(parent=take(tree.node_of, tree.parent))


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
def _link(
    start: int, stop: int, keys: np.ndarray, edges: np.ndarray, up: np.ndarray, top: np.ndarray, links: int
) -> int:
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
            edges[u(links)].upper, edges[u(links)].lower, keys[u(links)] = child, parent, keys[u(i)]
            links += 1
    return links


@kernel
def _compare(
    start: int, stop: int, links: np.ndarray, vertex_keys: np.ndarray, keys: np.ndarray, is_level: np.ndarray
) -> int:
    """Change each link's key to its upper end's, note whether that is the same, and count the links that rise."""
    rising = 0
    for i in range(start, stop):
        prefetch(vertex_keys, links[u(min(i + AHEAD, stop - 1))].upper)
        key = vertex_keys[u(links[u(i)].upper)]
        is_level[u(i)], keys[u(i)], rising = key == keys[u(i)], key, rising + (key != keys[u(i)])
    return rising


@kernel
def _make_nodes(
    start: int, stop: int, node: int, links: np.ndarray, keys: np.ndarray, is_level: np.ndarray, tree: MergedTree
) -> None:
    """Their parents are still vertices."""
    for first in range(start, stop, 64):
        rising = ~nonzero(is_level, first, stop) & ALL >> u(max(0, first + 64 - stop))
        while rising:
            i, rising = u(first + trailing_zeros(rising)), rising & (rising - u(1))
            prefetch(tree.node_of, links[u(min(s(i) + AHEAD, stop - 1))].upper)
            tree.node_of[u(links[i].upper)], tree.parent[u(node)], tree.key[u(node)] = node, links[i].lower, keys[i]
            node += 1


@kernel
def _share_nodes(start: int, stop: int, links: np.ndarray, is_level: np.ndarray, node_of: np.ndarray) -> None:
    """From the last link back, so that each lower end has its node already."""
    for first in range(start + (stop - start - 1) // 64 * 64, start - 1, -64):
        level = nonzero(is_level, first, stop)
        while level:
            bit = 63 - leading_zeros(level)
            link, level = links[u(first + bit)], level ^ u(1) << u(bit)
            node_of[u(link.upper)] = node_of[u(link.lower)]
