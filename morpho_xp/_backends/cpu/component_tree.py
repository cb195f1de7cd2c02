"""Whole component trees: of a grid tile by tile with an exact merge, and of a graph by the merge alone."""

import numpy as np

from ..._domains import EdgeList, Grid
from ..._stages.values import index_dtype
from . import parallel, sweeps
from .jit import kernel, u
from .keys import from_keys, to_keys
from .merging import edge_dtype, merge
from .seams import Seams, TileSummary, paint, seam_edges
from .tile_tree import TiledImage, TileTree
from .tiling import Tiling

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]


def grid_tree(image: np.ndarray, grid: Grid, inside: np.ndarray | None, dark: bool) -> Arrays:
    """The nodes that touch no seam come first, tile by tile; the merged ones, their ancestors, follow."""
    tiling = Tiling(grid)
    tiled = TiledImage(image, tiling, inside, dark)

    def summarise(tree: TileTree, tile: int) -> tuple[TileSummary, np.ndarray]:
        tree.build(tile)
        seam_node, key, parent = (
            np.empty_like(tree.parent),
            np.empty_like(tree.key),
            np.empty_like(tree.parent),
        )
        count = _pick_seam_nodes(tree.parent, tree.key, tree.on_seam, seam_node, key, parent)
        return TileSummary(tree.key.copy(), seam_node, key[:count].copy(), parent[:count].copy()), tree.parent.copy()

    tiles, local_parents = zip(*parallel.run_with(lambda: TileTree(tiled), summarise, tiling.numbers, share=0.6))
    seams = Seams.join(tiled, tiles)
    del tiles
    merged = merge(seams.key, *seam_edges(tiling, seams, seams.key[:0], np.empty(0, bool)))

    first_inner = parallel.starts(np.diff(seams.first_node) - 1 - np.diff(seams.first_seam_node))
    inner, index = int(first_inner[-1]), index_dtype(image.size)
    parent, key = np.empty(inner + merged.key.size, index), np.empty(inner + merged.key.size, seams.key.dtype)

    def copy_merged(start: int, stop: int) -> None:
        np.add(merged.parent[start:stop], inner, out=parent[inner + start : inner + stop], dtype=index)
        key[inner + start : inner + stop] = merged.key[start:stop]

    def number_nodes(tile: int) -> np.ndarray:
        nodes = slice(*seams.first_node[tile : tile + 2])
        local = (local_parents[tile], seams.value[nodes], seams.seam_node[nodes])
        number = np.empty(local[0].size, index)
        node_of = merged.node_of[seams.first_seam_node[tile] :]
        _number_nodes(local, node_of, inner, first_inner[tile + 1], number, parent, key)
        return number

    parallel.in_blocks(copy_merged, merged.key.size)
    node_map = np.empty(image.size, index)
    paint(tiling, seams, number_nodes, node_map)
    return parent, from_keys(key, image.dtype, dark), node_map.reshape(image.shape)


def graph_tree(values: np.ndarray, graph: EdgeList, inside: np.ndarray | None, dark: bool) -> Arrays:
    keys, a, b = to_keys(values, dark), graph.sources, graph.targets
    index = index_dtype(graph.size)
    if inside is not None:
        inside = inside.reshape(-1)
        number, both = np.cumsum(inside, dtype=index) - 1, inside[a] & inside[b]
        keys, a, b = keys[inside], number[a[both]], number[b[both]]
    key_a, key_b = sweeps.take(keys, a), sweeps.take(keys, b)
    edges = np.empty(a.size, edge_dtype(index))
    edges["upper"], edges["lower"] = np.where(key_a >= key_b, a, b), np.where(key_a >= key_b, b, a)
    tree = merge(keys, np.minimum(key_a, key_b), edges)
    node_map = tree.node_of if inside is None else sweeps.take(tree.node_of, np.where(inside, number, -1), -1)
    return tree.parent, from_keys(tree.key, values.dtype, dark), node_map.reshape(values.shape)


@kernel
def _pick_seam_nodes(
    parent: np.ndarray,
    key: np.ndarray,
    on_seam: np.ndarray,
    seam_node: np.ndarray,
    seam_key: np.ndarray,
    seam_parent: np.ndarray,
) -> int:
    count = 0
    seam_node[0] = 0
    for turn in range(1, parent.size):
        node = u(turn)
        seam_key[u(count)], seam_parent[u(count)] = key[node], seam_node[parent[node]]
        count += on_seam[node]
        seam_node[node] = count * on_seam[node]
    return count


@kernel
def _number_nodes(
    local: Arrays,
    merged_node: np.ndarray,
    first_merged: int,
    free: int,
    number: np.ndarray,
    parent: np.ndarray,
    key: np.ndarray,
) -> None:
    """Give a tile's nodes their final numbers; the inner ones count down from `free`."""
    local_parent, local_key, seam_node = local
    number[0] = -1
    for turn in range(1, number.size):
        node = u(turn)
        if seam_node[node]:
            number[node] = first_merged + merged_node[u(seam_node[node] - 1)]
        else:
            number[node] = free = free - 1
            above = number[local_parent[node]]
            parent[u(free)], key[u(free)] = (free if above < 0 else above), local_key[node]
