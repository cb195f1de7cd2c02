"""Whole component trees: of a grid tile by tile with an exact merge, and of a graph by the merge alone."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._arrays.domains import EdgeList, Scene
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import inline, kernel, u
from ...._runtime.cpu.keys import from_keys, to_keys
from ...._runtime.cpu.tiling import PADDED, Tiles, row_start, rows_of, tiling_of
from ...indexing.cpu import take
from .merging import edge_dtype, merge
from .seams import Seams, seam_edges
from .tile_nodes import Batch, count_in, nodes_in, touches_seam
from .tile_pixels import TiledImage
from .tile_tree import use_trees

TreeArrays = tuple[np.ndarray, np.ndarray, np.ndarray]
ON_A_SEAM, INNER = range(2)  # the nodes of a tile that touch a seam, and the others


class BatchNodes(NamedTuple):
    """The nodes of a batch: those that touch a seam tile by tile, and then the inner ones likewise."""

    start: int  # the first tile
    first: np.ndarray  # for both kinds, and by slot: where its nodes start
    key: np.ndarray
    parent: np.ndarray  # within its tile, counting from 1, and those on a seam first


def grid_tree(scene: Scene, dark: bool) -> TreeArrays:
    """The nodes that touch no seam come first, tile by tile; the merged ones, their ancestors, follow."""
    tiling = tiling_of(scene.grid)
    image = TiledImage.of(scene, tiling, dark)
    index = index_dtype(scene.grid.size)
    node_map = np.empty(scene.grid.size, index)

    def store(batch: Batch, number: np.ndarray, start: int, stop: int) -> BatchNodes:
        slots = stop - start
        count = batch.first[slots] - slots
        columns = np.empty(count, image.values.dtype), np.empty(count, np.uint16)
        stored = BatchNodes(start, np.empty((2, slots + 1), np.int64), *columns)
        _store_batch(batch, image.tiles, number, stored, node_map)
        return stored

    def new_user(batch: Batch, arena: Arena) -> Callable[[int, int], BatchNodes]:
        return functools.partial(store, batch, arena.empty(tiling.padded_size, np.uint16))

    batches = use_trees(image, tiling, 1, new_user, time_share=0.6)
    counts = np.concatenate([each.first[:, 1:] - each.first[:, :-1] for each in batches], axis=1)
    first_on_seam, first_inner = (parallel.starts(each.tolist()) for each in counts)
    seams = Seams(
        node_map,
        first_on_seam,
        parallel.concatenate([each.key[: each.first[INNER, 0]] for each in batches]),
        parallel.concatenate([each.parent[: each.first[INNER, 0]] for each in batches]),
    )
    merged = merge(seams.key, *seam_edges(image, tiling, scene.inside, seams))

    inner = int(first_inner[-1])
    parent = np.empty(inner + merged.key.size, index)
    key = np.empty(inner + merged.key.size, seams.key.dtype)

    def copy_merged(start: int, stop: int) -> None:
        np.add(merged.parent[start:stop], inner, out=parent[inner + start : inner + stop], dtype=index)
        key[inner + start : inner + stop] = merged.key[start:stop]

    def number_nodes(number: np.ndarray, stored: BatchNodes) -> None:
        merged_node = merged.node_of[first_on_seam[stored.start] :]
        _number_nodes(stored, image.tiles, first_inner, merged_node, number, (parent, key, node_map))

    parallel.in_blocks(copy_merged, merged.key.size)
    parallel.run_with(lambda arena: arena.empty(tiling.padded_size, index), number_nodes, batches, time_share=0.5)
    return parent, from_keys(key, scene.values.dtype, dark), node_map.reshape(scene.values.shape)


def graph_tree(values: np.ndarray, graph: EdgeList, inside: np.ndarray | None, dark: bool) -> TreeArrays:
    keys = to_keys(values, dark)
    a = graph.sources
    b = graph.targets
    index = index_dtype(graph.size)
    if inside is not None:
        inside = inside.flatten()  # a copy, since the numbering must stay true if the user's mask is edited
        number = np.cumsum(inside, dtype=index) - 1
        both = inside[a] & inside[b]
        keys = keys[inside]
        a = number[a[both]]
        b = number[b[both]]
    key_a = take(keys, a)
    key_b = take(keys, b)
    edges = np.empty(a.size, edge_dtype(index))
    edges["upper"] = np.where(key_a >= key_b, a, b)
    edges["lower"] = np.where(key_a >= key_b, b, a)
    tree = merge(keys, np.minimum(key_a, key_b), edges)
    node_map = tree.node_of if inside is None else take(tree.node_of, np.where(inside, number, -1), -1)
    return tree.parent, from_keys(tree.key, values.dtype, dark), node_map.reshape(values.shape)


@inline
def _count_kinds(batch: Batch, first: np.ndarray) -> None:
    slots = first.shape[1] - 1
    first[ON_A_SEAM, 0] = 0
    for slot in range(slots):
        nodes = nodes_in(batch, slot)
        on_seam = 0
        for node in range(1, count_in(batch, slot) + 1):
            on_seam += touches_seam(nodes, node)
        first[ON_A_SEAM, slot + 1] = first[ON_A_SEAM, slot] + on_seam
    for slot in range(slots + 1):
        first[INNER, slot] = first[ON_A_SEAM, slots] + batch.first[slot] - slot - first[ON_A_SEAM, slot]


@kernel
def _store_batch(batch: Batch, tiles: Tiles, number: np.ndarray, stored: BatchNodes, node_map: np.ndarray) -> None:
    """Copy the nodes of a batch to `stored`, and write to `node_map` each pixel's node within its tile.

    In each tile the nodes on a seam get the first numbers. `number` is scratch memory.
    """
    first = stored.first
    _count_kinds(batch, first)
    number[0] = 0
    for slot in range(first.shape[1] - 1):
        nodes = nodes_in(batch, slot)
        on_seam = first[ON_A_SEAM, slot]
        inner = first[INNER, slot]
        before_on_seam = on_seam - 1
        before_inner = inner - 1 - (first[ON_A_SEAM, slot + 1] - on_seam)
        for i in range(1, count_in(batch, slot) + 1):
            node = u(i)
            is_on_seam = touches_seam(nodes, i)
            place = on_seam if is_on_seam else inner
            on_seam += is_on_seam
            inner = inner + 1 - is_on_seam
            stored.key[u(place)] = nodes.key[node]
            stored.parent[u(place)] = number[nodes.parent[node]]
            number[node] = place - (before_on_seam if is_on_seam else before_inner)

        rows = rows_of(tiles, stored.start + slot)
        for row in range(len(rows.table)):
            source = u(rows.table[row, PADDED])
            target = row_start(rows, row, node_map)
            for x in range(rows.width):
                node_map[target + u(x)] = number[nodes.node_of[source + u(x)]]


@kernel
def _number_nodes(
    stored: BatchNodes,
    tiles: Tiles,
    first_inner: np.ndarray,
    merged_node: np.ndarray,
    number: np.ndarray,
    tree: TreeArrays,
) -> None:
    """Write to `tree` the inner nodes of a stored batch, and give its pixels their final nodes.

    A tile's inner nodes count down, so that children come before their parents.
    """
    parent, key, node_map = tree
    first = stored.first
    first_merged = first_inner[first_inner.size - 1]
    number[0] = -1
    for slot in range(first.shape[1] - 1):
        local = u(1)
        for place in range(first[ON_A_SEAM, slot], first[ON_A_SEAM, slot + 1]):
            number[local] = first_merged + merged_node[u(place)]
            local += u(1)
        free = first_inner[stored.start + slot + 1]
        for place in range(first[INNER, slot], first[INNER, slot + 1]):
            number[local] = free = free - 1
            local += u(1)
            above = number[stored.parent[u(place)]]
            parent[u(free)] = free if above < 0 else above
            key[u(free)] = stored.key[u(place)]

        rows = rows_of(tiles, stored.start + slot)
        for row in range(len(rows.table)):
            start = row_start(rows, row, node_map)
            for x in range(rows.width):
                node_map[start + u(x)] = number[u(node_map[start + u(x)])]
