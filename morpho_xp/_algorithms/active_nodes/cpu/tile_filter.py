"""Tiles of an opening or a reconstruction: each writes its result at once, and lists its active nodes on seams."""

from typing import NamedTuple

import numpy as np

from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import inline, kernel, trailing_zeros, u
from ...._runtime.cpu.keys import decode, encode
from ...._runtime.cpu.tiling import CAPACITY, PADDED, Rows, row_start, rows_of
from ...component_trees.cpu.tile_nodes import Batch, TileNodes, area_of, count_in, nodes_in, touches_seam
from ...component_trees.cpu.tile_pixels import TiledImage, has_one_root, stretch_start, wanted_bits
from ..criterion import Criterion
from .tile_moments import MomentPlan, SmallNodes, measure_small

NEVER = CAPACITY + 1  # an area that no node of a tile reaches


class Bound(NamedTuple):
    """A lower bound of the result. Where it reaches the image, a pixel is *decided*."""

    values: np.ndarray
    # The plane of the other pixels, if it is known. Each of them then has the values of its decided neighbours,
    # as far as the image allows, and the result may overwrite `values`.
    undecided: np.ndarray | None = None
    is_flat: bool = False  # on each component of undecided pixels


class KeepRule(NamedTuple):
    """What guarantees a node a level."""

    least_area: int  # with which it keeps its level
    roots_pass: bool
    bound: np.ndarray  # by pixel: the bits of a value that it reaches; may be empty


class NodeTests(NamedTuple):
    """Whether the small nodes of a batch pass. Both are empty if areas say all."""

    place: np.ndarray  # by node of the pool: its entry in `passes`
    passes: np.ndarray


class Results(NamedTuple):
    """The arrays that the tiles write, with one entry for each pixel."""

    out: np.ndarray
    local: np.ndarray  # the seam node of its tile, if any, whose answer may still raise it


class SeamNodes(NamedTuple):
    """The seam nodes of a batch, tile after tile."""

    key: np.ndarray
    parent: np.ndarray
    guaranteed_level: np.ndarray
    meets_inactive: np.ndarray
    share: np.ndarray  # its area, or if there are verdicts its place


class Resolved(NamedTuple):
    """What a tile makes of its nodes."""

    value: np.ndarray  # by node
    seam_node: np.ndarray  # by node: the nearest listed one at or below it, or 0
    listed: SeamNodes


class TileFilter:
    """The filtering of a batch of tiles, with one thread's working memory."""

    def __init__(self, image: TiledImage, results: Results, rule: KeepRule, batch: Batch, arena: Arena) -> None:
        size = batch.pool.node_of.shape[1]
        key_dtype = image.values.dtype
        self.image = image
        self.results = results
        self.rule = rule
        self.batch = batch
        self.tests = NodeTests(np.empty(0, np.uint32), np.empty(0, bool))
        dtypes = (key_dtype, np.uint16, key_dtype, bool, np.uint32)
        listed = SeamNodes(*(arena.empty(batch.pool.key.size, dtype) for dtype in dtypes))
        self.resolved = Resolved(arena.empty(size, key_dtype), arena.empty(size, np.uint16), listed)

    def __call__(self, start: int, stop: int) -> list[np.ndarray]:
        """The number of seam nodes of each tile, and the columns of those nodes."""
        counts = np.empty(stop - start, np.int64)
        work = (self.rule, self.tests, self.resolved, self.results)
        total = _resolve_tiles((start, counts), self.image, self.batch, *work)
        return [counts, *[column[:total].copy() for column in self.resolved.listed]]


class TileAttributeOpening(TileFilter):
    """The same for a criterion on moments, which is evaluated for the small nodes of a batch at once."""

    def __init__(
        self,
        image: TiledImage,
        results: Results,
        rule: KeepRule,
        criterion: Criterion,
        plan: MomentPlan,
        batch: Batch,
        arena: Arena,
    ) -> None:
        super().__init__(image, results, rule, batch, arena)
        pool = batch.pool.key.size
        self.criterion = criterion
        self.plan = plan
        self.small = SmallNodes.new(arena, batch.pool.node_of.shape[1])
        self.tests = NodeTests(arena.empty(pool, np.uint32), arena.empty(pool, bool))
        self.tests.passes[0] = False
        self.totals = arena.empty((len(plan.terms), pool), np.int64)

    def __call__(self, start: int, stop: int) -> list[np.ndarray]:
        """The last column becomes one for each moment."""
        work = (self.plan, self.small, self.tests.place, self.totals)
        found = measure_small((start, stop), self.image.tiles, self.batch, *work)
        if found:
            self.tests.passes[1 : found + 1] = self.criterion.passes(*self.totals[:, 1 : found + 1])
        *columns, places = super().__call__(start, stop)
        return [*columns, *self.totals.take(places, axis=1)]


