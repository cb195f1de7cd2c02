"""The max-tree of one tile, and totals over its nodes.

Within a tile, nodes count from 1 and parents come first. Node 0 stands for everything outside the
domain and is the parent of the roots, which spares the sweeps a branch.
"""

import numpy as np

from ..._domains.grid import RANK
from ..._stages.keys import Coding
from ..._stages.statistics import Moment
from ..._stages.values import identity
from ..._typing import Shape
from .flooding import Flood, flood, load_levels
from .jit import OPS, SUM, bits, frozen, kernel, merged, s, step, u
from .keys import encode, value_bits
from .sorting import sort_falling
from .tiling import COORDINATES, IMAGE, ON_SEAM, PADDED, Rows, Tiling
from .union_find import Sweep, load_keys, name_nodes, unite


class TiledImage:
    """An image to be solved tile by tile. `local` receives each pixel's node within its tile."""

    def __init__(self, image: np.ndarray, tiling: Tiling, inside: np.ndarray | None, dark: bool) -> None:
        self.tiling = tiling
        self.values = value_bits(image)
        self.inside = bits(frozen(np.empty(0, bool) if inside is None else inside))
        self.coding = Coding.of(image.dtype, dark)
        self.local = np.empty(image.size, np.uint16)


class TileTree:
    """One thread's working memory. `build` makes it describe a tile."""

    parent: np.ndarray
    key: np.ndarray
    on_seam: np.ndarray  # whether the node's component touches another tile

    def __init__(self, image: TiledImage) -> None:
        self.image, self.tiling = image, image.tiling
        size, key_dtype = self.tiling.padded_size + 1, image.values.dtype
        self.node_of = np.empty(size, np.uint16)
        self.all_parents, self.all_keys = np.zeros(size, np.uint16), np.zeros(size, key_dtype)
        self.work = Flood.new(size) if key_dtype.itemsize == 1 else Sweep.new(size, key_dtype)

    def build(self, tile: int) -> None:
        image, work, steps = self.image, self.work, self.tiling.steps
        self.rows, self.corner = self.tiling.rows(tile), self.tiling.boxes[tile, 0]
        source = (image.values, image.inside, image.coding, self.rows)
        tree = (self.node_of, self.all_parents, self.all_keys)
        self.node_of.fill(0)
        if isinstance(work, Flood):
            load_levels(*source, work.level)
            count = flood(work, steps, *tree)
        else:
            size = load_keys(*source, work.keys[0], work.pixels[0])
            side = sort_falling(size, work.keys, work.pixels, work.slots)
            keys, pixels = work.keys[side, :size], work.pixels[side, :size]
            unite(pixels, steps, self.node_of, work.up, work.last, work.below)
            count = name_nodes(keys, pixels, work.below, *tree)
        self.parent, self.key = self.all_parents[: count + 1], self.all_keys[: count + 1]
        self.on_seam = np.zeros(count + 1, bool)
        _store(self.rows, self.tiling.seams[tile], self.node_of, self.parent, image.local, self.on_seam)

    def total(self, moment: Moment, packed: tuple[Shape, Shape, int]) -> np.ndarray:
        """The moment of each node's component within the tile."""
        totals = np.full(self.parent.size, identity(moment.op, np.dtype(np.int64)), np.int64)
        term = (moment.power, moment.shift, *packed)
        _add_moment(self.rows, self.corner, self.node_of, self.parent, OPS[moment.op], term, totals)
        return totals

    def highest(self, marker: np.ndarray) -> np.ndarray:
        """The highest key of the marker, given as flat bits, in each node's component within the tile."""
        highest = np.zeros_like(self.key)
        _raise_to(self.rows, self.node_of, self.parent, marker, self.image.coding, highest)
        return highest


@step
def _sweep_up(parent: np.ndarray, op: int, totals: np.ndarray) -> None:
    for turn in range(1, parent.size):
        node = u(parent.size - turn)
        totals[parent[node]] = merged(op, totals[parent[node]], totals[node])


@kernel
def _store(
    rows: Rows,
    seams: np.ndarray,
    node_of: np.ndarray,
    parent: np.ndarray,
    local: np.ndarray,
    on_seam: np.ndarray,
) -> None:
    seam_left, seam_right = seams[0, RANK - 1], seams[1, RANK - 1]
    for row in range(len(rows.table)):
        source, target = u(rows.table[row, PADDED]), u(rows.first + rows.table[row, IMAGE])
        for x in range(rows.width):
            local[target + u(x)] = node_of[source + u(x)]
        for x in range(rows.width if rows.table[row, ON_SEAM] else 0):
            on_seam[node_of[source + u(x)]] = True
        on_seam[node_of[source]] |= seam_left
        on_seam[node_of[source + u(rows.width - 1)]] |= seam_right
    for turn in range(1, parent.size):
        node = u(parent.size - turn)
        on_seam[parent[node]] |= on_seam[node]
    on_seam[0] = False


@step
def power_of(x: int, power: int, shift: int) -> int:
    return s(u(x * x if power == 2 else x) >> u(shift))


@kernel
def _add_moment(
    rows: Rows,
    corner: np.ndarray,
    node_of: np.ndarray,
    parent: np.ndarray,
    op: int,
    term: tuple[int, int, Shape, Shape, int],
    totals: np.ndarray,
) -> None:
    power, shift, weights, origin, base = term
    left = corner[RANK - 1] + origin[RANK - 1]
    for row in range(len(rows.table)):
        source, of_row = u(rows.table[row, PADDED]), base
        for axis in range(RANK - 1):
            of_row += weights[axis] * power_of(
                rows.table[row, COORDINATES + axis] + corner[axis] + origin[axis], power, shift
            )
        if op == SUM and not weights[RANK - 1]:
            for x in range(rows.width):
                totals[node_of[source + u(x)]] += of_row
        else:
            for x in range(rows.width):
                node = node_of[source + u(x)]
                created = of_row + weights[RANK - 1] * power_of(left + x, power, shift)
                totals[node] = merged(op, totals[node], created)
    _sweep_up(parent, op, totals)


@kernel
def _raise_to(
    rows: Rows,
    node_of: np.ndarray,
    parent: np.ndarray,
    marker: np.ndarray,
    coding: Coding,
    highest: np.ndarray,
) -> None:
    for row in range(len(rows.table)):
        source, target = u(rows.first + rows.table[row, IMAGE]), u(rows.table[row, PADDED])
        for x in range(rows.width):
            node = node_of[target + u(x)]
            highest[node] = max(u(highest[node]), encode(marker[source + u(x)], coding))
    for turn in range(1, parent.size):
        node = u(parent.size - turn)
        highest[parent[node]] = max(highest[parent[node]], highest[node])
