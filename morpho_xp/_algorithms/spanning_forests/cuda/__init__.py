"""Spanning forests by Borůvka's algorithm."""

import cupy

from ...._arrays.domains import EdgeList, ListedGraph, PixelGraph, Spanning, WeightedGraph
from ...._arrays.values import arange, cast, flat, index_dtype, select
from ...._common.types import Array
from ...edge_weights import KEYS, list_edges
from ...indexing import compress, put, take
from ...sorting import sort_order
from ...union_find import connected_components
from . import boruvka, relief


def spanning_forest(graph: WeightedGraph) -> Spanning:
    if isinstance(graph, PixelGraph) and len(KEYS[graph.weight]) == 1:
        values, grid, inside, weight = graph
        rows = values.reshape(grid.size, *values.shape[grid.ndim :])
        edges = boruvka.Edges.of_grid(grid, inside, rows, *KEYS[weight])
    else:
        edges = _listed(list_edges(graph))
    parent, numbers = boruvka.binary_tree(edges)
    listed_numbers = cast(numbers, index_dtype(edges.weights.size)) if isinstance(graph, ListedGraph) else None
    return Spanning(parent, edges.ends(numbers), take(edges.weights, numbers), listed_numbers)


def seeded_forest(graph: WeightedGraph, markers: Array) -> Array:
    """With all markers as one vertex, each tree of the spanning forest holds at most one of them."""
    if isinstance(graph, PixelGraph) and graph.weight == "relief":
        return relief.seeded_forest(graph, markers)
    (size, *ends), keys = list_edges(graph)
    seeds = flat(markers)
    marked = seeds != 0
    joined = (select(take(marked, end), size, cast(end, index_dtype(size + 1))) for end in ends)
    numbers = boruvka.run_rounds(_listed(ListedGraph(EdgeList(size + 1, *joined), keys))).forest
    first = connected_components(EdgeList(size, *(take(end, numbers) for end in ends)))
    seed_of = cupy.zeros(size, seeds.dtype)
    put(seed_of, *compress(marked, first, seeds))
    return take(seed_of, first).reshape(markers.shape)


def _listed(graph: ListedGraph) -> boruvka.Edges:
    """The rounds compare one key, so several are replaced by each edge's rank."""
    edges = boruvka.Edges.of_list(graph.edges, graph.keys[0])
    if len(graph.keys) == 1:
        return edges
    order = sort_order(graph.keys)
    rank = cupy.empty_like(order)
    put(rank, order, arange(order.size, order))
    return edges._replace(keys=rank.view(f"u{rank.itemsize}"))
