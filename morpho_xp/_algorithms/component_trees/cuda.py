"""Max-trees of keys: by tile-parallel union for 8 bits, and as Kruskal's tree for anything deeper."""

from typing import NamedTuple

import cupy

from ..._arrays.domains import EdgeList, Grid, Scene
from ..._arrays.indexing import positions
from ..._arrays.values import arange, cast, index_dtype, select
from ..._common.types import Array
from ..._runtime.cuda.arrays import dense, from_keys, keys_to_read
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


def _falling_weight(a: Array, b: Array) -> Array:
    return ~cupy.minimum(a, b)


def deep_tree(domain: Grid | EdgeList, keys: Array, inside: Array | None) -> Tree:
    """Kruskal's tree for the weight min(a, b), falling, is the max-tree once equal levels are one node."""
    if isinstance(domain, Grid):
        edges = boruvka.Edges.of_grid(domain, inside, keys, _falling_weight)
    else:
        listed = domain if inside is None else edges_within(domain, inside)
        edges = boruvka.Edges.of_list(listed, _falling_weight(take(keys, listed.sources), take(keys, listed.targets)))
    parent, forest = boruvka.binary_tree(edges)
    key = cupy.concatenate([keys, ~take(edges.weights, forest)])
    del edges, forest

    size = domain.size
    inside = cupy.ones(size, bool) if inside is None else dense(inside)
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
        tree = deep_tree(domain, keys, inside)
    return tree.parent, from_keys(tree.key, values.dtype, dark), tree.node_map.reshape(values.shape)
