"""The active nodes of a grid, tile by tile.

A tile writes its result at once. Only its active nodes on a seam are merged, and only the pixels above them are raised
afterwards.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.domains.grid import RANK, Side, Window
from ...._arrays.indexing import INACTIVE, OUTSIDE
from ...._arrays.keys import Coding
from ...._arrays.values import extremes, identity
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import bits, kernel, like, s, trailing_zeros, u
from ...._runtime.cpu.keys import decode, encode, from_keys, to_keys, value_bits
from ...._runtime.cpu.tiling import Layout, Tiling, row_coordinates, tiling_of
from ...._runtime.cpu.words import unequal
from ...component_trees.cpu.merging import merge
from ...component_trees.cpu.seams import GuaranteedLevels, Seams, seam_edges
from ...component_trees.cpu.tile_pixels import TiledImage
from ...component_trees.cpu.tile_tree import use_trees
from ...indexing.cpu import take
from ...scatter.cpu import scatter
from ...scatter.moments import COUNT
from .. import ActiveNodes, ActiveTree
from ..criterion import Criterion
from .tile_filter import NEVER, Bound, KeepRule, Results, TileAttributeOpening, TileFilter
from .tile_moments import MomentPlan, terms_of


def reduce_to_active(
    scene: Scene, dark: bool, criterion: Criterion | None, bound: Bound | None, sides: tuple[Side, ...] = ()
) -> ActiveTree:
    """A reconstruction has a bound, its marker, and no criterion."""
    image = scene.values
    tiling = tiling_of(scene.grid, sides)
    undecided = None if bound is None else bound.undecided
    tiled = TiledImage.of(scene, tiling, dark, undecided)
    new = parallel.zeros if tiled.wanted.size else np.empty  # tiles write only the pixels that count
    out = new(image.size, image.dtype) if bound is None or undecided is None else bound.values.reshape(-1)
    seams, guaranteed, shares = _solve_tiles(
        tiled, tiling, scene.grid, criterion, bound, Results(bits(out), new(image.size, np.uint16))
    )
    tree = merge(seams.key, *seam_edges(tiled, tiling, scene.inside, seams, guaranteed))
    ops = [] if criterion is None else [moment.op for moment in criterion.moments]

    def own(column: int) -> np.ndarray:
        if ops[column] == "sum":
            _leave_own_share(seams.first, seams.parent, shares[column])
        return scatter(tree.node_of, shares[column], tree.key.size, ops[column])

    lowest = to_keys(np.array([identity(extremes(dark)[0], image.dtype)], image.dtype), dark)  # key 0 may be a NaN
    guaranteed_level, meets_inactive = (scatter(tree.node_of, column, tree.key.size, "max") for column in guaranteed)
    level, guaranteed_level = (
        from_keys(keys, image.dtype, dark) for keys in (tree.key, np.maximum(guaranteed_level, lowest))
    )
    nodes = ActiveNodes(
        tree.parent,
        level,
        guaranteed_level,
        meets_inactive,
        parallel.run_if_large(own, range(len(ops)), tree.node_of.size),
    )
    shares.clear()

    def nodes_at(window: Window) -> np.ndarray:
        local = seams.local.reshape(image.shape)[window]
        found = take(tree.node_of, np.where(local, seams.first[tiling.tiles_at(window)] + local - 1, -1), INACTIVE)
        return found if scene.inside is None else np.where(scene.inside[window], found, OUTSIDE)

    results_so_far = _TileResults(out.reshape(image.shape), dark, tiling.layout, seams, tree.node_of)
    return ActiveTree(nodes, nodes_at, results_so_far.finish)


class _TileResults(NamedTuple):
    """The tiles' own result, whose pixels above seam nodes may still rise."""

    out: np.ndarray
    dark: bool
    layout: Layout
    seams: Seams
    node_of: np.ndarray  # by seam node

    def finish(self, values: np.ndarray) -> np.ndarray:
        out = self.out.reshape(-1)
        solved = take(to_keys(values, self.dark), self.node_of)
        width = self.layout.shape[-1]
        rows = out.size // width if solved.size else 0
        work = (self.layout, self.seams, solved, Coding.of(out.dtype, self.dark), bits(out))
        parallel.in_blocks(_raise_pixels, rows, *work, size=parallel.BLOCK // width + 1)
        return self.out


def _solve_tiles(
    image: TiledImage, tiling: Tiling, grid: Grid, criterion: Criterion | None, bound: Bound | None, results: Results
) -> tuple[Seams, GuaranteedLevels, list[np.ndarray]]:
    """Filter each tile alone, and return the seam nodes with their moments within their tiles."""
    doubtful = range(1, NEVER) if criterion is None else criterion.doubtful(NEVER)
    rule = KeepRule(doubtful.stop, bound is None, image.values[:0] if bound is None else value_bits(bound.values))
    new_filter: Callable[..., TileFilter] = functools.partial(TileFilter, image, results, rule)
    if criterion is not None and criterion.moments != (COUNT,):
        plan = MomentPlan(terms_of(criterion.moments, grid), np.ascontiguousarray(tiling.boxes[:, 0]), doubtful.stop)
        new_filter = functools.partial(TileAttributeOpening, image, results, rule, criterion, plan)
    # A node that is too small to pass is of no use, unless the bound is higher in it than around it.
    min_area = doubtful.start if bound is None or bound.is_flat else 1
    batches = use_trees(image, tiling, min_area, new_filter, time_share=0.8)
    counts, key, parent, guaranteed_level, meets_inactive, *shares = map(parallel.concatenate, zip(*batches))
    if bound is not None:  # a root here is no root of the whole tree, or else the bound says what it keeps
        meets_inactive[:] = True
    shares = [] if criterion is None else [share.astype(np.int64, copy=False) for share in shares]
    seams = Seams(results.local, parallel.starts(counts.tolist()), key, parent)
    return seams, GuaranteedLevels(guaranteed_level, meets_inactive), shares


@kernel
def _leave_own_share(first: np.ndarray, parent: np.ndarray, totals: np.ndarray) -> None:
    """Subtract in `totals` each seam node's sum from its parent's, so that the merged tree counts it once.

    Parents come first, so each sum is still whole when it is subtracted.
    """
    for tile in range(first.size - 1):
        for node in range(first[tile], first[tile + 1]):
            if parent[u(node)]:
                totals[u(first[tile] + parent[u(node)] - 1)] -= totals[u(node)]


@kernel
def _raise_pixels(
    start: int, stop: int, layout: Layout, seams: Seams, solved: np.ndarray, coding: Coding, out: np.ndarray
) -> None:
    """Raise each pixel of `out` that has a seam node to that node's key in `solved`.

    It goes by rows of the whole image, which memory delivers faster than those of tiles.
    """
    local = seams.local
    sides = layout.tile_shape
    width = layout.shape[RANK - 1]
    for row in range(start, stop):
        point = row_coordinates(row, layout.shape)
        tile = 0
        for axis in range(RANK - 1):
            tile += s(u(point[axis]) // u(sides[axis])) * layout.tile_strides[axis] if point[axis] else 0
        tile_end = row * width + sides[RANK - 1]
        for first in range(row * width, (row + 1) * width, 64):
            remaining = unequal(local, first, (row + 1) * width, 0)
            while remaining:
                pixel = first + trailing_zeros(remaining)
                remaining &= remaining - u(1)
                while pixel >= tile_end:
                    tile += 1
                    tile_end = tile_end + sides[RANK - 1]
                answer = solved[u(seams.first[u(tile)] + local[u(pixel)] - 1)]
                out[u(pixel)] = decode(max(like(answer, encode(out[u(pixel)], coding)), answer), coding)
