"""The pixels of a tile that its tree is built from, and their keys."""

from typing import NamedTuple

import numpy as np

from ...._arrays.domains import Scene
from ...._arrays.keys import Coding
from ...._runtime.cpu import planes
from ...._runtime.cpu.jit import inline, leading_zeros, like, prefetch, s, trailing_zeros, u
from ...._runtime.cpu.keys import encode, value_bits
from ...._runtime.cpu.planes import bits_between
from ...._runtime.cpu.tiling import IMAGE, ON_SEAM, PADDED, Rows, Tiles, Tiling, row_start
from ...._runtime.cpu.words import first_bits
from .tile_nodes import SEAM_PIXEL, TileNodes


class TiledImage(NamedTuple):
    tiles: Tiles
    values: np.ndarray  # flat bits
    coding: Coding
    wanted: np.ndarray  # the plane of the pixels that count; empty if all do, and each tile is in one piece

    @classmethod
    def of(cls, scene: Scene, tiling: Tiling, dark: bool, wanted: np.ndarray | None = None) -> "TiledImage":
        if wanted is None and scene.inside is not None:
            wanted = planes.packed(scene.inside)
        if wanted is None:
            wanted = np.empty(0, np.uint64) if scene.grid.is_connected else planes.full_plane(scene.grid.size)
        return cls(tiling.tiles, value_bits(scene.values), Coding.of(scene.values.dtype, dark), wanted)


@inline
def has_one_root(image: TiledImage) -> bool:
    """Then a tile's root is at its lowest level, and those pixels, often most, need no work."""
    return image.wanted.size == 0


@inline
def wanted_bits(image: TiledImage, rows: Rows, row: int, x: int) -> int:
    """Which of the next 64 pixels of a row count."""
    if has_one_root(image):
        return first_bits(rows.width - x)
    start = rows.first + rows.table[u(row), IMAGE]
    return bits_between(image.wanted, start + x, start + rows.width)


@inline
def stretch_start(rows: Rows, row: int, x: int, wanted: int, array: np.ndarray) -> int:
    """`row_start`, which fetches ahead only beside the 64 pixels from `x` on, and only if any is `wanted`."""
    if wanted:
        coming = rows.first + rows.table[u(min(row + 6, len(rows.table) - 1)), IMAGE] + x
        prefetch(array, coming + trailing_zeros(wanted))
        prefetch(array, coming + 63 - leading_zeros(wanted))
    return u(rows.first + rows.table[u(row), IMAGE])


@inline
def _load_wanted(image: TiledImage, rows: Rows, keys: np.ndarray, pixels: np.ndarray) -> tuple[int, int, int]:
    count = u(0)
    lowest = like(keys[0], -1)
    highest = like(lowest, 0)
    for row in range(len(rows.table)):
        target = u(rows.table[row, PADDED])
        for first in range(0, rows.width, 64):
            remaining = wanted_bits(image, rows, row, first)
            source = stretch_start(rows, row, first, remaining, image.values)
            while remaining:
                x = u(first + trailing_zeros(remaining))
                remaining &= remaining - u(1)
                keys[target + x] = key = like(lowest, encode(image.values[source + x], image.coding))
                lowest = min(lowest, key)
                highest = max(highest, key)
                pixels[count] = target + x
                count += u(1)
    return s(count), min(lowest, highest), highest


@inline
def _load_all(image: TiledImage, rows: Rows, keys: np.ndarray) -> tuple[int, int]:
    lowest = like(keys[0], -1)
    highest = like(lowest, 0)
    for row in range(len(rows.table)):
        source = row_start(rows, row, image.values)
        target = u(rows.table[row, PADDED])
        for x in range(rows.width):
            keys[target + u(x)] = key = like(lowest, encode(image.values[source + u(x)], image.coding))
            lowest = min(lowest, key)
            highest = max(highest, key)
    return lowest, highest


@inline
def _list_above(lowest: int, rows: Rows, keys: np.ndarray, pixels: np.ndarray) -> int:
    count = u(0)
    for row in range(len(rows.table)):
        target = u(rows.table[row, PADDED])
        is_whole = True
        is_empty = True
        for x in range(rows.width):  # LLVM vectorises this, which is all that most rows need
            pixels[count + u(x)] = target + u(x)
            is_whole &= keys[target + u(x)] != lowest
            is_empty &= keys[target + u(x)] == lowest
        if is_whole:
            count += u(rows.width)
        elif not is_empty:
            for x in range(rows.width):
                pixels[count] = target + u(x)
                count += u(keys[target + u(x)] != lowest)
    return s(count)


@inline
def load_tile(
    image: TiledImage, rows: Rows, keys: np.ndarray, pixels: np.ndarray, nodes: TileNodes
) -> tuple[int, int, int]:
    """List the pixels to work on, and copy their keys. Returns their number, and bounds of their keys.

    If the tile has one root, that becomes node 1.
    """
    if not has_one_root(image):
        return _load_wanted(image, rows, keys, pixels)
    lowest, highest = _load_all(image, rows, keys)
    on_seam = rows.seam_left | rows.seam_right
    for row in range(len(rows.table)):
        on_seam |= rows.table[row, ON_SEAM] != 0
    nodes.parent[1] = 0
    nodes.key[1] = lowest
    nodes.packed_area[1] = len(rows.table) * rows.width + SEAM_PIXEL * on_seam
    return _list_above(lowest, rows, keys, pixels), lowest, highest
