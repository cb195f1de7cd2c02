"""Refusing merges that will not fit in memory, from the summary of one chunk."""

import math
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from .._domains import Grid
from .._resources import SeamsTooLarge, size_text, usable_memory
from .._typing import Shape
from .conventions import worker_memory

MERGE_PEAK = 6  # a merge's memory over that of its summaries
seam_room: ContextVar[float | None] = ContextVar("seam_room", default=None)  # bytes for a merge, under a cap


def bytes_in(value: Any) -> int:
    if isinstance(value, dict | list | tuple):
        return sum(map(bytes_in, value.values() if isinstance(value, dict) else value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


class Sample(NamedTuple):
    """A summary's bytes, and the pixels that they are for."""

    by_surface: float
    surface: int
    by_volume: float
    volume: int


class Limit(NamedTuple):
    grid: Grid
    counts: Shape
    room: float | None  # None: whatever the process that runs the merge has
    holds_states: bool  # of all merges, in memory

    def check_sample(self, sample: Sample) -> None:
        grid = self.grid
        seams = [axis for axis, count in enumerate(self.counts) if grid.crosses(axis) and count > 1]
        surface = sum(2 * grid.size / grid.shape[axis] for axis in seams)
        needed = MERGE_PEAK * sample.by_surface * surface / max(sample.surface, 1)
        growing = sample.by_volume * grid.size / sample.volume
        rounds = math.log2(max(self.counts)) if self.holds_states and worker_memory() is None else 0
        self._check(needed + growing * (MERGE_PEAK + rounds / 2), "by one chunk's summary, the last merge", growing > 0)

    def check_merge(self, parts: Any) -> None:
        """Under a cap, since one chunk may be simpler than the others."""
        if self.room is not None:
            self._check(MERGE_PEAK * bytes_in(parts), "a merge", False)

    def _check(self, needed: float, what: str, grows_with_volume: bool) -> None:
        room = min(usable_memory(), worker_memory() or math.inf) if self.room is None else self.room
        if needed <= room:
            return
        advice = "ask for more memory, or filter a part of the volume"
        if grows_with_volume:
            advice = f"with so many levels it grows with the volume, so round the values to 8 or 16 bits, {advice}"
        raise SeamsTooLarge(f"{what} needs about {size_text(needed)} and may use {size_text(room)}: {advice}")
