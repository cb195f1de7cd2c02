"""Building the max-tree of one tile after another."""

from typing import NamedTuple

import numpy as np

from ...._stages.keys import Coding
from ..arrays.keys import encode, value_bits
from ..arrays.sorting import TileSort
from ..arrays.tiling import ON_SEAM, PADDED, Rows, Tiling, row_start
from ..runtime.arena import Arena
from ..runtime.jit import bits, frozen, kernel, like, u
from .flooding import Flood, flood
from .tile_nodes import SEAM_PIXEL, TileNodes
from .union_find import Sets, list_pixels, name_nodes, unite


class TiledImage(NamedTuple):
    tiling: Tiling
    values: np.ndarray  # flat bits
    inside: np.ndarray  # empty if all is inside
    coding: Coding

    @classmethod
    def of(cls, image: np.ndarray, tiling: Tiling, inside: np.ndarray | None, dark: bool) -> "TiledImage":
        flags = bits(frozen(np.empty(0, bool) if inside is None else inside))
        return cls(tiling, value_bits(image), flags, Coding.of(image.dtype, dark))


class TileTree:
    """One thread's working memory. Python holds the GIL between kernels, so it does as little as it can here."""

    def __init__(self, image: TiledImage, arena: Arena) -> None:
        size = image.tiling.padded_size
        key_dtype = image.values.dtype
        self.image = image
        self.nodes = TileNodes.new(arena, size, key_dtype)
        self.keys = arena.empty(size, key_dtype)
        self.work = Flood.new(arena, size) if key_dtype.itemsize == 1 else Sets.new(arena, size)
        self.sort = TileSort(arena, 0 if isinstance(self.work, Flood) else size, np.uint16)
        self.numbers = arena.empty(size, np.uint16)  # by node, for the caller
        # A tile in one piece has one root, at its lowest level. Those pixels, often most, need no work.
        self.has_one_root = image.tiling.grid.is_connected and not image.inside.size

    def build(self, tile: int, fewest: int = 1) -> int:
        """Make `nodes` and `rows` describe a tile, and return the number of its nodes.

        A component of under `fewest` pixels that touches no seam is left in its parent's node.
        """
        tiling, values, inside, coding = self.image
        keys = self.keys
        work = self.work
        nodes = self.nodes
        self.rows = rows = tiling.rows(tile)
        lowest, highest = _load(values, coding, rows, keys, nodes)
        if isinstance(work, Flood):
            return flood(keys, inside, rows, tiling.steps, fewest, self.has_one_root, work, nodes)
        count = list_pixels(keys, inside, rows, self.has_one_root, self.sort.items, nodes)
        pixels = self.sort.by(keys, count, lowest, highest)
        unite(pixels, tiling.steps, nodes.node_of, *work)
        return name_nodes(keys, pixels, work.below, work.packed_area, fewest, self.has_one_root, nodes)


@kernel
def _load(values: np.ndarray, coding: Coding, rows: Rows, keys: np.ndarray, nodes: TileNodes) -> tuple[int, int]:
    """Copy the keys and return their bounds. Node 1 becomes the whole tile, in case that is its one root."""
    lowest = highest = like(keys[0], encode(values[u(rows.first)], coding))
    on_seam = rows.seam_left | rows.seam_right
    for row in range(len(rows.table)):
        source = row_start(rows, row, values)
        target = u(rows.table[row, PADDED])
        on_seam |= rows.table[row, ON_SEAM] != 0
        for x in range(rows.width):
            keys[target + u(x)] = key = like(lowest, encode(values[source + u(x)], coding))
            lowest = min(lowest, key)
            highest = max(highest, key)
    nodes.parent[1] = 0
    nodes.key[1] = lowest
    nodes.packed_area[1] = len(rows.table) * rows.width + SEAM_PIXEL * on_seam
    return lowest, highest
