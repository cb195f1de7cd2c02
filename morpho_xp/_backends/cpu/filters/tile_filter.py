"""One tile of an opening or a reconstruction: it writes its result at once, and lists what it cannot decide."""

from typing import NamedTuple

import numpy as np

from ...._stages.keys import Coding
from ...._stages.statistics import Criterion
from ..arrays.keys import decode
from ..arrays.tiling import CAPACITY, PADDED, Rows, row_start
from ..runtime.arena import Arena
from ..runtime.jit import kernel, u
from ..trees.tile_nodes import TileNodes, area_of, raise_to, touches_seam
from ..trees.tile_tree import TiledImage, TileTree
from .tile_moments import SmallNodes, measure_small

KEY, FLOOR, PARENT, ANCHORED, AREA, NODE = COLUMNS = range(6)  # of a tile's table of seam nodes
NEVER = CAPACITY + 1  # an area that no node of a tile reaches


class Rule(NamedTuple):
    """When a node keeps its level."""

    least_area: int
    has_floors: bool  # or when the floor given for it reaches its level
    roots_pass: bool


class Results(NamedTuple):
    """By pixel."""

    out: np.ndarray
    local: np.ndarray  # the seam node of its tile, if any, whose answer may still raise it


class Decider:
    """One thread's working memory. The kernel tests areas itself; subclasses give floors for anything else."""

    def __init__(self, image: TiledImage, results: Results, rule: Rule, fewest: int, arena: Arena) -> None:
        size, key_dtype = image.tiling.padded_size, image.values.dtype
        self.tree, self.results, self.rule, self.fewest = TileTree(image, arena), results, rule, fewest
        self.floor = arena.empty(size, key_dtype)
        self.table = arena.empty((size, len(COLUMNS)), np.promote_types(key_dtype, np.uint16))

    def measure(self, tile: int, count: int) -> None:
        """Fill in `floor`, if the rule needs it."""

    def decide(self, tile: int) -> list[np.ndarray]:
        """The table of the tile's seam nodes, and any moments that they have within the tile."""
        tree, count = self.tree, self.tree.build(tile, self.fewest)
        self.measure(tile, count)
        work = (self.floor, tree.numbers, self.table)
        kept = _decide(tree.nodes, count, tree.rows, self.rule, tree.image.coding, *work, *self.results)
        return [self.table[:kept].copy()]


class Reconstructing(Decider):
    def __init__(self, image: TiledImage, results: Results, marker: np.ndarray, arena: Arena) -> None:
        super().__init__(image, results, Rule(NEVER, True, False), 1, arena)
        self.marker = marker

    def measure(self, tile: int, count: int) -> None:
        raise_to(self.tree.nodes, count, self.tree.rows, self.marker, self.tree.image.coding, self.floor)


class Measuring(Decider):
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
        super().__init__(image, results, Rule(doubtful.stop, True, True), doubtful.start, arena)
        size = image.tiling.padded_size
        self.criterion, self.terms, self.small = criterion, terms, SmallNodes.new(arena, size)
        self.totals = arena.empty((len(terms), size), np.int64)

    def measure(self, tile: int, count: int) -> None:
        nodes, corner, enough = self.tree.nodes, self.tree.image.tiling.boxes[tile, 0], self.rule.least_area
        found = measure_small(nodes, count, self.tree.rows, corner, enough, self.terms, self.small, self.totals)
        if not found:
            return
        used = slice(1, found + 1)
        chosen = self.small.node[used].astype(np.intp)
        self.floor[chosen] = nodes.key.take(chosen) * self.criterion.passes(*self.totals[:, used])

    def decide(self, tile: int) -> list[np.ndarray]:
        (table,) = super().decide(tile)
        return [table, self.totals.take(self.small.number.take(table[:, NODE].astype(np.intp)), axis=1).T]


@kernel
def _decide(
    nodes: TileNodes,
    count: int,
    rows: Rows,
    rule: Rule,
    coding: Coding,
    value: np.ndarray,
    seam_node: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
    local: np.ndarray,
) -> int:
    """Turn the floors in `value` into values, list and count the undecided nodes on a seam, and write the pixels."""
    kept = value[0] = seam_node[0] = 0
    for turn in range(1, count + 1):
        node = u(turn)
        above, key, on_seam = nodes.parent[node], u(nodes.key[node]), touches_seam(nodes, turn)
        passes = (area_of(nodes, turn) >= rule.least_area) | (rule.roots_pass & (above == 0) & (not on_seam))
        floor = max(key * u(passes), min(u(value[node]) * u(rule.has_floors), key), u(value[above]))
        value[node], seam_node[node] = floor, seam_node[above] * (floor < key)
        if on_seam & (floor < key):
            row, kept = u(kept), kept + 1
            table[row, KEY], table[row, FLOOR], table[row, PARENT] = key, floor, seam_node[above]
            table[row, ANCHORED] = (above != 0) & (seam_node[above] == 0)
            table[row, AREA], table[row, NODE], seam_node[node] = area_of(nodes, turn), node, kept
    for row in range(len(rows.table)):
        source, target = u(rows.table[row, PADDED]), row_start(rows, row, out)
        row_start(rows, row, local)
        for x in range(rows.width):
            node = nodes.node_of[source + u(x)]
            out[target + u(x)], local[target + u(x)] = value[node], seam_node[node]
        for x in range(rows.width if coding.flip | coding.sign else 0):
            out[target + u(x)] = decode(out[target + u(x)], coding)
    return kept
