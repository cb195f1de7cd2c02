"""Kruskal's tree from Borůvka's rounds, which are parallel and number at most log2(vertices)."""

from typing import NamedTuple

import cupy

from ...._arrays.indexing import positions
from ...._arrays.values import arange, cast, full, index_dtype
from ...._common.types import Array, DType
from ...._runtime.cuda.launching import Flag, Kernels
from ...indexing import is_root
from ...indexing.cuda import put, take
from ...sorting.generic import stable_order
from ...union_find.cuda import flatten


class Rounds(NamedTuple):
    """The record of Borůvka's rounds. The fields are named as in kernels/boruvka.cu."""

    names: Array  # of the forest's edges, in Kruskal's order
    edge_of: Array
    first: Array  # each vertex's own choice
    next: Array


def index_for(vertices: int, edges: int) -> DType:
    return index_dtype(max(3 * vertices, edges + 1))


def run_rounds(size: int, a: Array, b: Array) -> Rounds:
    """`a` and `b` are the ends of the sorted edges, in the dtype of `index_for`. Overwrites them."""
    edges = a.shape[0]
    index = a.dtype
    up = cast(arange(size, a), index)
    edge_of = full(size, -1, index, a)
    noted = full(size, -1, index, a)
    first = None
    kernels = Kernels("boruvka.cu", Index=index)
    while True:
        unfinished = Flag()
        lightest = full(size, edges, index, a)
        choice = cupy.empty(size, index)
        kernels.run("pick_lightest", edges, a, b, lightest, unfinished.array)
        kernels.run("hook", size, edges, a, b, lightest, up, edge_of, choice)
        kernels.run("note_next", size, edges, lightest, up, choice, noted)
        kernels.run("rename_ends", edges, flatten(up), a, b)
        first = choice if first is None else first
        if not unfinished.is_raised():
            break
    hooked = cast(positions(~is_root(up)), index)
    return Rounds(take(hooked, stable_order(take(edge_of, hooked))), edge_of, first, noted)


def forest_edges(rounds: Rounds) -> Array:
    return take(rounds.edge_of, rounds.names)


def binary_tree(rounds: Rounds) -> Array:
    """Along a chain each edge is the parent of the one before, and the last hangs from the chain's own edge."""
    names = rounds.names
    size = rounds.first.shape[0]
    count = names.shape[0]
    index = index_dtype(2 * rounds.first.shape[0])
    inner = cast(arange(count, names), index) + size
    node_of = full(size, -1, index, names)
    put(node_of, names, inner)

    def chosen_node(choice: Array, otherwise: Array) -> Array:
        is_edge = choice < 2 * size
        return cupy.where(is_edge, take(node_of, cupy.where(is_edge, choice // 2, -1)), otherwise)

    chain = cupy.empty_like(names)
    Kernels("boruvka.cu", Index=names.dtype).run("find_chains", count, size, names, rounds.edge_of, rounds.next, chain)
    order = stable_order(chain)
    chain = take(chain, order)
    node = take(inner, order)
    above = chosen_node(chain, node)
    if count:
        above[:-1] = cupy.where(chain[:-1] == chain[1:], node[1:], above[:-1])
    put(inner, order, above)
    return cupy.concatenate([chosen_node(rounds.first, cast(arange(size, names), index)), inner])
