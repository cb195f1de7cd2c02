"""Building the max-trees of tiles, a batch at a time."""

import itertools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import inline, kernel
from ...._runtime.cpu.tiling import Tiling, rows_of
from ...sorting.cpu import TileSort, sort_items
from .flooding import FloodingMemory, flood
from .tile_nodes import SLOTS, Batch, TileNodes, TreeOptions, has_room, nodes_in
from .tile_pixels import TiledImage, has_one_root, load_tile
from .union_find import Sets, mark_seams, name_nodes, unite

T = TypeVar("T")

# Flooding is 1.2 times as fast as union-find up to this many neighbours, but 1.3 to 3 times as slow with 8, 18 or 26.
MOST_FLOODED = 6


class TileTrees:
    """The building of tiles' max-trees, with one thread's working memory."""

    def __init__(self, image: TiledImage, tiling: Tiling, min_area: int, arena: Arena) -> None:
        size = tiling.padded_size
        key_dtype = image.values.dtype
        keys = arena.empty(size, key_dtype)
        if key_dtype.itemsize == 1 and len(tiling.offsets) <= MOST_FLOODED:
            self.kernel = _flood_tiles
            work: tuple[Any, Any] = arena.empty(size, np.uint16), FloodingMemory.new(arena, size)
        else:
            self.kernel = _unite_tiles
            work = TileSort.new(arena, size, np.uint16), Sets.new(arena, size)
        self.batch = Batch.new(arena, min(SLOTS, tiling.count), size, key_dtype)
        self.arguments = (image, TreeOptions(tiling.steps, min_area), keys, work, self.batch)

    def build(self, start: int, stop: int) -> int:
        """Fill the batch with tiles from `start` on, and return the first that is left."""
        return self.kernel(start, stop, *self.arguments)


def use_trees(
    image: TiledImage,
    tiling: Tiling,
    min_area: int,
    new_user: Callable[[Batch, Arena], Callable[[int, int], T]],
    time_share: float,
) -> list[T]:
    """Each thread's user is called with the start and stop of the tiles in its batch. Returns what they return.

    A component of under `min_area` pixels that touches no seam is left in its parent's node.
    """

    def scratch(arena: Arena) -> tuple[TileTrees, Callable[[int, int], T]]:
        trees = TileTrees(image, tiling, min_area, arena)
        return trees, new_user(trees.batch, arena)

    def solve(memory: tuple[TileTrees, Callable[[int, int], T]], span: tuple[int, int]) -> list[T]:
        trees, user = memory
        start, stop = span
        results = []
        while start < stop:
            left = trees.build(start, stop)
            results.append(user(start, left))
            start = left
        return results

    spans = parallel.tapering_spans(tiling.count, SLOTS)
    return list(itertools.chain.from_iterable(parallel.run_with(scratch, solve, spans, time_share)))


@inline
def _is_left_empty(image: TiledImage, listed: int, nodes: TileNodes) -> bool:
    """Whether a tile has no pixel that counts. All its pixels then get node 0."""
    if listed or has_one_root(image):
        return False
    for pixel in range(nodes.node_of.size):
        nodes.node_of[pixel] = 0
    return True


@kernel
def _flood_tiles(
    start: int, stop: int, image: TiledImage, options: TreeOptions, keys: np.ndarray, memory: Any, batch: Batch
) -> int:
    """Write to `batch` the trees of 8-bit tiles from `start` on, by flooding.

    Returns the first tile that did not fit.
    """
    pixels, work = memory
    slot = 0
    while start + slot < stop and has_room(batch, slot):
        rows = rows_of(image.tiles, start + slot)
        nodes = nodes_in(batch, slot)
        listed, _, _ = load_tile(image, rows, keys, pixels, nodes)
        count = 0
        if not _is_left_empty(image, listed, nodes):
            count = flood(keys, pixels[:listed], rows, options, has_one_root(image), work, nodes)
        batch.first[slot + 1] = batch.first[slot] + count + 1
        slot += 1
    return start + slot


@kernel
def _unite_tiles(
    start: int, stop: int, image: TiledImage, options: TreeOptions, keys: np.ndarray, memory: Any, batch: Batch
) -> int:
    """Write to `batch` the trees of tiles from `start` on, by union-find. Returns the first tile that did not fit."""
    sort, sets = memory
    slot = 0
    while start + slot < stop and has_room(batch, slot):
        rows = rows_of(image.tiles, start + slot)
        nodes = nodes_in(batch, slot)
        listed, lowest, highest = load_tile(image, rows, keys, sort.items, nodes)
        count = 0
        if not _is_left_empty(image, listed, nodes):
            sort_items(sort, listed, keys, lowest, highest)
            pixels = sort.items[:listed]
            mark_seams(rows, nodes.node_of)
            unite(pixels, options.steps, nodes.node_of, sets)
            count = name_nodes(keys, pixels, sets, options.min_area, has_one_root(image), nodes)
        batch.first[slot + 1] = batch.first[slot] + count + 1
        slot += 1
    return start + slot
