"""One tile of an opening or a reconstruction: it writes its result at once, and lists its active nodes on seams."""

from typing import NamedTuple

import numpy as np

from ...._stages.keys import Coding
from ...._stages.statistics import Criterion
from ..arrays.keys import decode
from ..arrays.tiling import CAPACITY, PADDED, Rows, row_start
from ..runtime.arena import Arena
from ..runtime.jit import kernel, step, u
from ..trees.tile_nodes import TileNodes, area_of, raise_to, touches_seam
from ..trees.tile_tree import TiledImage, TileTree
from .tile_moments import SmallNodes, measure_small

KEY, SURE_LEVEL, PARENT, MEETS_INACTIVE, AREA, NODE = COLUMNS = range(6)  # of a tile's table of seam nodes
NEVER = CAPACITY + 1  # an area that no node of a tile reaches


class Passing(NamedTuple):
    """When a node keeps its level."""

    least_area: int
    has_sure_levels: bool  # or when the sure level given for it reaches its own
    roots_pass: bool


class Results(NamedTuple):
    """By pixel."""

    out: np.ndarray
    local: np.ndarray  # the seam node of its tile, if any, whose answer may still raise it


class TileFilter:
    """One thread's working memory. The kernel tests areas itself; subclasses give sure levels for anything else."""

    def __init__(self, image: TiledImage, results: Results, passing: Passing, fewest: int, arena: Arena) -> None:
        size = image.tiling.padded_size
        key_dtype = image.values.dtype
        self.tree = TileTree(image, arena)
        self.results = results
        self.passing = passing
        self.fewest = fewest
        self.sure_level = arena.empty(size, key_dtype)
        self.table = arena.empty((size, len(COLUMNS)), np.promote_types(key_dtype, np.uint16))

    def measure(self, tile: int, count: int) -> None:
        """Fill in `sure_level`, if `passing` has any."""

    def solve(self, tile: int) -> list[np.ndarray]:
        """The table of the tile's seam nodes, and any moments that they have within the tile."""
        tree = self.tree
        count = self.tree.build(tile, self.fewest)
        self.measure(tile, count)
        work = (self.sure_level, tree.numbers, self.table)
        kept = _resolve_tile(tree.nodes, count, tree.rows, self.passing, tree.image.coding, *work, self.results)
        return [self.table[:kept].copy()]


class TileReconstruction(TileFilter):
    def __init__(self, image: TiledImage, results: Results, marker: np.ndarray, arena: Arena) -> None:
        super().__init__(image, results, Passing(NEVER, True, False), 1, arena)
        self.marker = marker

    def measure(self, tile: int, count: int) -> None:
        raise_to(self.tree.nodes, count, self.tree.rows, self.marker, self.tree.image.coding, self.sure_level)


class TileAttributeOpening(TileFilter):
    """Attributes plug in as in the paper: a pixel creates moments, nodes merge them, the criterion evaluates."""

    def __init__(
        self,
        image: TiledImage,
        results: Results,
        criterion: Criterion,
        doubtful: range,
        terms: np.ndarray,
        arena: Arena,
    ) -> None:
        super().__init__(image, results, Passing(doubtful.stop, True, True), doubtful.start, arena)
        size = image.tiling.padded_size
        self.criterion = criterion
        self.terms = terms
        self.small = SmallNodes.new(arena, size)
        self.totals = arena.empty((len(terms), size), np.int64)

    def measure(self, tile: int, count: int) -> None:
        nodes = self.tree.nodes
        corner = self.tree.image.tiling.boxes[tile, 0]
        enough = self.passing.least_area
        found = measure_small(nodes, count, self.tree.rows, corner, enough, self.terms, self.small, self.totals)
        if not found:
            return
        used = slice(1, found + 1)
        chosen = self.small.node[used].astype(np.intp)
        self.sure_level[chosen] = nodes.key.take(chosen) * self.criterion.passes(*self.totals[:, used])

    def solve(self, tile: int) -> list[np.ndarray]:
        (table,) = super().solve(tile)
        return [table, self.totals.take(self.small.number.take(table[:, NODE].astype(np.intp)), axis=1).T]


@step
def _passes(nodes: TileNodes, node: int, passing: Passing) -> bool:
    is_whole_piece = (nodes.parent[u(node)] == 0) & (not touches_seam(nodes, node))
    return (area_of(nodes, node) >= passing.least_area) | (passing.roots_pass & is_whole_piece)


@step
def _write_pixels(
    nodes: TileNodes, rows: Rows, coding: Coding, value: np.ndarray, seam_node: np.ndarray, results: Results
) -> None:
    out, local = results
    for row in range(len(rows.table)):
        source = u(rows.table[row, PADDED])
        target = row_start(rows, row, out)
        row_start(rows, row, local)
        for x in range(rows.width):
            node = nodes.node_of[source + u(x)]
            out[target + u(x)] = value[node]
            local[target + u(x)] = seam_node[node]
        for x in range(rows.width if coding.flip | coding.sign else 0):
            out[target + u(x)] = decode(out[target + u(x)], coding)


@kernel
def _resolve_tile(
    nodes: TileNodes,
    count: int,
    rows: Rows,
    passing: Passing,
    coding: Coding,
    value: np.ndarray,
    seam_node: np.ndarray,
    table: np.ndarray,
    results: Results,
) -> int:
    """Turn the sure levels in `value` into values, and write the pixels. Lists and counts the seam nodes."""
    listed = 0
    value[0] = 0
    seam_node[0] = 0

    # Invariant: each ancestor has the `value` that this tile alone can promise it. If it is still active, its
    # `seam_node` is the nearest listed node at or below it, else 0.
    for turn in range(1, count + 1):
        node = u(turn)
        parent = nodes.parent[node]
        key = u(nodes.key[node])
        by_criterion = key * u(_passes(nodes, turn, passing))
        as_given = min(u(value[node]) * u(passing.has_sure_levels), key)
        sure_level = max(by_criterion, as_given, u(value[parent]))
        is_active = sure_level < key
        value[node] = sure_level
        seam_node[node] = seam_node[parent] * is_active
        if is_active & touches_seam(nodes, turn):
            row = u(listed)
            table[row, KEY] = key
            table[row, SURE_LEVEL] = sure_level
            table[row, PARENT] = seam_node[parent]
            table[row, MEETS_INACTIVE] = (parent != 0) & (seam_node[parent] == 0)
            table[row, AREA] = area_of(nodes, turn)
            table[row, NODE] = node
            listed += 1
            seam_node[node] = listed

    _write_pixels(nodes, rows, coding, value, seam_node, results)
    return listed
