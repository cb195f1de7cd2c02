"""The arrays that describe the max-tree of one tile, and passes over them.

Nodes count from 1, parents first. Node 0 stands for everything outside the domain and is the parent of the
roots, which spares the sweeps a branch.
"""

from typing import NamedTuple

import numpy as np

from ...._stages.keys import Coding
from ..arrays.keys import encode
from ..arrays.tiling import PADDED, Rows, row_start
from ..runtime.arena import Arena
from ..runtime.jit import kernel, step, u

SEAM_PIXEL = 1 << 16  # in a packed area, a pixel counts 1, and this much more if it lies on a seam


class TileNodes(NamedTuple):
    node_of: np.ndarray  # by padded pixel
    parent: np.ndarray
    key: np.ndarray
    packed_area: np.ndarray  # of its component: one sum for both its area and whether it touches another tile

    @classmethod
    def new(cls, arena: Arena, size: int, key_dtype: np.dtype) -> "TileNodes":
        return cls(*(arena.empty(size, dtype) for dtype in (np.uint16, np.uint16, key_dtype, np.uint32)))


@step
def touches_seam(nodes: TileNodes, node: int) -> bool:
    return nodes.packed_area[u(node)] >= SEAM_PIXEL


@step
def area_of(nodes: TileNodes, node: int) -> int:
    return nodes.packed_area[u(node)] & (SEAM_PIXEL - 1)


@kernel
def raise_to(nodes: TileNodes, count: int, rows: Rows, marker: np.ndarray, coding: Coding, highest: np.ndarray) -> None:
    """The highest key of the marker in each node's component."""
    for node in range(count + 1):
        highest[node] = 0
    for row in range(len(rows.table)):
        source = row_start(rows, row, marker)
        target = u(rows.table[row, PADDED])
        for x in range(rows.width):
            node = nodes.node_of[target + u(x)]
            highest[node] = max(u(highest[node]), encode(marker[source + u(x)], coding))
    for turn in range(count):
        node = u(count - turn)
        highest[nodes.parent[node]] = max(highest[nodes.parent[node]], highest[node])
