"""The seam graph: the nodes that their own tile cannot decide, their parent links and the edges across seams."""

import itertools
from typing import NamedTuple

import numpy as np

from ...._domains.grid import RANK
from ...._stages.keys import Coding
from ...._stages.values import index_dtype
from ..arrays.keys import encode
from ..arrays.tiling import CAPACITY, Layout
from ..runtime import parallel
from ..runtime.arena import Arena
from ..runtime.jit import kernel, s, step, u
from .merging import edge_dtype
from .tile_tree import TiledImage


class Seams(NamedTuple):
    """The seam nodes of all tiles, end to end. Within a tile they count from 1, parents first; 0 means none."""

    local: np.ndarray  # by pixel on a seam: its seam node
    first: np.ndarray  # by tile
    key: np.ndarray
    parent: np.ndarray


class Floors(NamedTuple):
    """By seam node. One that meets a decided pixel is anchored, and its floor rises to the level where they meet."""

    floor: np.ndarray
    anchored: np.ndarray


def seam_edges(image: TiledImage, seams: Seams, floors: Floors | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The keys and the edges of the seam graph. Without `floors`, all nodes on a seam must be seam nodes."""
    tiling, pixels = image.tiling, (image.values, image.inside, image.coding)
    floors = floors or Floors(seams.key[:0], np.empty(0, bool))
    crossings = tiling.crossings[0 if floors.floor.size else len(tiling.crossings) // 2 :]
    linked = tiling.grid.packed(int(tiling.grid.links(axis)) for axis in range(tiling.grid.ndim))
    most = tiling.tile_size * (1 + len(tiling.offsets))
    dtype = edge_dtype(index_dtype(seams.key.size))

    def scratch(arena: Arena) -> tuple[np.ndarray, ...]:
        return np.empty((2, RANK), np.int64), arena.empty(2 * most, seams.key.dtype), arena.empty(2 * most, dtype)

    def collect(memory: tuple[np.ndarray, ...], span: tuple[int, int]) -> list[tuple[np.ndarray, np.ndarray]]:
        (_, keys, edges), (tile, stop), parts = memory, span, []
        while tile < stop:
            tile, count = _list_edges(
                tile, stop, tiling.layout, linked, crossings, tiling.boxes, seams, pixels, floors, *memory
            )
            parts.append((keys[:count].copy(), edges[:count].copy()))
        return parts

    spans = parallel.spans(len(tiling.numbers), parallel.BLOCK // CAPACITY + 1)
    keys, edges = zip(*itertools.chain.from_iterable(parallel.run_with(scratch, collect, spans)))
    return parallel.concatenate(keys), parallel.concatenate(edges)


@step
def _facing(layout: Layout, box: np.ndarray, crossing: np.ndarray, face: np.ndarray) -> tuple[int, int, int, int]:
    """Put in `face` the box of the pixels that leave their tile by `crossing`.

    Returns their number, the steps to the neighbouring pixel and tile, and the last axis that the box extends along.
    """
    size, to_pixel, to_tile, along = 1, 0, 0, RANK - 1
    for axis in range(RANK):
        move, start, stop = crossing[0, axis], box[0, axis], box[1, axis]
        if crossing[1, axis]:
            start = start if move < 0 else stop - 1
            stop = start + (0 <= start + move < layout.shape[axis])
            to_tile += move * layout.tile_strides[axis]
        else:
            start, stop = start + (move < 0), stop - (move > 0)
        face[0, axis], face[1, axis] = start, stop - start
        size, to_pixel = size * (stop - start), to_pixel + move * layout.strides[axis]
        along = axis if stop - start > 1 else along
    return size, to_pixel, to_tile, along


@step
def _line_start(layout: Layout, face: np.ndarray, along: int, line: int) -> int:
    pixel = 0
    for axis in range(RANK - 1, -1, -1):
        x = face[0, axis]
        if axis != along and face[1, axis] > 1:
            x, line = x + s(u(line) % u(face[1, axis])), s(u(line) // u(face[1, axis]))
        pixel += x * layout.strides[axis]
    return pixel


@kernel
def _list_edges(
    tile: int,
    stop: int,
    layout: Layout,
    linked: tuple[int, ...],
    crossings: np.ndarray,
    boxes: np.ndarray,
    seams: Seams,
    pixels: tuple[np.ndarray, np.ndarray, Coding],
    floors: Floors,
    face: np.ndarray,
    keys: np.ndarray,
    edges: np.ndarray,
) -> tuple[int, int]:
    """List the edges of tiles while the next is sure to fit. Returns that tile, and the number of edges."""
    (values, inside, coding), (floor, anchored) = pixels, floors
    count = 0
    while tile < stop and count <= edges.size // 2:
        base = seams.first[tile] - 1
        for child in range(base + 1, seams.first[tile + 1]):
            parent = base + seams.parent[u(child)]
            if parent != base:
                keys[u(count)], edges[u(count)].upper, edges[u(count)].lower = seams.key[u(parent)], child, parent
                count += 1

        for way in range(len(crossings)):
            size, to_pixel, to_tile, along = _facing(layout, boxes[tile], crossings[way], face)
            if size <= 0:
                continue
            other_base = seams.first[tile + to_tile] - 1
            for line in range(size // face[1, along]):
                start = _line_start(layout, face, along, line)
                previous, listed, previous_key = -2, False, keys[0]
                for x in range(face[1, along]):
                    pixel = start + x * layout.strides[along]
                    a, b = base + seams.local[u(pixel)], other_base + seams.local[u(pixel + to_pixel)]
                    if a == base or (inside.size != 0 and inside[u(pixel + to_pixel)] == 0):
                        continue
                    if b == other_base:
                        meeting = min(u(seams.key[u(a)]), encode(values[u(pixel + to_pixel)], coding))
                        floor[u(a)], anchored[u(a)] = max(u(floor[u(a)]), meeting), True
                    elif to_pixel > 0:
                        a, b = (a, b) if seams.key[u(a)] >= seams.key[u(b)] else (b, a)
                        key = seams.key[u(b)]
                        # Of two edges side by side, the lower one closes a cycle: keep the peaks only.
                        beside = linked[along] != 0 and previous == x - 1
                        count -= beside and listed and key > previous_key
                        listed = not beside or key > previous_key
                        keys[u(count)], edges[u(count)].upper, edges[u(count)].lower = key, a, b
                        count, previous, previous_key = count + listed, x, key
        tile += 1
    return tile, count
