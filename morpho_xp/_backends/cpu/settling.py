"""Openings and reconstructions without a whole tree.

A tile writes its result at once. Only the nodes on a seam that it cannot decide are merged, and only the
pixels above them are raised afterwards.
"""

from typing import Any

import numpy as np

from ..._domains import Grid, Scene
from ..._domains.grid import Side, Window
from ..._stages.keys import Coding
from ..._stages.statistics import COUNT, Criterion
from ..._stages.values import extremes, identity
from ..undecided import DECIDED, OUTSIDE, Settling, Undecided
from . import parallel, sweeps
from .jit import OPS, bits, kernel, u
from .keys import decode, encode, from_keys, to_keys, value_bits
from .merging import merge
from .seams import Floors, Seams, seam_edges
from .tile_nodes import TileNodes, add_moment, raise_to
from .tile_tree import TiledImage, TileTree
from .tiling import CAPACITY, PADDED, Rows, row_start, tiling_of

KEY, FLOOR, PARENT, ANCHORED, AREA, NODE = range(6)  # the columns of a tile's table of seam nodes
NEVER = CAPACITY + 1  # an area that no node of a tile reaches


def settling(scene: Scene, dark: bool, goal: Criterion | np.ndarray, sides: tuple[Side, ...]) -> Settling:
    image, tiling = scene.values, tiling_of(scene.grid, sides)
    tiled, out = TiledImage.of(image, tiling, scene.inside, dark), np.empty(image.size, image.dtype)
    seams, floors, shares = _solve_tiles(tiled, scene.grid, goal, bits(out))
    tree = merge(seams.key, *seam_edges(tiled, seams, floors))
    ops = [moment.op for moment in goal.moments] if isinstance(goal, Criterion) else []

    def own(column: int) -> np.ndarray:
        if ops[column] == "sum":
            _leave_own_share(seams.first, seams.parent, shares[column])
        return sweeps.scatter(tree.node_of, shares[column], tree.key.size, ops[column])

    lowest = to_keys(np.array([identity(extremes(dark)[0], image.dtype)], image.dtype), dark)  # key 0 may be a NaN
    floor, anchored = (sweeps.scatter(tree.node_of, column, tree.key.size, "max") for column in floors)
    level, floor = (from_keys(keys, image.dtype, dark) for keys in (tree.key, np.maximum(floor, lowest)))
    nodes = Undecided(tree.parent, level, floor, anchored, parallel.run(own, range(len(ops))))
    shares.clear()

    def nodes_at(window: Window) -> np.ndarray:
        local = seams.local.reshape(image.shape)[window]
        found = sweeps.take(
            tree.node_of, np.where(local, seams.first[tiling.tiles_at(window)] + local - 1, -1), DECIDED
        )
        return found if scene.inside is None else np.where(scene.inside[window], found, OUTSIDE)

    def finish(values: np.ndarray) -> np.ndarray:
        solved, words = sweeps.take(to_keys(values, dark), tree.node_of), bits(out)

        def patch(tile: int) -> None:
            _raise_pixels(tiling.rows(tile), seams.local, solved, seams.first[tile], tiled.coding, words)

        parallel.run(patch, np.flatnonzero(np.diff(seams.first)).tolist(), share=0.5)
        return out.reshape(image.shape)

    return Settling(nodes, nodes_at, finish)


