"""Building the max-tree of one tile after another."""

from typing import NamedTuple

import numpy as np

from ..._stages.keys import Coding
from .flooding import Flood, flood
from .jit import bits, frozen
from .keys import value_bits
from .sorting import sort_in_tile
from .tile_nodes import TileNodes
from .tiling import Tiling
from .union_find import Sweep, load_keys, name_nodes, unite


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

    def __init__(self, image: TiledImage) -> None:
        size, key_dtype = image.tiling.padded_size, image.values.dtype
        self.image, self.nodes, self.numbers = image, TileNodes.new(size, key_dtype), np.empty(size, np.uint16)
        self.work = Flood.new(size) if key_dtype.itemsize == 1 else Sweep.new(size, key_dtype)

    def build(self, tile: int) -> int:
        """Make `nodes` and `rows` describe a tile, and return the number of its nodes."""
        (tiling, values, inside, coding), work, nodes = self.image, self.work, self.nodes
        self.rows = rows = tiling.rows(tile)
        if isinstance(work, Flood):
            return flood(values, inside, coding.flip, rows, tiling.steps, work, nodes)
        size = load_keys(values, inside, coding, rows, work.keys, work.pixels)
        pixels = work.pixels[sort_in_tile(size, work.keys, work.pixels, work.slots, True), :size]
        unite(pixels, tiling.steps, nodes.node_of, work.up, work.last, work.below)
        return name_nodes(work.keys, pixels, work.below, rows, nodes)