@inline
def _raise_to_bound(
    nodes: TileNodes, count: int, image: TiledImage, rows: Rows, bound: np.ndarray, highest: np.ndarray
) -> None:
    """The highest key of the bound in each node's component."""
    for row in range(len(rows.table)):
        target = u(rows.table[row, PADDED])
        for first in range(0, rows.width, 64):
            remaining = wanted_bits(image, rows, row, first)
            source = stretch_start(rows, row, first, remaining, bound)
            while remaining:
                x = u(first + trailing_zeros(remaining))
                remaining &= remaining - u(1)
                node = nodes.node_of[target + x]
                highest[node] = max(u(highest[node]), encode(bound[source + x], image.coding))
    for i in range(count):
        node = u(count - i)
        highest[nodes.parent[node]] = max(highest[nodes.parent[node]], highest[node])


@inline
def _passes(nodes: TileNodes, node: int, rule: KeepRule) -> bool:
    is_whole_piece = (nodes.parent[u(node)] == 0) & (not touches_seam(nodes, node))
    return (area_of(nodes, node) >= rule.least_area) | (rule.roots_pass & is_whole_piece)


@inline
def _resolve(nodes: TileNodes, count: int, rule: KeepRule, tests: NodeTests, resolved: Resolved, before: int) -> int:
    """Turn the bounds in `resolved.value` into results. List the seam nodes after those `before`, and count them."""
    value, seam_node, listed = resolved
    found = 0
    value[0] = 0
    seam_node[0] = 0

    # Invariant: each ancestor has the `value` that this tile alone can promise it. If it is still active, its
    # `seam_node` is the nearest listed node at or below it, else 0.
    for i in range(1, count + 1):
        node = u(i)
        parent = nodes.parent[node]
        key = u(nodes.key[node])
        passes = _passes(nodes, i, rule)
        share = u(area_of(nodes, i))
        if tests.passes.size:
            share = u(tests.place[node])
            passes |= tests.passes[share]
        guaranteed_level = max(key * u(passes), min(u(value[node]), key), u(value[parent]))
        is_active = guaranteed_level < key
        value[node] = guaranteed_level
        seam_node[node] = seam_node[parent] * is_active
        if is_active & touches_seam(nodes, i):
            row = u(before + found)
            listed.key[row] = key
            listed.parent[row] = seam_node[parent]
            listed.guaranteed_level[row] = guaranteed_level
            listed.meets_inactive[row] = (parent != 0) & (seam_node[parent] == 0)
            listed.share[row] = share
            found += 1
            seam_node[node] = found
    return found


@inline
def _write_pixels(
    nodes: TileNodes, image: TiledImage, rows: Rows, value: np.ndarray, seam_node: np.ndarray, results: Results
) -> None:
    out, local = results
    for row in range(len(rows.table)):
        source = u(rows.table[row, PADDED])
        if has_one_root(image):
            target = row_start(rows, row, out)
            row_start(rows, row, local)
            for x in range(rows.width):
                node = nodes.node_of[source + u(x)]
                out[target + u(x)] = value[node]
                local[target + u(x)] = seam_node[node]
            continue
        for first in range(0, rows.width, 64):
            remaining = wanted_bits(image, rows, row, first)
            target = stretch_start(rows, row, first, remaining, out)
            stretch_start(rows, row, first, remaining, local)
            while remaining:
                x = u(first + trailing_zeros(remaining))
                remaining &= remaining - u(1)
                node = nodes.node_of[source + x]
                out[target + x] = value[node]
                local[target + x] = seam_node[node]


@kernel
def _resolve_tiles(
    tiles: tuple[int, np.ndarray],
    image: TiledImage,
    batch: Batch,
    rule: KeepRule,
    tests: NodeTests,
    resolved: Resolved,
    results: Results,
) -> int:
    """Write to `results` the pixels of a batch, and list its active seam nodes in `resolved`.

    `tiles` has the first tile, and an array for the number of seam nodes of each. Returns their total.
    """
    start, counts = tiles
    value, seam_node, _ = resolved
    total = 0
    for slot in range(counts.size):
        rows = rows_of(image.tiles, start + slot)
        nodes = nodes_in(batch, slot)
        count = count_in(batch, slot)
        counts[slot] = 0
        if not count:  # no pixel of the tile is wanted
            continue
        for node in range(count + 1):
            value[node] = 0
        if rule.bound.size:
            _raise_to_bound(nodes, count, image, rows, rule.bound, value)
        of_tile = NodeTests(tests.place[batch.first[slot] :], tests.passes)
        counts[slot] = _resolve(nodes, count, rule, of_tile, resolved, total)
        total += counts[slot]
        for node in range(count + 1):
            value[node] = decode(value[node], image.coding)
        _write_pixels(nodes, image, rows, value, seam_node, results)
    return total
