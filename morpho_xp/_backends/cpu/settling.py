"""Openings and reconstructions without a whole tree: only the nodes that their tile cannot decide are merged."""

import numpy as np

from ..._domains import Scene
from ..._domains.grid import Side, Window
from ..._stages.keys import Coding
from ..._stages.statistics import Criterion
from ..._stages.values import extremes, identity
from ..undecided import DECIDED, OUTSIDE, Settling, Undecided
from . import parallel, sweeps
from .jit import bits, kernel, u
from .keys import decode, from_keys, to_keys, value_bits
from .merging import merge
from .seams import Seams, TileSummary, paint, seam_edges
from .tile_tree import TiledImage, TileTree
from .tiling import Tiling


def settling(scene: Scene, dark: bool, goal: Criterion | np.ndarray, sides: tuple[Side, ...]) -> Settling:
    image, tiling = scene.values, Tiling(scene.grid, sides)
    tiled = TiledImage(image, tiling, scene.inside, dark)
    seams, (floor, anchored, *shares) = _solve_tiles(tiled, goal)
    tree = merge(seams.key, *seam_edges(tiling, seams, floor, anchored))
    ops = [moment.op for moment in goal.moments] if isinstance(goal, Criterion) else []

    def own(column: int) -> np.ndarray:
        if ops[column] == "sum":
            _leave_own_share(seams.first_seam_node, seams.parent, shares[column])
        return sweeps.scatter(tree.node_of, shares[column], tree.key.size, ops[column])

    lowest = to_keys(np.array([identity(extremes(dark)[0], image.dtype)], image.dtype), dark)  # key 0 may be a NaN
    floor = np.maximum(sweeps.scatter(tree.node_of, floor, tree.key.size, "max"), lowest)
    level, floor = (from_keys(keys, image.dtype, dark) for keys in (tree.key, floor))
    anchored = sweeps.scatter(tree.node_of, anchored, level.size, "max")
    nodes = Undecided(tree.parent, level, floor, anchored, parallel.run(own, range(len(ops))))
    shares.clear()

    def nodes_at(window: Window) -> np.ndarray:
        tile, local = tiling.tiles_at(window), seams.local.reshape(image.shape)[window]
        seam_node = seams.seam_node[seams.first_node[tile] + local]
        merged = sweeps.take(
            tree.node_of, np.where(seam_node, seams.first_seam_node[tile] + seam_node - 1, -1), DECIDED
        )
        return np.where(local == 0, OUTSIDE, merged)

    def finish(values: np.ndarray) -> np.ndarray:
        solved, out = sweeps.take(to_keys(values, dark), tree.node_of), np.empty(image.size, image.dtype)

        def final_values(tile: int) -> np.ndarray:
            nodes = slice(*seams.first_node[tile : tile + 2])
            _finish(seams.value[nodes], seams.seam_node[nodes], solved[seams.first_seam_node[tile] :], tiled.coding)
            return seams.value[nodes]

        paint(tiling, seams, final_values, bits(out))
        return out.reshape(image.shape)

    return Settling(nodes, nodes_at, finish)


def _solve_tiles(image: TiledImage, goal: Criterion | np.ndarray) -> tuple[Seams, list[np.ndarray]]:
    """The tiles' summaries; and by seam node its floor, whether it is anchored, and its totals in its tile."""
    marker = value_bits(np.empty(0, bool) if isinstance(goal, Criterion) else goal)
    moments = [(each, each.packed(image.tiling.grid)) for each in goal.moments] if isinstance(goal, Criterion) else []

    def summarise(tree: TileTree, tile: int) -> tuple[TileSummary, list[np.ndarray]]:
        # Attributes plug in as in the paper: a pixel creates moments, nodes merge them, the criterion evaluates.
        tree.build(tile)
        totals = [tree.total(*moment) for moment in moments]
        if isinstance(goal, Criterion):
            value = tree.key * (goal.passes(*totals) | ((tree.parent == 0) & ~tree.on_seam))
        else:
            value = tree.highest(marker)
        seam_node, chosen = np.empty_like(tree.parent), np.empty(value.size, np.intp)
        chosen = chosen[: _decide(tree.parent, tree.key, tree.on_seam, value, seam_node, chosen)]
        parent = tree.parent[chosen]
        summary = TileSummary(value, seam_node, tree.key[chosen], seam_node[parent])
        anchored = (parent != 0) & (summary.parent == 0)
        return summary, [value[chosen], anchored, *(total[chosen] for total in totals)]

    tiles, columns = zip(*parallel.run_with(lambda: TileTree(image), summarise, image.tiling.numbers, share=0.8))
    return Seams.join(image, tiles), [parallel.concatenate(column) for column in zip(*columns)]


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
