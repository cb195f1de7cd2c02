"""Openings and reconstructions without a whole tree.

A tile writes its result at once. Only its active nodes on a seam are merged, and only the
pixels above them are raised afterwards.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...._domains import Grid, Scene
from ...._domains.grid import RANK, Side, Window
from ...._stages.keys import Coding
from ...._stages.statistics import COUNT, Criterion
from ...._stages.values import extremes, identity
from ...._typing import Shape
from ...active import INACTIVE, OUTSIDE, ActiveNodes, Reduction
from ..arrays import sweeps
from ..arrays.keys import decode, encode, from_keys, to_keys, value_bits
from ..arrays.tiling import Layout, tiling_of
from ..labels.runs import row_coordinates
from ..runtime import parallel
from ..runtime.jit import bits, kernel, like, s, trailing_zeros, u
from ..runtime.words import unequal
from ..trees.merging import merge
from ..trees.seams import Seams, SureLevels, seam_edges
from ..trees.tile_tree import TiledImage
from .tile_filter import (
    AREA,
    KEY,
    MEETS_INACTIVE,
    NEVER,
    PARENT,
    SURE_LEVEL,
    Passing,
    Results,
    TileAttributeOpening,
    TileFilter,
    TileReconstruction,
)
from .tile_moments import terms_of


def reduce_to_active(scene: Scene, dark: bool, goal: Criterion | np.ndarray, sides: tuple[Side, ...]) -> Reduction:
    image = scene.values
    tiling = tiling_of(scene.grid, sides)
    tiled = TiledImage.of(image, tiling, scene.inside, dark)
    out = np.empty(image.size, image.dtype)
    seams, sure, shares = _solve_tiles(tiled, scene.grid, goal, bits(out))
    tree = merge(seams.key, *seam_edges(tiled, seams, sure))
    ops = [moment.op for moment in goal.moments] if isinstance(goal, Criterion) else []

    def own(column: int) -> np.ndarray:
        if ops[column] == "sum":
            _leave_own_share(seams.first, seams.parent, shares[column])
        return sweeps.scatter(tree.node_of, shares[column], tree.key.size, ops[column])

    lowest = to_keys(np.array([identity(extremes(dark)[0], image.dtype)], image.dtype), dark)  # key 0 may be a NaN
    sure_level, meets_inactive = (sweeps.scatter(tree.node_of, column, tree.key.size, "max") for column in sure)
    level, sure_level = (from_keys(keys, image.dtype, dark) for keys in (tree.key, np.maximum(sure_level, lowest)))
    nodes = ActiveNodes(
        tree.parent, level, sure_level, meets_inactive, parallel.run_if_large(own, range(len(ops)), tree.node_of.size)
    )
    shares.clear()

    def nodes_at(window: Window) -> np.ndarray:
        local = seams.local.reshape(image.shape)[window]
        found = sweeps.take(
            tree.node_of, np.where(local, seams.first[tiling.tiles_at(window)] + local - 1, -1), INACTIVE
        )
        return found if scene.inside is None else np.where(scene.inside[window], found, OUTSIDE)

    def finish(values: np.ndarray) -> np.ndarray:
        solved = sweeps.take(to_keys(values, dark), tree.node_of)
        shape = tiling.layout.shape
        rows = image.size // shape[-1]
        size = parallel.BLOCK // shape[-1] + 1
        work = (tiling.layout, tiling.tile_shape, seams, solved, tiled.coding, bits(out))
        parallel.in_blocks(_raise_pixels, rows if solved.size else 0, *work, size=size)
        return out.reshape(image.shape)

    return Reduction(nodes, nodes_at, finish)


def _solve_tiles(
    image: TiledImage, grid: Grid, goal: Criterion | np.ndarray, out: np.ndarray
) -> tuple[Seams, SureLevels, list[np.ndarray]]:
    """Also returns each seam node's moments within its tile."""
    results = Results(out, np.empty(out.size, np.uint16))
    key_dtype = image.values.dtype
    columns: list[tuple[int, Any]] = [
        (KEY, key_dtype),
        (PARENT, np.uint16),
        (SURE_LEVEL, key_dtype),
        (MEETS_INACTIVE, bool),
    ]
    new_filter: Callable[..., TileFilter]
    if not isinstance(goal, Criterion):
        new_filter = functools.partial(TileReconstruction, image, results, value_bits(goal))
    elif goal.moments == (COUNT,):
        least = goal.doubtful(NEVER).start
        new_filter = functools.partial(TileFilter, image, results, Passing(least, False, True), least)
        columns.append((AREA, np.int64))
    else:
        new_filter = functools.partial(
            TileAttributeOpening, image, results, goal, goal.doubtful(NEVER), terms_of(goal.moments, grid)
        )
    tiles = parallel.run_with(new_filter, lambda each, tile: each.solve(tile), image.tiling.numbers, share=0.8)
    first = parallel.starts([len(tile[0]) for tile in tiles])
    table, *totals = map(parallel.concatenate, zip(*tiles))
    del tiles
    picks = [(table[:, column], dtype) for column, dtype in columns]
    picks += [(column, np.int64) for each in totals for column in each.T]
    key, parent, sure_level, meets_inactive, *shares = parallel.run_if_large(
        lambda pick: pick[0].astype(pick[1]), picks, len(table)
    )
    return Seams(results.local, first, key, parent), SureLevels(sure_level, meets_inactive), shares


@kernel
def _leave_own_share(first: np.ndarray, parent: np.ndarray, totals: np.ndarray) -> None:
    """Take each seam node's sum out of its parent's, so that the merged tree counts it once."""
    for tile in range(first.size - 1):
        for node in range(first[tile], first[tile + 1]):
            if parent[u(node)]:
                totals[u(first[tile] + parent[u(node)] - 1)] -= totals[u(node)]


@kernel
def _raise_pixels(
    start: int,
    stop: int,
    layout: Layout,
    sides: Shape,
    seams: Seams,
    solved: np.ndarray,
    coding: Coding,
    out: np.ndarray,
) -> None:
    """By rows of the whole image, which memory delivers faster than those of tiles."""
    local = seams.local
    width = layout.shape[RANK - 1]
    for row in range(start, stop):
        point = row_coordinates(row, layout.shape)
        tile = 0
        for axis in range(RANK - 1):
            tile += s(u(point[axis]) // u(sides[axis])) * layout.tile_strides[axis] if point[axis] else 0
        tile_end = row * width + sides[RANK - 1]
        for first in range(row * width, (row + 1) * width, 64):
            waiting = unequal(local, first, (row + 1) * width, 0)
            while waiting:
                pixel = first + trailing_zeros(waiting)
                waiting &= waiting - u(1)
                while pixel >= tile_end:
                    tile += 1
                    tile_end = tile_end + sides[RANK - 1]
                answer = solved[u(seams.first[u(tile)] + local[u(pixel)] - 1)]
                out[u(pixel)] = decode(max(like(answer, encode(out[u(pixel)], coding)), answer), coding)
