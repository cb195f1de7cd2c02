"""The seam graph: the nodes that go on beyond their tile, their parent links and the edges across seams."""

import itertools
from typing import NamedTuple

import numpy as np

from ...._arrays.domains.grid import RANK
from ...._arrays.keys import Coding
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import bits, inline, kernel, read_only, s, u
from ...._runtime.cpu.keys import encode
from ...._runtime.cpu.tiling import Layout, Tiling
from .merging import edge_dtype
from .tile_pixels import TiledImage

SPAN = 64  # tiles of a task


class Seams(NamedTuple):
    """The seam nodes of all tiles, end to end. Within a tile they count from 1, parents first; 0 means none."""

    local: np.ndarray  # by pixel on a seam: its seam node
    first: np.ndarray  # by tile
    key: np.ndarray
    parent: np.ndarray


class GuaranteedLevels(NamedTuple):
    """For each seam node, the level at which it meets an inactive pixel, and whether it meets one."""

    level: np.ndarray
    meets_inactive: np.ndarray


class SeamEdges(NamedTuple):
    keys: np.ndarray  # of their lower ends
    edges: np.ndarray


class SeamLayout(NamedTuple):
    layout: Layout
    linked: tuple[int, ...]  # by axis: whether the pixels that share a face across it are neighbours
    crossings: np.ndarray
    boxes: np.ndarray


class Line(NamedTuple):
    """Pixels in a row on a tile's face."""

    start: int
    length: int
    stride: int
    is_linked: bool  # each is a neighbour of the next
    to_neighbour: int  # across the seam
    none_here: int  # the seam node before the tile's first
    none_there: int


Pixels = tuple[np.ndarray, np.ndarray, Coding]  # the values, which of them are inside, and their coding


