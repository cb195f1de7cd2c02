"""Openings and reconstructions without a whole tree.

Both give a node a *floor*, the level that it is sure to keep: its own if it passes the criterion, or
the marker's highest value in it. A node whose floor reaches its level within its tile is decided
(Wilkinson and Roerdink's inactive root). Only the undecided nodes on a seam go on to the merge.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._domains import Scene
from ..._stages.resolution import is_root
from ..._stages.statistics import Criterion
from . import blockwise, parallel, sweeps
from .jit import bits, kernel, u
from .keys import Coding, decode, value_bits
from .merging import MergedTree, merge
from .seams import Seams, TileSummary, paint, seam_edges
from .tile_tree import TiledImage, TileTree
from .tiling import Tiling


def opening(scene: Scene, dark: bool, criterion: Criterion) -> np.ndarray:
    """Attributes plug in as in the paper: a pixel creates moments, nodes merge them, the criterion evaluates."""
    moments = [(moment, moment.packed(scene.grid)) for moment in criterion.moments]

    def tile_floors(tree: TileTree) -> tuple[np.ndarray, list[np.ndarray]]:
        totals = [tree.total(*moment) for moment in moments]
        passes = criterion.passes(*totals)
        passes |= (tree.parent == 0) & ~tree.on_seam
        return tree.key * passes, totals

    def merged_passes(tree: MergedTree, seams: Seams, anchored: np.ndarray, shares: list[np.ndarray]) -> np.ndarray:
        def total(column: int) -> np.ndarray:
            op, share = criterion.moments[column].op, shares[column]
            if op == "sum":
                _leave_own_share(seams.first_seam_node, seams.parent, share)
            return _gathered(tree, share, op)

        totals = parallel.run(total, range(len(shares)))
        whole_piece = is_root(tree.parent) & ~_gathered(tree, anchored, "max")
        return blockwise.pointwise(criterion.passes, *totals) | whole_piece

    return _settle(scene, dark, tile_floors, merged_passes)


def reconstruction(marker: np.ndarray, scene: Scene, dark: bool) -> np.ndarray:
    values = value_bits(marker)
    return _settle(scene, dark, lambda tree: (tree.highest(values), []), lambda *_: False)


def _gathered(tree: MergedTree, values: np.ndarray, op: Any) -> np.ndarray:
    return sweeps.sweep_up(tree.parent, sweeps.scatter(tree.node_of, values, tree.key.size, op), op)


def _settle(
    scene: Scene,
    dark: bool,
    tile_floors: Callable[[TileTree], tuple[np.ndarray, list[np.ndarray]]],
    merged_passes: Callable[[MergedTree, Seams, np.ndarray, list[np.ndarray]], Any],
) -> np.ndarray:
    image, tiling = scene.values, Tiling(scene.grid)
    tiled = TiledImage(image, tiling, scene.inside, dark)

    def summarise(tree: TileTree, tile: int) -> tuple[TileSummary, list[np.ndarray]]:
        tree.build(tile)
        value, totals = tile_floors(tree)
        seam_node, chosen = np.empty_like(tree.parent), np.empty(value.size, np.intp)
        chosen = chosen[: _decide(tree.parent, tree.key, tree.on_seam, value, seam_node, chosen)]
        parent = tree.parent[chosen]
        summary = TileSummary(value, seam_node, tree.key[chosen], seam_node[parent])
        anchored = (parent != 0) & (summary.parent == 0)
        return summary, [value[chosen], anchored, *(total[chosen] for total in totals)]

    def solve_tiles() -> tuple[Seams, list[np.ndarray]]:
        tiles, columns = zip(*parallel.run_with(lambda: TileTree(tiled), summarise, tiling.numbers, share=0.8))
        return Seams.join(tiled, tiles), [parallel.concatenate(column) for column in zip(*columns)]

    def solve_seams(floor: np.ndarray, anchored: np.ndarray, *shares: np.ndarray) -> np.ndarray:
        tree = merge(seams.key, *seam_edges(tiling, seams, floor, anchored))
        floor = np.minimum(_gathered(tree, floor, "max"), tree.key)
        floor = np.maximum(floor, tree.key * merged_passes(tree, seams, anchored, list(shares)))
        return sweeps.take(sweeps.sweep_down(tree.parent, floor, "max"), tree.node_of)

    seams, columns = solve_tiles()
    solved = solve_seams(*columns) if seams.key.size else seams.key
    del columns

    def final_values(tile: int) -> np.ndarray:
        nodes = slice(*seams.first_node[tile : tile + 2])
        _finish(seams.value[nodes], seams.seam_node[nodes], solved[seams.first_seam_node[tile] :], tiled.coding)
        return seams.value[nodes]

    out = np.empty(image.size, image.dtype)
    paint(tiling, seams, final_values, bits(out))
    return out.reshape(image.shape)


@kernel
def _decide(
    parent: np.ndarray,
    key: np.ndarray,
    on_seam: np.ndarray,
    value: np.ndarray,
    seam_node: np.ndarray,
    chosen: np.ndarray,
) -> int:
    """Turn floors into values, and name the seam node, if any, whose answer may still raise each node."""
    count = 0
    value[0] = seam_node[0] = 0
    for turn in range(1, parent.size):
        node, above = u(turn), parent[u(turn)]
        undecided = value[node] < key[node]
        value[node] = max(min(value[node], key[node]), value[above])
        chosen[u(count)] = node
        count += undecided & on_seam[node]
        seam_node[node] = (count if on_seam[node] else seam_node[above]) * undecided
    return count


@kernel
def _leave_own_share(first: np.ndarray, parent: np.ndarray, totals: np.ndarray) -> None:
    """Take each seam node's sum out of its parent's, so that the merged tree counts it once."""
    for tile in range(first.size - 1):
        for node in range(first[tile], first[tile + 1]):
            if parent[u(node)]:
                totals[u(first[tile] + parent[u(node)] - 1)] -= totals[u(node)]


@kernel
def _finish(value: np.ndarray, seam_node: np.ndarray, solved: np.ndarray, coding: Coding) -> None:
    for node in range(value.size if solved.size else 0):
        answer = solved[u(max(seam_node[node], 1) - 1)] * (seam_node[node] != 0)
        value[node] = max(u(value[node]), u(answer))
    for node in range(value.size):
        value[node] = decode(value[node], coding)
