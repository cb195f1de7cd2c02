"""The arrays that describe the max-tree of one tile, and those of a batch of tiles.

Nodes count from 1, parents first. Node 0 stands for everything outside the domain and is the parent of the
roots, which spares the sweeps a branch.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import inline, u

SEAM_PIXEL = 1 << 16  # in a packed area, a pixel counts 1, and this much more if it lies on a seam
SLOTS = 24  # the most tiles in a batch: the Python between two kernels must be under 1% of the time that they take
POOL = 4  # a batch has room for the nodes of this many tiles in which each pixel is one


class TileNodes(NamedTuple):
    node_of: np.ndarray  # by padded pixel
    parent: np.ndarray
    key: np.ndarray
    packed_area: np.ndarray  # of its component: one sum for both its area and whether it touches another tile

    @classmethod
    def new(cls, arena: Arena, size: int, key_dtype: np.dtype) -> "TileNodes":
        return cls(*(arena.empty(size, dtype) for dtype in (np.uint16, np.uint16, key_dtype, np.uint32)))


class TreeOptions(NamedTuple):
    steps: Any  # to the neighbours of a padded pixel
    min_area: int  # a component of fewer pixels that touches no seam is left in its parent's node


class Batch(NamedTuple):
    """The trees of consecutive tiles, each in a slot."""

    pool: TileNodes  # the nodes of all slots end to end, and a row of `node_of` for each
    first: np.ndarray  # by slot: where its node 0 lies in the pool

    @classmethod
    def new(cls, arena: Arena, slots: int, size: int, key_dtype: np.dtype) -> "Batch":
        columns = (arena.empty(min(slots, POOL) * size, dtype) for dtype in (np.uint16, key_dtype, np.uint32))
        return cls(TileNodes(arena.empty((slots, size), np.uint16), *columns), np.zeros(slots + 1, np.int64))


@inline
def nodes_in(batch: Batch, slot: int) -> TileNodes:
    pool = batch.pool
    first = batch.first[slot]
    return TileNodes(pool.node_of[slot], pool.parent[first:], pool.key[first:], pool.packed_area[first:])


@inline
def count_in(batch: Batch, slot: int) -> int:
    return batch.first[slot + 1] - batch.first[slot] - 1


@inline
def has_room(batch: Batch, slot: int) -> bool:
    return batch.first[slot] + batch.pool.node_of.shape[1] <= batch.pool.parent.size


@inline
def touches_seam(nodes: TileNodes, node: int) -> bool:
    return nodes.packed_area[u(node)] >= SEAM_PIXEL


@inline
def area_of(nodes: TileNodes, node: int) -> int:
    return nodes.packed_area[u(node)] & (SEAM_PIXEL - 1)
