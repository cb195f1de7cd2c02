"""Kruskal's serial pass over sorted edges (Najman, Cousty and Perret), without markers and with them."""

import numpy as np

from ..._domains import EdgeList, ListedGraph, PixelGraph, Spanning, WeightedGraph
from ..._stages.values import index_dtype
from ..._stages.weighting import edge_keys
from . import parallel, sorting, sweeps
from .jit import AHEAD, bits, frozen, kernel, prefetch, s, step, u
from .keys import from_keys, to_keys
from .tile_forest import solve_tiles
from .union_find import find


def _candidates(graph: WeightedGraph, markers: np.ndarray | None) -> tuple[ListedGraph, np.ndarray]:
    """The edges that may be in the forest, and the union-find sets that the markers' forest starts from."""
    if isinstance(graph, ListedGraph):
        return graph, np.arange(0 if markers is None else graph.edges.size, dtype=index_dtype(graph.edges.size))
    pixels = PixelGraph(np.ascontiguousarray(graph.values), *graph[1:])
    edges, owner = solve_tiles(pixels, markers)

    def weigh(start: int, stop: int) -> tuple[np.ndarray, ...]:
        return edge_keys(pixels, EdgeList(edges.size, edges.sources[start:stop], edges.targets[start:stop]))

    parts = parallel.in_blocks(weigh, edges.sources.size, size=parallel.BLOCK // 4 + 1) or [weigh(0, 0)]
    return ListedGraph(edges, tuple(map(parallel.concatenate, zip(*parts)))), owner


def _pairs(edges: EdgeList) -> np.ndarray:
    """Both ends of each edge in one record, for a sort to carry along."""
    index = index_dtype(edges.size)
    pairs = np.empty(edges.sources.size, np.dtype([("source", index), ("target", index)], align=True))

    def copy(start: int, stop: int) -> None:
        pairs["source"][start:stop], pairs["target"][start:stop] = (
            edges.sources[start:stop],
            edges.targets[start:stop],
        )

    parallel.in_blocks(copy, pairs.size)
    return pairs


def _sorted(graph: ListedGraph) -> tuple[np.ndarray, np.ndarray]:
    order = sorting.order(graph.keys)
    sources, targets = (sweeps.take(end, order) for end in graph.edges[1:])
    return _pairs(EdgeList(graph.edges.size, sources, targets)), order


def spanning_forest(graph: WeightedGraph) -> Spanning:
    candidates = _candidates(graph, None)[0]
    size, weights = candidates.edges.size, candidates.keys[0]
    if isinstance(graph, ListedGraph):
        pairs, payload = _sorted(candidates)
    else:  # nobody asks for the edges' numbers, so the sort carries their ends instead
        pairs = _pairs(candidates.edges)
        del candidates
        payload, pairs = sorting.sort_by_key(to_keys(weights), pairs)

    index = index_dtype(2 * size)
    up, parent = np.empty(size, index), np.empty(2 * size, index)
    parallel.in_blocks(_start, size, up, parent)
    count = 0
    for span in parallel.serial_spans(pairs.size):
        count = _build_tree(*span, pairs, bits(payload), up, parent, count)
    edges, payload = EdgeList(size, pairs["source"][:count], pairs["target"][:count]), payload[:count]
    if isinstance(graph, ListedGraph):
        return Spanning(parent[: size + count], edges, sweeps.take(weights, payload), payload)
    return Spanning(parent[: size + count], edges, from_keys(payload, weights.dtype), None)


def seeded_forest(graph: WeightedGraph, markers: np.ndarray) -> np.ndarray:
    candidates, up = _candidates(graph, markers)
    pairs, seeds = _sorted(candidates)[0], bits(frozen(markers))
    del candidates
    for span in parallel.serial_spans(pairs.size):
        _grow(*span, pairs, seeds, up)
    out = np.empty(markers.size, markers.dtype)
    parallel.in_blocks(_spread, up.size, up, seeds, bits(out))
    return out.reshape(markers.shape)


@kernel
def _start(start: int, stop: int, up: np.ndarray, parent: np.ndarray) -> None:
    for vertex in range(start, stop):
        up[u(vertex)], parent[u(vertex)], parent[u(up.size + vertex)] = ~vertex, vertex, up.size + vertex


@step
def _find_top(up: np.ndarray, member: int) -> int:
    """The root of a set, in a forest whose roots hold the complement of their set's tree node."""
    root = s(member)
    while up[u(root)] >= 0:
        above = s(up[u(root)])
        if up[u(above)] < 0:
            return above
        up[u(root)] = up[u(above)]
        root = s(up[u(above)])
    return root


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
    """Make a node of each edge that joins two sets, and move those edges to the front."""
    for i in range(start, stop):
        far, near = pairs[u(min(i + 2 * AHEAD, pairs.size - 1))], pairs[u(min(i + AHEAD, pairs.size - 1))]
        prefetch(up, far.source)
        prefetch(up, far.target)
        prefetch(up, max(up[u(near.source)], 0))
        prefetch(up, max(up[u(near.target)], 0))
        source, target = pairs[u(i)].source, pairs[u(i)].target
        a, b = _find_top(up, source), _find_top(up, target)
        if a != b:
            node = up.size + count
            parent[u(~up[u(a)])] = parent[u(~up[u(b)])] = node
            # The set that grew last is most often the larger: as good as union by size, in half the memory.
            a, b = (a, b) if up[u(a)] < up[u(b)] else (b, a)
            up[u(a)], up[u(b)] = ~node, a
            pairs[u(count)].source, pairs[u(count)].target, payload[u(count)] = source, target, payload[u(i)]
            count += 1
    return count


@kernel
def _grow(start: int, stop: int, pairs: np.ndarray, seeds: np.ndarray, up: np.ndarray) -> None:
    """Join the two sets of each edge, unless both hold a marker. A marker is its set's root."""
    for i in range(start, stop):
        coming = pairs[u(min(i + AHEAD, pairs.size - 1))]
        for end in (coming.source, coming.target):
            prefetch(up, end)
            prefetch(seeds, end)
        a, b = find(up, pairs[u(i)].source), find(up, pairs[u(i)].target)
        a, b = min(a, b), max(a, b)
        if seeds[u(b)] == 0:
            up[u(b)] = a
        elif seeds[u(a)] == 0:
            up[u(a)] = b


@kernel
def _spread(start: int, stop: int, up: np.ndarray, seeds: np.ndarray, out: np.ndarray) -> None:
    for vertex in range(start, stop):
        out[u(vertex)] = seeds[u(find(up, up[u(vertex)]))]