def _solve_tiles(
    image: TiledImage, grid: Grid, goal: Criterion | np.ndarray, out: np.ndarray
) -> tuple[Seams, Floors, list[np.ndarray]]:
    """Also returns each seam node's moments within its tile."""
    tiling, local, key_dtype = image.tiling, np.empty(out.size, np.uint16), image.values.dtype
    criterion, marker = (goal, None) if isinstance(goal, Criterion) else (None, value_bits(goal))
    moments, least = (criterion.moments, criterion.least_count(NEVER)) if criterion else ((), None)
    terms = [(OPS[each.op], (each.power, each.shift, *each.packed(grid))) for each in moments if each != COUNT]

    def scratch() -> tuple[TileTree, np.ndarray, np.ndarray, np.ndarray]:
        size, word = tiling.padded_size, np.promote_types(key_dtype, np.uint16)
        return (
            TileTree(image),
            np.zeros(size, key_dtype),
            np.empty((size, 6), word),
            np.empty((len(terms) + 1, size), np.int64),
        )

    def summarise(memory: tuple[TileTree, np.ndarray, np.ndarray, np.ndarray], tile: int) -> list[np.ndarray]:
        tree, floor, table, totals = memory
        nodes, count = tree.nodes, tree.build(tile)
        if marker is not None:
            raise_to(nodes, count, tree.rows, marker, image.coding, floor)
        elif criterion and least is None:
            # Attributes plug in as in the paper: a pixel creates moments, nodes merge them, the criterion evaluates.
            for (op, term), column in zip(terms, totals):
                add_moment(nodes, count, tree.rows, op, (*term, tiling.boxes[tile, 0]), totals[-1], column)
            totals[-1, : count + 1], columns = nodes.area[: count + 1], iter(totals)
            passes = criterion.passes(
                *((totals[-1] if each == COUNT else next(columns))[1 : count + 1] for each in moments)
            )
            np.multiply(nodes.key[1 : count + 1], passes, out=floor[1 : count + 1])
        rule = (least or NEVER, least is None, criterion is not None)
        kept = table[: _decide(nodes, count, tree.rows, rule, image.coding, floor, tree.numbers, table, out, local)]
        return [kept.copy(), totals[:-1, kept[:, NODE]].T] if terms else [kept.copy()]

    tiles = parallel.run_with(scratch, summarise, tiling.numbers, share=0.8)
    first = parallel.starts([len(tile[0]) for tile in tiles])
    table, *totals = (parallel.concatenate(column) for column in zip(*tiles))
    del tiles
    picks: list[Any] = [
        (table, KEY, key_dtype),
        (table, PARENT, np.uint16),
        (table, FLOOR, key_dtype),
        (table, ANCHORED, bool),
    ]
    columns = iter(range(len(terms)))
    picks += [(table, AREA, np.int64) if each == COUNT else (totals[0], next(columns), np.int64) for each in moments]
    key, parent, floor, anchored, *shares = parallel.run(lambda pick: pick[0][:, pick[1]].astype(pick[2]), picks)
    return Seams(local, first, key, parent), Floors(floor, anchored), shares


@kernel
def _decide(
    nodes: TileNodes,
    count: int,
    rows: Rows,
    rule: tuple[int, bool, bool],
    coding: Coding,
    value: np.ndarray,
    seam_node: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
    local: np.ndarray,
) -> int:
    """Turn the floors in `value` into values, list the undecided nodes on a seam, and write the pixels.

    `local` gets the seam node, if any, whose answer may still raise each pixel. Returns the number of those.
    """
    (least_area, has_floors, roots_pass), kept = rule, 0
    value[0] = seam_node[0] = 0
    for turn in range(1, count + 1):
        node = nodes.order[u(turn)]
        above, key, on_seam = nodes.parent[node], u(nodes.key[node]), nodes.on_seam[node]
        passes = (nodes.area[node] >= least_area) | (roots_pass & (above == 0) & (not on_seam))
        floor = max(key * u(passes), min(u(value[node]) * u(has_floors), key), u(value[above]))
        value[node], seam_node[node] = floor, seam_node[above] * (floor < key)
        if on_seam & (floor < key):
            row, kept = u(kept), kept + 1
            table[row, KEY], table[row, FLOOR], table[row, PARENT] = key, floor, seam_node[above]
            table[row, ANCHORED] = (above != 0) & (seam_node[above] == 0)
            table[row, AREA], table[row, NODE], seam_node[node] = nodes.area[node], node, kept
    for row in range(len(rows.table)):
        source, target = u(rows.table[row, PADDED]), row_start(rows, row, out)
        row_start(rows, row, local)
        for x in range(rows.width):
            node = nodes.node_of[source + u(x)]
            out[target + u(x)], local[target + u(x)] = value[node], seam_node[node]
        for x in range(rows.width if coding.flip | coding.sign else 0):
            out[target + u(x)] = decode(out[target + u(x)], coding)
    return kept


@kernel
def _leave_own_share(first: np.ndarray, parent: np.ndarray, totals: np.ndarray) -> None:
    """Take each seam node's sum out of its parent's, so that the merged tree counts it once."""
    for tile in range(first.size - 1):
        for node in range(first[tile], first[tile + 1]):
            if parent[u(node)]:
                totals[u(first[tile] + parent[u(node)] - 1)] -= totals[u(node)]


@kernel
def _raise_pixels(
    rows: Rows, local: np.ndarray, solved: np.ndarray, first: int, coding: Coding, out: np.ndarray
) -> None:
    for row in range(len(rows.table)):
        start = row_start(rows, row, local)
        pixel, stop = start, start + u(rows.width)
        while pixel < stop:
            if local[pixel]:
                answer = u(solved[u(first + local[pixel] - 1)])
                out[pixel] = decode(max(encode(out[pixel], coding), answer), coding)
            is_clear = pixel + u(4) < stop and not local[pixel + u(1)] | local[pixel + u(2)] | local[pixel + u(3)]
            pixel += u(4 if is_clear else 1)
