"""Max-trees of keys: by tile-parallel union for 8 bits, and as Kruskal's tree for anything deeper."""

import math

import numpy as np

from ..._domains import EdgeList, Grid
from ..._stages.indexing import is_root, positions, running_count
from ..._stages.values import arange, cast, full, index_dtype, namespace, select
from ..._stages.weighting import stable_order
from ..._typing import Array
from . import boruvka, sweeps
from .device import Gpu, empty

TreeArrays = tuple[Array, Array, Array]


def join_neighbours(device: Gpu, join: str, grid: Grid, keys: Array, wanted: Array) -> Array:
    """The forest that results from joining all wanted neighbours, tile by tile and then across the seams."""
    up = empty(grid.size, index_dtype(grid.size), keys)
    tile = device.tile_shape(grid)
    tiles = math.prod(-(-side // each) for side, each in zip(grid.packed_shape, tile)) if grid.size else 0
    args = (*device.layout(grid, keys), keys, wanted, up)
    device.run("join_tiles", (up, keys, join), tiles, np.int32(math.prod(tile)), *args, per_block=1)
    device.run("join_seams", (up, keys, join), grid.size, *args)
    return up


def shallow_tree(device: Gpu, grid: Grid, keys: Array, inside: Array) -> TreeArrays:
    up = join_neighbours(device, "MaxTree", grid, keys, inside)
    xp = namespace(keys)
    head = device.flatten(xp.where(device.take(keys, up) == keys, up, arange(grid.size, up)))  # of the pixel's node
    heads = positions(is_root(head) & inside)
    heads = device.take(heads, stable_order(~device.take(keys, heads)))
    below = device.take(head, device.take(up, heads))
    up[:] = -1  # from here on, the node of each head
    device.put(up, heads, arange(heads.shape[0], up))
    return device.take(up, below), device.take(keys, heads), device.take(up, head)


def deep_tree(device: Gpu, grid: Grid, keys: Array, inside: Array) -> TreeArrays:
    xp = namespace(keys)
    index = boruvka.index_for(grid.size, grid.size * len(grid.forward))
    pixels = cast(positions(inside), index)
    pixels, count = device.take(pixels, stable_order(~device.take(keys, pixels))), pixels.shape[0]
    rank = full(grid.size, -1, index, keys)
    ends = empty(count, index, keys)
    device.put(rank, pixels, arange(count, keys))
    args = (*device.layout(grid, keys), pixels, rank)
    device.run("count_edges", (rank,), count, *args, ends)
    ends = xp.cumulative_sum(ends, dtype=ends.dtype)
    lower, higher = (empty(int(ends[-1]) if count else 0, index, keys) for _ in range(2))
    device.run("list_edges", (rank,), count, *args, ends, lower, higher)
    del rank, args
    rounds = boruvka.run_rounds(device, grid.size, lower, higher)
    del lower, higher
    lower_ranks = xp.searchsorted(ends, boruvka.forest_edges(device, rounds), side="right")
    edge_keys = device.take(keys, device.take(pixels, lower_ranks))
    parent = boruvka.binary_tree(device, rounds)
    del rounds, pixels, ends, lower_ranks
    return _contracted(device, parent, xp.concat([keys, edge_keys]), inside)


def graph_tree(device: Gpu, edges: EdgeList, keys: Array, inside: Array) -> TreeArrays:
    """`edges` must lie within the domain."""
    xp = namespace(keys)
    index = boruvka.index_for(edges.size, edges.sources.shape[0])
    lower = xp.minimum(device.take(keys, edges.sources), device.take(keys, edges.targets))
    order = stable_order(~lower)
    rounds = boruvka.run_rounds(device, edges.size, *(cast(device.take(end, order), index) for end in edges[1:]))
    edge_keys = device.take(lower, device.take(order, boruvka.forest_edges(device, rounds)))
    return _contracted(device, boruvka.binary_tree(device, rounds), xp.concat([keys, edge_keys]), inside)


def _contracted(device: Gpu, parent: Array, key: Array, inside: Array) -> TreeArrays:
    """The binary tree for the weight min(a, b), falling, is the max-tree once equal levels are one node."""
    size = inside.shape[0]
    keep = is_root(parent) | (key != device.take(key, parent))
    keep[:size] &= inside
    node = sweeps.inherit(device, parent, keep, cast(running_count(keep) - 1, index_dtype(size)))
    kept = positions(keep)
    return device.take(node, device.take(parent, kept)), device.take(key, kept), select(~inside, -1, node[:size])
