"""Reconstruction without a tree, for as long as that pays.

Real images need two to four visits of each segment. A winding path may need thousands, so the work has a budget.
Keys only rise towards the result: any state is a valid marker, and a thread may read another's rows at any time.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ...._domains import Grid, Scene
from ...._domains.grid import c_strides
from ...._options import start_pass, thread_count
from ..arrays.keys import from_keys, key_reader
from ..runtime import parallel
from ..runtime.vectors import LANES, KeyReader
from .segments import RowGraph, clip, visit_marked

ROUND_COST = 2000  # in visits: the Python between two rounds, and waking the threads


class Budget(NamedTuple):
    """In visits a segment."""

    total: float
    fall_off: float  # the k-th pass may make this / k: at an even rate, a path is wound too long


BUDGET = Budget(total=32, fall_off=8)


@functools.lru_cache(8)
def row_graph(grid: Grid, itemsize: int) -> RowGraph | None:
    """None unless the rows are linked, fill a vector, and meet each other in one pixel or in three."""
    *outer, width = grid.packed_shape
    meetings: dict[tuple[int, ...], list[int]] = {}
    for *to_row, along in grid.packed_offsets.tolist():
        meetings.setdefault(tuple(to_row), []).append(along)
    if width < LANES[itemsize] or meetings.pop((0,) * len(outer), None) is None:
        return None
    narrow, wide = ([to_row for to_row in meetings if meetings[to_row] == along] for along in ([0], [-1, 0, 1]))
    if len(narrow) + len(wide) < len(meetings):
        return None

    # Along each axis a row is the first (0), an inner one (1) or the last (2).
    ends = [np.array([0, *[1] * (side - 2), 2][:side], np.uint8) for side in outer]
    kind = sum(np.ix_(*(end * stride for end, stride in zip(ends, c_strides([3] * len(outer))))))
    kinds = np.indices([3] * len(outer)).reshape(len(outer), -1).T
    to_rows = np.array(narrow + wide, np.int64).reshape(-1, len(outer))
    exists = (abs(kinds[:, None] - 1 + to_rows) < 2).all(axis=2)
    moves = exists * (to_rows @ c_strides(outer))
    word_bits = ((width - 1) // (64 * LANES[itemsize])).bit_length()
    steps = (moves * width, moves << word_bits)
    numbers = tuple(range(len(to_rows)))
    return RowGraph(width, word_bits, np.ravel(kind), *steps, numbers[: len(narrow)], numbers[len(narrow) :])


class Slab:
    """The rows of one thread. Its marks reach a `halo` of rows further, to be handed to the slabs beside it."""

    def __init__(self, start: int, stop: int, halo: int, all_of_a_row: np.ndarray) -> None:
        self.start = start
        self.stop = stop
        self.halo = halo
        self.marks = np.zeros((stop - start + 2 * halo, all_of_a_row.size), np.uint64)
        self.marks[halo : halo + stop - start] = all_of_a_row
        self.turn = 0
        self.is_done = False

    def work(self, keys: np.ndarray, image: KeyReader, rows: RowGraph, quota: int) -> tuple[int, float]:
        """Returns the visits, and how many all its passes would have made at this rate."""
        before = self.turn
        words = self.marks.shape[1]
        place = (self.marks.reshape(-1), self.start - self.halo, self.halo * words, self.marks.size - self.halo * words)
        self.turn, visits, self.is_done = visit_marked(keys, image, rows, *place, before, quota)
        return visits, visits * self.turn / max(self.turn - before, 1)

    def take_marks(self, other: "Slab") -> None:
        start = max(self.start, other.start - other.halo)
        stop = min(self.stop, other.stop + other.halo)
        given = other._marks_of(start, stop)
        if given.any():
            self._marks_of(start, stop)[:] |= given
            given[:] = 0
            self.is_done = False

    def _marks_of(self, start: int, stop: int) -> np.ndarray:
        return self.marks[start - self.start + self.halo : stop - self.start + self.halo]


def _slabs(rows: RowGraph, columns: int) -> list[Slab]:
    count = rows.kind.size
    halo = int(rows.to_pixel.max(initial=0)) // rows.width
    worth_a_thread = count * rows.width * 4 // parallel.BLOCK
    parts = max(1, min(thread_count(), worth_a_thread, count // max(2 * halo, 1)))
    all_of_a_row = np.packbits(np.arange(64 << rows.word_bits) < columns, bitorder="little").view("<u8")
    bounds = [count * part // parts for part in range(parts + 1)]
    return [Slab(start, stop, halo, all_of_a_row) for start, stop in itertools.pairwise(bounds)]


def _converges(keys: np.ndarray, image: KeyReader, rows: RowGraph, budget: Budget) -> bool:
    """Work in rounds of equal length, between which the slabs exchange their marks."""
    columns = -(-rows.width // LANES[keys.itemsize])
    segments = rows.kind.size * columns
    slabs = _slabs(rows, columns)
    quota = max(1, min(segments // len(slabs), parallel.SERIAL_BLOCK))
    report = start_pass(0.6)
    rounds = spent = 0
    at_this_rate = 0.0
    while busy := [slab for slab in slabs if not slab.is_done]:
        overhead = rounds * ROUND_COST * (len(slabs) > 1)
        if spent + overhead >= budget.total * segments or at_this_rate + overhead > budget.fall_off * segments:
            return False
        done = parallel.run(lambda slab: slab.work(keys, image, rows, quota), busy, share=0)
        for earlier, later in itertools.pairwise(slabs):
            earlier.take_marks(later)
            later.take_marks(earlier)
        rounds += 1
        spent += sum(visits for visits, _ in done)
        at_this_rate = sum(visits for _, visits in done)
        if report:
            report(spent / (spent + 2 * segments))
    return True


def raise_marker(
    marker: np.ndarray, scene: Scene, dark: bool, overwrite: bool, budget: Budget
) -> tuple[np.ndarray, bool]:
    """A marker with the same reconstruction, and whether it is that reconstruction."""
    dtype = scene.values.dtype
    rows = row_graph(scene.grid, dtype.itemsize)
    if rows is None:
        return marker, False
    image = key_reader(scene.values, scene.inside, dark)
    memory = marker.reshape(-1) if overwrite and marker.flags.carray else np.empty(marker.size, dtype)
    keys = memory.view(image.values.dtype)
    parallel.in_blocks(clip, keys.size, key_reader(marker, None, dark), image, keys, size=max(parallel.BLOCK, 64))
    is_final = _converges(keys, image, rows, budget)
    return from_keys(keys, dtype, dark).reshape(marker.shape), is_final
