"""The max-tree of an 8-bit tile by flooding from a hierarchical queue (Lesage, Darbon and Akgül), with no recursion."""

from typing import Any, NamedTuple

import numpy as np

from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import inline, leading_zeros, s, u
from ...._runtime.cpu.tiling import ON_SEAM, PADDED, Rows
from .tile_nodes import SEAM_PIXEL, TileNodes, TreeOptions

LEVELS = 256
DONE = 0  # in `level`, which is otherwise the key + 1: reached already, not to be flooded, or padding
NODE, BATCH = range(2)  # the columns of the stack


class FloodingMemory(NamedTuple):
    """The working memory of flooding. A flood leaves `level` all DONE and the queue empty, as it found them."""

    level: np.ndarray
    first: np.ndarray  # the hierarchical queue: each level's first pixel; the others are linked through `node_of`
    first_of_four: np.ndarray  # the same memory, to skip four empty levels at a time
    stack: np.ndarray  # the open nodes, from the root up, each with the rest of its batch
    closed: np.ndarray  # the nodes, children first
    found: TileNodes  # numbered as the flood finds them, each with the area of its own pixels

    @classmethod
    def new(cls, arena: Arena, size: int) -> "FloodingMemory":
        first = np.zeros(LEVELS + 4, np.uint16)
        stack = np.zeros((LEVELS + 1, 2), np.uint16)
        level = arena.full(size, np.uint16, DONE)
        closed = arena.empty(size, np.uint16)
        return cls(level, first, first.view(np.uint64), stack, closed, TileNodes.new(arena, size, np.dtype(np.uint8)))


@inline
def _push(work: FloodingMemory, pixel: int) -> None:
    """Queue a pixel unless it is DONE. A branch could not be predicted, so that list is just emptied again."""
    level = work.level[u(pixel)]
    work.found.node_of[u(pixel)] |= work.first[level]
    work.first[level] = pixel
    work.level[u(pixel)] = DONE
    work.first[DONE] = 0


@inline
def _next_level(work: FloodingMemory, level: int) -> int:
    """The highest level with queued pixels once `level` has none, or DONE."""
    if work.first[u(level - 1)]:
        return level - 1
    word = level >> 2
    while word >= 0 and work.first_of_four[u(word)] == 0:
        word -= 1
    return DONE if word < 0 else 4 * word + 3 - (leading_zeros(work.first_of_four[u(word)]) >> 4)


@inline
def _take(work: FloodingMemory, level: int) -> int:
    """The first pixel that waits at a level."""
    pixel = s(work.first[u(level)])
    work.first[u(level)] = work.found.node_of[u(pixel)]
    return pixel


@inline
def _put_back(work: FloodingMemory, pixel: int, level: int) -> None:
    work.found.node_of[u(pixel)] = work.first[u(level)]
    work.first[u(level)] = pixel


@inline
def _highest_level_around(work: FloodingMemory, pixel: int, steps: Any) -> Any:
    top = np.uint16(DONE)
    for move in steps:
        top = max(top, work.level[u(pixel + move)])
    return top


@inline
def _neighbour_at(work: FloodingMemory, pixel: int, steps: Any, level: int) -> int:
    found = pixel
    for move in steps:
        found = pixel + move if work.level[u(pixel + move)] == level else found
    return found


@inline
def _start_node(work: FloodingMemory, node: int, pixel: int, level: int) -> None:
    work.level[u(pixel)] = DONE
    work.found.key[u(node)] = level - 1


@inline
def _suspend(work: FloodingMemory, depth: int, node: int, area: int, batch: int) -> None:
    work.found.packed_area[u(node)] = area
    work.stack[u(depth), NODE] = node
    work.stack[u(depth), BATCH] = batch


@inline
def _parent_at(work: FloodingMemory, level: int, depth: int, unused: int) -> tuple[int, bool]:
    """The suspended node if that is at `level`, else the `unused` one; and whether it is the first."""
    suspended = s(work.stack[u(depth), NODE])
    is_resumed = (suspended != 0) & (work.found.key[u(suspended)] == level - 1)
    work.found.key[u(unused)] = level - 1
    work.found.packed_area[u(unused)] = 0
    return (suspended if is_resumed else unused), is_resumed


