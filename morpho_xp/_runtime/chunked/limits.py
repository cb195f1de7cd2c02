"""Refusing merges that will not fit in memory, from the summary of one chunk."""

import math
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.domains import Grid
from ..._common.types import Shape
from ..resources import TooLarge, size_text, usable_memory
from .dask_internals import worker_memory

merge_memory_limit: ContextVar[float | None] = ContextVar("merge_memory_limit", default=None)  # bytes, under a cap
gpu_bytes: ContextVar[float] = ContextVar("gpu_bytes", default=0)  # of one chunk, if passes take theirs to a GPU


def bytes_in(value: Any) -> int:
    if isinstance(value, dict | list | tuple):
        return sum(map(bytes_in, value.values() if isinstance(value, dict) else value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


class Size(NamedTuple):
    """The size of some summaries, in bytes."""

    faces: float
    nodes: float


class MergeLimit(NamedTuple):
    grid: Grid
    counts: Shape
    room: float | None  # None: whatever the process that runs the merge has
    node_peak: float = 5  # a merge's bytes for each byte of nodes, as measured

    def check_sample(self, size: Size, surface: int, volume: int, growing: float) -> None:
        """`surface` and `volume` are the sample's pixels. The share `growing` of its nodes goes by the second."""
        grid = self.grid
        seams = [axis for axis, count in enumerate(self.counts) if grid.crosses(axis) and count > 1]
        by_surface = sum(2 * grid.size / grid.shape[axis] for axis in seams) / max(surface, 1)
        nodes = size.nodes * ((1 - growing) * by_surface + growing * grid.size / volume)
        needed = self._peak(Size(size.faces * by_surface, nodes))
        self._check(needed, "by one chunk's summary, the last merge", growing > 0)

    def check_merge(self, size: Size) -> None:
        """Under a memory cap, check each merge too, since the chunk that was sampled may be simpler than the others."""
        if self.room is not None:
            self._check(self._peak(size), "a merge", False)

    def _peak(self, size: Size) -> float:
        """The peak bytes of a merge. Each face is copied once for each neighbour that a pixel has beyond it."""
        contacts = max(sum(offset[axis] > 0 for offset in self.grid.offsets) for axis in range(self.grid.ndim))
        return 4.5 * contacts * size.faces + self.node_peak * size.nodes

    def _check(self, needed: float, what: str, grows_with_volume: bool) -> None:
        room = min(usable_memory(), worker_memory() or math.inf) if self.room is None else self.room
        if needed <= room:
            return
        advice = "ask for more memory, or filter a part of the volume"
        if grows_with_volume:
            advice = f"with so many levels it grows with the volume, so round the values to 8 or 16 bits, {advice}"
        raise TooLarge(f"{what} needs about {size_text(needed)} and may use {size_text(room)}: {advice}")