def seam_edges(
    image: TiledImage,
    tiling: Tiling,
    inside: np.ndarray | None,
    seams: Seams,
    guaranteed: GuaranteedLevels | None = None,
) -> SeamEdges:
    """The edges between nodes across the seams. Without `guaranteed` levels, all nodes on a seam must be seam nodes."""
    flags = bits(read_only(np.empty(0, bool) if inside is None else inside))
    guaranteed = guaranteed or GuaranteedLevels(seams.key[:0], np.empty(0, bool))
    crossings = tiling.crossings[0 if guaranteed.level.size else len(tiling.crossings) // 2 :]
    linked = tiling.grid.packed(int(tiling.grid.links(axis)) for axis in range(tiling.grid.ndim))
    shared = (
        SeamLayout(tiling.layout, linked, crossings, tiling.boxes),
        seams,
        (image.values, flags, image.coding),
        guaranteed,
    )
    capacity = 2 * tiling.tile_size * (1 + len(tiling.offsets))
    dtype = edge_dtype(index_dtype(seams.key.size))

    def scratch(arena: Arena) -> tuple[np.ndarray, SeamEdges]:
        return np.empty((2, RANK), np.int64), SeamEdges(
            arena.empty(capacity, seams.key.dtype), arena.empty(capacity, dtype)
        )

    def collect(memory: tuple[np.ndarray, SeamEdges], span: tuple[int, int]) -> list[SeamEdges]:
        _, out = memory
        tile, stop = span
        parts = []
        while tile < stop:
            tile, count = _list_edges(tile, stop, *shared, memory)
            parts.append(SeamEdges(out.keys[:count].copy(), out.edges[:count].copy()))
        return parts

    spans = parallel.tapering_spans(tiling.count, SPAN)
    keys, edges = zip(*itertools.chain.from_iterable(parallel.run_with(scratch, collect, spans)))
    return SeamEdges(parallel.concatenate(keys), parallel.concatenate(edges))


@inline
def _facing(layout: Layout, box: np.ndarray, crossing: np.ndarray, face: np.ndarray) -> tuple[int, int, int, int]:
    """Put in `face` the box of the pixels that leave their tile by `crossing`.

    Returns their number, the steps to the neighbouring pixel and tile, and the last axis that the box extends along.
    """
    size = 1
    to_pixel = 0
    to_tile = 0
    along = RANK - 1
    for axis in range(RANK):
        move = crossing[0, axis]
        start = box[0, axis]
        stop = box[1, axis]
        if crossing[1, axis]:
            start = start if move < 0 else stop - 1
            stop = start + (0 <= start + move < layout.shape[axis])
            to_tile += move * layout.tile_strides[axis]
        else:
            start += move < 0
            stop = stop - (move > 0)
        face[0, axis] = start
        face[1, axis] = stop - start
        size = size * (stop - start)
        to_pixel = to_pixel + move * layout.strides[axis]
        along = axis if stop - start > 1 else along
    return size, to_pixel, to_tile, along


@inline
def _line_start(layout: Layout, face: np.ndarray, along: int, line: int) -> int:
    pixel = 0
    for axis in range(RANK - 1, -1, -1):
        x = face[0, axis]
        if axis != along and face[1, axis] > 1:
            x = x + s(u(line) % u(face[1, axis]))
            line = s(u(line) // u(face[1, axis]))
        pixel += x * layout.strides[axis]
    return pixel


@inline
def _write_edge(out: SeamEdges, place: int, key: int, upper: int, lower: int) -> None:
    out.keys[u(place)] = key
    out.edges[u(place)].upper = upper
    out.edges[u(place)].lower = lower


@inline
def _list_parent_links(seams: Seams, tile: int, out: SeamEdges, count: int) -> int:
    none = seams.first[tile] - 1
    for child in range(none + 1, seams.first[tile + 1]):
        parent = none + seams.parent[u(child)]
        if parent != none:
            _write_edge(out, count, seams.key[u(parent)], child, parent)
            count += 1
    return count


@inline
def _meet_inactive(seams: Seams, guaranteed: GuaranteedLevels, node: int, key: int) -> None:
    meeting = min(u(seams.key[u(node)]), key)
    guaranteed.level[u(node)] = max(u(guaranteed.level[u(node)]), meeting)
    guaranteed.meets_inactive[u(node)] = True


@inline
def _list_line(
    line: Line, seams: Seams, pixels: Pixels, guaranteed: GuaranteedLevels, out: SeamEdges, count: int
) -> int:
    """List the edges from a line of pixels to their neighbours in another tile."""
    values, inside, coding = pixels
    previous = -2
    previous_key = out.keys[0]
    previous_is_listed = False

    # Of two edges side by side, the lower closes a cycle. Invariant: of the edges up to `previous`, those are
    # listed that rise above the one before them and that the one after does not rise above.
    for x in range(line.length):
        pixel = line.start + x * line.stride
        neighbour = u(pixel + line.to_neighbour)
        here = line.none_here + seams.local[u(pixel)]
        there = line.none_there + seams.local[neighbour]
        if here == line.none_here or (inside.size != 0 and inside[neighbour] == 0):
            continue
        if there == line.none_there:
            _meet_inactive(seams, guaranteed, here, encode(values[neighbour], coding))
        elif line.to_neighbour > 0:  # the other tile sees the same edge backwards
            upper = here
            lower = there
            if seams.key[u(upper)] < seams.key[u(lower)]:
                upper, lower = lower, upper
            key = seams.key[u(lower)]
            is_beside = line.is_linked and previous == x - 1
            rises = key > previous_key
            count -= is_beside and previous_is_listed and rises
            _write_edge(out, count, key, upper, lower)
            previous_is_listed = rises or not is_beside
            count += previous_is_listed
            previous = x
            previous_key = key
    return count


@kernel
def _list_edges(
    tile: int,
    stop: int,
    seam_layout: SeamLayout,
    seams: Seams,
    pixels: Pixels,
    guaranteed: GuaranteedLevels,
    memory: tuple[np.ndarray, SeamEdges],
) -> tuple[int, int]:
    """Write the edges of the seam graph for the tiles from `tile` on, for as long as the next is sure to fit.

    Returns that tile and the number of edges. A node that meets an inactive pixel has its `guaranteed` level raised.
    """
    layout, linked, crossings, boxes = seam_layout
    face, out = memory
    count = 0
    while tile < stop and count <= out.edges.size // 2:
        if seams.first[tile] == seams.first[tile + 1]:  # it has no seam node
            tile += 1
            continue
        count = _list_parent_links(seams, tile, out, count)
        for crossing in range(len(crossings)):
            size, to_pixel, to_tile, along = _facing(layout, boxes[tile], crossings[crossing], face)
            if size <= 0:
                continue
            for number in range(size // face[1, along]):
                line = Line(
                    _line_start(layout, face, along, number),
                    face[1, along],
                    layout.strides[along],
                    linked[along] != 0,
                    to_pixel,
                    seams.first[tile] - 1,
                    seams.first[tile + to_tile] - 1,
                )
                count = _list_line(line, seams, pixels, guaranteed, out, count)
        tile += 1
    return tile, count