@inline
def _flood_from(work: FloodingMemory, pixel: int, steps: Any, count: int, root: int) -> tuple[int, int]:
    """Flood the piece of the domain around `pixel`. Returns the number of nodes so far, and of the piece's pixels.

    A level's list is taken as a whole `batch`, so that the next pixel need not wait for this one's pushes.
    """
    nodes = work.found
    closed = count
    count += 1
    node = count
    level = s(work.level[u(pixel)])
    depth = area = batch = flooded = 0
    _start_node(work, node, pixel, level)

    # Invariant: `pixel` belongs to `node`, which has `area` pixels so far, and no pixel waits above its `level`.
    # The stack holds those of its ancestors that the flood has entered, the nearest at `depth`.
    while True:
        top = _highest_level_around(work, pixel, steps)
        if top > level:  # climb into a new node, and come back to this pixel later
            _put_back(work, pixel, level)
            depth += 1
            _suspend(work, depth, node, area, batch)
            pixel = _neighbour_at(work, pixel, steps, top)
            level = s(top)
            count += 1
            node = count
            area = batch = 0
            _start_node(work, node, pixel, level)
            continue

        for move in steps:
            _push(work, pixel + move)
        nodes.node_of[u(pixel)] = node
        area += 1
        if batch:
            pixel = batch
            batch = s(nodes.node_of[u(pixel)])
        elif work.first[u(level)] == 0:  # the node is whole: its parent is at the next level down
            closed += 1
            work.closed[u(closed)] = node
            nodes.packed_area[u(node)] = area
            flooded += area
            level = _next_level(work, level)
            if level == DONE:
                nodes.parent[u(node)] = root
                return count, flooded
            suspended_batch = s(work.stack[u(depth), BATCH])
            parent, is_resumed = _parent_at(work, level, depth, count + 1)
            nodes.parent[u(node)] = parent
            node = parent
            area = s(nodes.packed_area[u(node)])
            batch = suspended_batch * is_resumed
            depth -= is_resumed
            count += 1 - is_resumed
            pixel = _take(work, level)
        else:  # the next batch
            pixel = s(work.first[u(level)])
            work.first[u(level)] = 0
            batch = s(nodes.node_of[u(pixel)])


@inline
def _total_areas(work: FloodingMemory, count: int, root: int, rows: Rows) -> None:
    node_of, parent, _, packed_area = work.found
    for row in range(len(rows.table)):
        start = u(rows.table[row, PADDED])
        if rows.table[row, ON_SEAM]:
            for x in range(rows.width):
                packed_area[node_of[start + u(x)]] |= SEAM_PIXEL
        packed_area[node_of[start]] |= SEAM_PIXEL * rows.seam_left
        packed_area[node_of[start + u(rows.width - 1)]] |= SEAM_PIXEL * rows.seam_right
    for i in range(root + 1, count + 1):
        node = work.closed[u(i)]
        packed_area[parent[node]] += packed_area[node]


@inline
def _renumber(work: FloodingMemory, count: int, root: int, min_area: int, pixels: np.ndarray, nodes: TileNodes) -> int:
    """Copy the nodes to keep, parents first. Each one's `parent` in `found` becomes its new number."""
    found = work.found
    number = work.found.parent
    kept = u(root)
    number[0] = number[root] = root
    for i in range(count - root):
        node = work.closed[u(count - i)]
        above = u(number[found.parent[node]])
        free = kept + u(1)
        is_kept = (found.packed_area[node] >= min_area) | (found.parent[node] == 0)
        nodes.parent[free] = above
        nodes.key[free] = found.key[node]
        nodes.packed_area[free] = found.packed_area[node]
        number[node] = free if is_kept else above
        kept += u(is_kept)
    for pixel in range(nodes.node_of.size):
        nodes.node_of[pixel] = root
    for i in range(pixels.size):
        nodes.node_of[pixels[i]] = number[found.node_of[pixels[i]]]
    return s(kept)


@inline
def flood(
    keys: np.ndarray,
    pixels: np.ndarray,
    rows: Rows,
    options: TreeOptions,
    has_one_root: bool,
    work: FloodingMemory,
    nodes: TileNodes,
) -> int:
    """Write to `nodes` the tree of the listed `pixels` of a tile, and return the number of nodes."""
    steps, min_area = options
    root = count = s(has_one_root)
    seed = 0
    left = pixels.size
    for i in range(pixels.size):
        work.level[pixels[i]] = keys[pixels[i]] + 1
    for pixel in range(keys.size):
        work.found.node_of[pixel] = 0
    while left:
        while work.level[pixels[u(seed)]] == DONE:
            seed += 1
        count, flooded = _flood_from(work, s(pixels[u(seed)]), steps, count, root)
        left -= flooded
    _total_areas(work, count, root, rows)
    return _renumber(work, count, root, min_area, pixels, nodes)
