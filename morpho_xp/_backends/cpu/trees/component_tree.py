"""Whole component trees: of a grid tile by tile with an exact merge, and of a graph by the merge alone."""

import numpy as np

from ...._domains import EdgeList, Grid
from ...._stages.values import index_dtype
from ..arrays import sweeps
from ..arrays.keys import from_keys, to_keys
from ..arrays.tiling import PADDED, Rows, row_start, tiling_of
from ..runtime import parallel
from ..runtime.jit import kernel, u
from .merging import edge_dtype, merge
from .seams import Seams, seam_edges
from .tile_nodes import TileNodes, touches_seam
from .tile_tree import TiledImage, TileTree

TreeArrays = tuple[np.ndarray, np.ndarray, np.ndarray]


def grid_tree(image: np.ndarray, grid: Grid, inside: np.ndarray | None, dark: bool) -> TreeArrays:
    """The nodes that touch no seam come first, tile by tile; the merged ones, their ancestors, follow."""
    tiled = TiledImage.of(image, tiling_of(grid), inside, dark)
    index = index_dtype(image.size)
    tiling = tiled.tiling
    node_map = np.empty(image.size, index)

    def summarise(tree: TileTree, tile: int) -> tuple[np.ndarray, np.ndarray, int]:
        count = tree.build(tile)
        key = np.empty(count, tiled.values.dtype)
        parent = np.empty(count, np.uint16)
        return key, parent, _store(tree.nodes, count, tree.rows, tree.numbers, key, parent, node_map)

    tiles = parallel.run_with(lambda arena: TileTree(tiled, arena), summarise, tiling.numbers, share=0.6)
    columns = (parallel.concatenate([tile[column][: tile[2]] for tile in tiles]) for column in (0, 1))
    seams = Seams(node_map, parallel.starts([tile[2] for tile in tiles]), *columns)
    merged = merge(seams.key, *seam_edges(tiled, seams))

    first_inner = parallel.starts([key.size - on_seam for key, _, on_seam in tiles])
    inner = int(first_inner[-1])
    parent = np.empty(inner + merged.key.size, index)
    key = np.empty(inner + merged.key.size, seams.key.dtype)

    def copy_merged(start: int, stop: int) -> None:
        np.add(merged.parent[start:stop], inner, out=parent[inner + start : inner + stop], dtype=index)
        key[inner + start : inner + stop] = merged.key[start:stop]

    def number_nodes(number: np.ndarray, tile: int) -> None:
        places = (inner, first_inner[tile + 1], merged.node_of[seams.first[tile] :])
        _number_nodes(tiles[tile], places, tiling.rows(tile), number, (parent, key, node_map))

    parallel.in_blocks(copy_merged, merged.key.size)
    parallel.run_with(lambda arena: arena.empty(tiling.padded_size, index), number_nodes, tiling.numbers, share=0.5)
    return parent, from_keys(key, image.dtype, dark), node_map.reshape(image.shape)


def graph_tree(values: np.ndarray, graph: EdgeList, inside: np.ndarray | None, dark: bool) -> TreeArrays:
    keys = to_keys(values, dark)
    a = graph.sources
    b = graph.targets
    index = index_dtype(graph.size)
    if inside is not None:
        inside = inside.reshape(-1)
        number = np.cumsum(inside, dtype=index) - 1
        both = inside[a] & inside[b]
        keys = keys[inside]
        a = number[a[both]]
        b = number[b[both]]
    key_a = sweeps.take(keys, a)
    key_b = sweeps.take(keys, b)
    edges = np.empty(a.size, edge_dtype(index))
    edges["upper"] = np.where(key_a >= key_b, a, b)
    edges["lower"] = np.where(key_a >= key_b, b, a)
    tree = merge(keys, np.minimum(key_a, key_b), edges)
    node_map = tree.node_of if inside is None else sweeps.take(tree.node_of, np.where(inside, number, -1), -1)
    return tree.parent, from_keys(tree.key, values.dtype, dark), node_map.reshape(values.shape)


@kernel
def _store(
    nodes: TileNodes,
    count: int,
    rows: Rows,
    number: np.ndarray,
    key: np.ndarray,
    parent: np.ndarray,
    node_map: np.ndarray,
) -> int:
    """Keep a tile's tree with its seam nodes first, and return how many those are."""
    on_seam = 0
    for node in range(1, count + 1):
        on_seam += touches_seam(nodes, node)
    seam = 0
    inner = on_seam
    number[0] = 0
    for turn in range(1, count + 1):
        node = u(turn)
        is_shared = touches_seam(nodes, turn)
        place = u(seam if is_shared else inner)
        seam += is_shared
        inner = inner + 1 - is_shared
        key[place] = nodes.key[node]
        parent[place] = number[nodes.parent[node]]
        number[node] = place + u(1)
    for row in range(len(rows.table)):
        source = u(rows.table[row, PADDED])
        target = row_start(rows, row, node_map)
        for x in range(rows.width):
            node_map[target + u(x)] = number[nodes.node_of[source + u(x)]]
    return on_seam


@kernel
def _number_nodes(
    tile: tuple[np.ndarray, np.ndarray, int],
    places: tuple[int, int, np.ndarray],
    rows: Rows,
    number: np.ndarray,
    tree: TreeArrays,
) -> None:
    """Give a tile's nodes their final numbers; the inner ones count down from `free`."""
    local_key, local_parent, on_seam = tile
    first_merged, free, merged_node = places
    parent, key, node_map = tree
    number[0] = -1
    for place in range(on_seam):
        number[place + 1] = first_merged + merged_node[place]
    for place in range(on_seam, local_key.size):
        number[u(place + 1)] = free = free - 1
        above = number[local_parent[u(place)]]
        parent[u(free)] = free if above < 0 else above
        key[u(free)] = local_key[u(place)]
    for row in range(len(rows.table)):
        start = row_start(rows, row, node_map)
        for x in range(rows.width):
            node_map[start + u(x)] = number[u(node_map[start + u(x)])]
