"""Max-trees of keys: by tile-parallel union for 8 bits, and as Kruskal's tree for anything deeper."""

from typing import NamedTuple

import cupy

from ..._arrays.domains import EdgeList, Grid, Scene
from ..._arrays.indexing import positions
from ..._arrays.values import arange, cast, full, index_dtype, select
from ..._common.types import Array
from ..._runtime.cuda.arrays import dense, from_keys, keys_to_read
from ..._runtime.cuda.tiles import GridKernels
from ..indexing import edges_within, is_root, running_count
from ..indexing.cuda import put, take
from ..labelling.cuda import PixelForest
from ..sorting.generic import stable_order
from ..spanning_forests.cuda import boruvka
from ..tree_sweeps import inherit


class Tree(NamedTuple):
    parent: Array
    key: Array
    node_map: Array  # flat


def shallow_tree(grid: Grid, keys: Array, inside: Array | None) -> Tree:
    """The max-tree of 8-bit keys. Its nodes are in no order of level."""
    forest = PixelForest(grid, keys, inside, None, has_levels=True)
    parent = cupy.empty(forest.count, forest.up.dtype)
    level = cupy.empty(forest.count, keys.dtype)
    forest.kernels.run("list_nodes", forest.bits.size, forest.bits, forest.ends, keys, forest.up, parent, level)
    return Tree(parent, level, forest.numbered(0))


def ordered_shallow_tree(grid: Grid, keys: Array, inside: Array | None) -> Tree:
    parent, key, node_map = shallow_tree(grid, keys, inside)
    order = stable_order(~key)  # children before their parents
    number = cupy.empty_like(parent)
    put(number, order, arange(order.size, order))
    return Tree(take(number, take(parent, order)), take(key, order), take(number, node_map, -1))


def deep_tree(grid: Grid, keys: Array, inside: Array) -> Tree:
    index = boruvka.index_for(grid.size, grid.size * len(grid.forward))
    pixels = cast(positions(inside), index)
    pixels = take(pixels, stable_order(~take(keys, pixels)))
    count = pixels.size
    rank = full(grid.size, -1, index, keys)
    ends = cupy.empty(count, index)
    put(rank, pixels, arange(count, keys))
    kernels = GridKernels("ranked_edges.cu", grid, index)
    args = (kernels.grid, pixels, rank)
    kernels.run("count_edges", count, *args, ends)
    ends = cupy.cumsum(ends, dtype=ends.dtype)
    lower, higher = (cupy.empty(int(ends[-1]) if count else 0, index) for _ in range(2))
    kernels.run("list_edges", count, *args, ends, lower, higher)
    del rank, args
    rounds = boruvka.run_rounds(grid.size, lower, higher)
    del lower, higher
    lower_ranks = cupy.searchsorted(ends, boruvka.forest_edges(rounds), side="right")
    edge_keys = take(keys, take(pixels, lower_ranks))
    parent = boruvka.binary_tree(rounds)
    del rounds, pixels, ends, lower_ranks
    return _contracted(parent, cupy.concatenate([keys, edge_keys]), inside)


def graph_tree(edges: EdgeList, keys: Array, inside: Array) -> Tree:
    """The component tree over a graph, whose `edges` must lie within the domain."""
    index = boruvka.index_for(edges.size, edges.sources.shape[0])
    lower = cupy.minimum(take(keys, edges.sources), take(keys, edges.targets))
    order = stable_order(~lower)
    rounds = boruvka.run_rounds(edges.size, *(cast(take(end, order), index) for end in edges[1:]))
    edge_keys = take(lower, take(order, boruvka.forest_edges(rounds)))
    return _contracted(boruvka.binary_tree(rounds), cupy.concatenate([keys, edge_keys]), inside)


def _contracted(parent: Array, key: Array, inside: Array) -> Tree:
    """The binary tree for the weight min(a, b), falling, is the max-tree once equal levels are one node."""
    size = inside.shape[0]
    keep = is_root(parent) | (key != take(key, parent))
    keep[:size] &= inside
    node = inherit(parent, keep, cast(running_count(keep) - 1, index_dtype(size)))
    kept = positions(keep)
    return Tree(take(node, take(parent, kept)), take(key, kept), select(~inside, -1, node[:size]))


def build_component_tree(scene: Scene, dark: bool) -> tuple[Array, Array, Array]:
    values, domain, inside = scene
    keys = keys_to_read(values, dark)
    if isinstance(domain, Grid) and keys.itemsize == 1:
        tree = ordered_shallow_tree(domain, keys, inside)
    else:
        inside = cupy.ones(domain.size, bool) if inside is None else dense(inside)
        if isinstance(domain, Grid):
            tree = deep_tree(domain, keys, inside)
        else:
            tree = graph_tree(edges_within(domain, inside), keys, inside)
    return tree.parent, from_keys(tree.key, values.dtype, dark), tree.node_map.reshape(values.shape)
