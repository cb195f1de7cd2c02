"""Kruskal's tree from Borůvka's rounds, which are parallel and number at most log2(vertices)."""

from typing import NamedTuple

from ..._stages.indexing import is_root, positions
from ..._stages.values import arange, cast, full, index_dtype, namespace
from ..._stages.weighting import stable_order
from ..._typing import Array, DType
from .device import Gpu, empty


class Rounds(NamedTuple):
    """The names are those of kernels/boruvka.cu."""

    names: Array  # of the forest's edges, in Kruskal's order
    edge_of: Array
    first: Array  # each vertex's own choice
    next: Array


def index_for(vertices: int, edges: int) -> DType:
    return index_dtype(max(3 * vertices, edges + 1))


def run_rounds(device: Gpu, size: int, a: Array, b: Array) -> Rounds:
    """`a` and `b` are the ends of the sorted edges, in the dtype of `index_for`. Overwrites them."""
    edges = a.shape[0]
    index = a.dtype
    up = cast(arange(size, a), index)
    edge_of = full(size, -1, index, a)
    noted = full(size, -1, index, a)
    first = None
    unfinished = True
    while unfinished:
        lightest = full(size, edges, index, a)
        choice = empty(size, index, a)
        unfinished = device.unfinished("pick_lightest", edges, a, b, lightest)
        device.run("hook", (a,), size, edges, a, b, lightest, up, edge_of, choice)
        device.run("note_next", (a,), size, edges, lightest, up, choice, noted)
        device.run("rename_ends", (a,), edges, device.flatten(up), a, b)
        first = choice if first is None else first
    hooked = cast(positions(~is_root(up)), index)
    return Rounds(device.take(hooked, stable_order(device.take(edge_of, hooked))), edge_of, first, noted)


def forest_edges(device: Gpu, rounds: Rounds) -> Array:
    return device.take(rounds.edge_of, rounds.names)


def binary_tree(device: Gpu, rounds: Rounds) -> Array:
    """Along a chain each edge is the parent of the one before, and the last hangs from the chain's own edge."""
    names = rounds.names
    xp = namespace(rounds.names)
    size = rounds.first.shape[0]
    count = names.shape[0]
    index = index_dtype(2 * rounds.first.shape[0])
    inner = cast(arange(count, names), index) + size
    node_of = full(size, -1, index, names)
    device.put(node_of, names, inner)

    def chosen_node(choice: Array, otherwise: Array) -> Array:
        is_edge = choice < 2 * size
        return xp.where(is_edge, device.take(node_of, xp.where(is_edge, choice // 2, -xp.ones_like(choice))), otherwise)

    chain = empty(count, names.dtype, names)
    device.run("find_chains", (names,), count, size, names, rounds.edge_of, rounds.next, chain)
    order = stable_order(chain)
    chain = device.take(chain, order)
    node = device.take(inner, order)
    above = chosen_node(chain, node)
    if count:
        above[:-1] = xp.where(chain[:-1] == chain[1:], node[1:], above[:-1])
    device.put(inner, order, above)
    return xp.concat([chosen_node(rounds.first, cast(arange(size, names), index)), inner])
