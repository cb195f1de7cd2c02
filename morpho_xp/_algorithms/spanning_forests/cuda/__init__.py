"""Spanning forests by Borůvka's algorithm."""

import cupy

from ...._arrays.domains import EdgeList, ListedGraph, PixelGraph, Spanning, WeightedGraph
from ...._arrays.values import cast, flat, index_dtype, select
from ...._common.types import Array
from ...edge_weights import list_edges
from ...indexing import compress, put, take
from ...sorting import sort_order
from ...union_find import connected_components
from . import boruvka, relief


def spanning_forest(graph: WeightedGraph) -> Spanning:
    listed = list_edges(graph)
    rounds, numbers = _forest(listed)
    edges = EdgeList(listed.edges.size, *(take(end, numbers) for end in listed.edges[1:]))
    return Spanning(boruvka.binary_tree(rounds), edges, take(listed.keys[0], numbers), numbers)


def seeded_forest(graph: WeightedGraph, markers: Array) -> Array:
    """With all markers as one vertex, each tree of the spanning forest holds at most one of them."""
    if isinstance(graph, PixelGraph) and graph.weight == "relief":
        return relief.seeded_forest(graph, markers)
    (size, *ends), keys = list_edges(graph)
    seeds = flat(markers)
    marked = seeds != 0
    joined = (select(take(marked, end), size, cast(end, index_dtype(size + 1))) for end in ends)
    numbers = _forest(ListedGraph(EdgeList(size + 1, *joined), keys))[1]
    first = connected_components(EdgeList(size, *(take(end, numbers) for end in ends)))
    seed_of = cupy.zeros(size, seeds.dtype)
    put(seed_of, *compress(marked, first, seeds))
    return take(seed_of, first).reshape(markers.shape)


def _forest(graph: ListedGraph) -> tuple[boruvka.Rounds, Array]:
    """The rounds, and the numbers of the forest's edges in Kruskal's order."""
    size, *ends = graph.edges
    order = sort_order(graph.keys)
    index = boruvka.index_for(size, ends[0].shape[0])
    rounds = boruvka.run_rounds(size, *(cast(take(end, order), index) for end in ends))
    return rounds, take(order, boruvka.forest_edges(rounds))
