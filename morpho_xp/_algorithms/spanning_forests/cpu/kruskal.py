"""Kruskal's serial pass over sorted edges (Najman, Cousty and Perret), without markers and with them."""

import numpy as np

from ...._arrays.domains import ListedGraph, PixelGraph, Spanning, WeightedGraph
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import AHEAD, bits, kernel, prefetch, read_only, u
from ...._runtime.cpu.keys import from_keys, to_keys
from ...indexing.cpu import take
from ...sorting.cpu import sort_by_key, sort_order
from ...union_find.cpu import find, find_root
from .pairs import edges_of, new_pairs, weighed
from .tile_forest import solve_tiles


def _candidates(graph: PixelGraph, markers: np.ndarray | None) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """The pairs of ends that may be in the forest, their keys, and the sets that the markers' forest starts from."""
    pixels = PixelGraph(np.ascontiguousarray(graph.values), *graph[1:])
    pending, owner = solve_tiles(pixels, markers)
    return *weighed(pixels, pending), owner


def _sorted(graph: ListedGraph) -> tuple[np.ndarray, np.ndarray]:
    order = sort_order(graph.keys)
    pairs = new_pairs(graph.edges.size, graph.edges.sources.size)

    def copy(start: int, stop: int) -> None:
        for field, end in zip(("source", "target"), graph.edges[1:]):
            pairs[field][start:stop] = end[order[start:stop]]

    parallel.in_blocks(copy, order.size, size=parallel.BLOCK // 8 + 1)
    return pairs, order


def spanning_forest(graph: WeightedGraph) -> Spanning:
    if isinstance(graph, ListedGraph):
        size = graph.edges.size
        weights = graph.keys[0]
        pairs, payload = _sorted(graph)
    else:  # nobody asks for the edges' numbers, so the sort carries their ends instead
        size = graph.grid.size
        pairs, (weights, *_), _ = _candidates(graph, None)
        payload, pairs = sort_by_key(weights if weights.dtype.kind == "u" else to_keys(weights), pairs)

    index = index_dtype(2 * size)
    up = np.empty(size, index)
    parent = np.empty(2 * size, index)
    parallel.in_blocks(_make_singletons, size, up, parent)
    count = 0
    for span in parallel.serial_spans(pairs.size):
        count = _build_tree(*span, pairs, bits(payload), up, parent, count)
    edges = edges_of(size, pairs[:count])
    payload = payload[:count]
    if isinstance(graph, ListedGraph):
        return Spanning(parent[: size + count], edges, take(weights, payload), payload)
    return Spanning(parent[: size + count], edges, from_keys(payload, weights.dtype), None)


def seeded_forest(graph: WeightedGraph, markers: np.ndarray) -> np.ndarray:
    if isinstance(graph, ListedGraph):
        up = np.arange(graph.edges.size, dtype=index_dtype(graph.edges.size))
    else:
        pairs, keys, up = _candidates(graph, markers)
        graph = ListedGraph(edges_of(up.size, pairs), tuple(keys))
    pairs = _sorted(graph)[0]
    seeds = bits(read_only(markers))
    for span in parallel.serial_spans(pairs.size):
        _grow_from_markers(*span, pairs, seeds, up)
    out = np.empty(markers.size, markers.dtype)
    parallel.in_blocks(_copy_markers, up.size, up, seeds, bits(out))
    return out.reshape(markers.shape)


@kernel
def _make_singletons(start: int, stop: int, up: np.ndarray, parent: np.ndarray) -> None:
    """Make each vertex a set of its own in `up`, and each node of the tree `parent` a root."""
    for vertex in range(start, stop):
        up[u(vertex)] = ~vertex
        parent[u(vertex)] = vertex
        parent[u(up.size + vertex)] = up.size + vertex


@kernel
def _build_tree(
    start: int,
    stop: int,
    pairs: np.ndarray,
    payload: np.ndarray,
    up: np.ndarray,
    parent: np.ndarray,
    count: int,
) -> int:
    """For each edge that joins two sets of `up`, make a node in `parent`, and move the edge and its payload to the
    front.

    Returns the number of such edges so far. Invariant: a set's root holds the complement of its tree node.
    """
    for i in range(start, stop):
        far = pairs[u(min(i + 2 * AHEAD, pairs.size - 1))]
        near = pairs[u(min(i + AHEAD, pairs.size - 1))]
        prefetch(up, far.source)
        prefetch(up, far.target)
        prefetch(parent, far.source)
        prefetch(parent, far.target)
        prefetch(up, max(up[u(near.source)], 0))
        prefetch(up, max(up[u(near.target)], 0))
        source = pairs[u(i)].source
        target = pairs[u(i)].target
        a = find_root(up, source)
        b = find_root(up, target)
        if a != b:
            node = up.size + count
            parent[u(~up[u(a)])] = parent[u(~up[u(b)])] = node
            # The set that grew last is most often the larger: as good as union by size, in half the memory.
            a, b = (a, b) if up[u(a)] < up[u(b)] else (b, a)
            up[u(a)] = ~node
            up[u(b)] = a
            pairs[u(count)].source = source
            pairs[u(count)].target = target
            payload[u(count)] = payload[u(i)]
            count += 1
    return count


@kernel
def _grow_from_markers(start: int, stop: int, pairs: np.ndarray, seeds: np.ndarray, up: np.ndarray) -> None:
    """Join in `up` the two sets of each edge, unless both hold a marker. A marker is always its set's root."""
    for i in range(start, stop):
        coming = pairs[u(min(i + AHEAD, pairs.size - 1))]
        for end in (coming.source, coming.target):
            prefetch(up, end)
            prefetch(seeds, end)
        a = find(up, pairs[u(i)].source)
        b = find(up, pairs[u(i)].target)
        a, b = min(a, b), max(a, b)
        if seeds[u(b)] == 0:
            up[u(b)] = a
        elif seeds[u(a)] == 0:
            up[u(a)] = b


@kernel
def _copy_markers(start: int, stop: int, up: np.ndarray, seeds: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` the seed at the root of each vertex's set."""
    for vertex in range(start, stop):
        out[u(vertex)] = seeds[u(find(up, up[u(vertex)]))]
