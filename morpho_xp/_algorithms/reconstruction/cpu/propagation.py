"""Reconstruction by propagation, for as long as that pays.

Real images need two to four visits of each segment. A winding path may need thousands, so the work has a budget. Keys
only rise towards the result: any state is a valid marker, and a thread may read another's rows at any time.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.domains.grid import c_strides
from ...._runtime.cpu import parallel, planes
from ...._runtime.cpu.keys import from_keys, key_reader
from ...._runtime.cpu.vectors import LANES, KeyReader
from ...._runtime.options import start_pass, thread_count
from ...active_nodes.cpu.tile_filter import Bound
from .segments import RowGraph, SegmentQueue, clip_to_image, find_below, visit_marked

ROUND_COST = 2000  # in visits: the Python between two rounds, and waking the threads


class Budget(NamedTuple):
    """Limits on the work, in visits for each segment."""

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
        self.words = (stop - start) * all_of_a_row.size
        self.position = 0
        self.is_done = False

    def work(self, keys: np.ndarray, image: KeyReader, rows: RowGraph, quota: int) -> tuple[int, float]:
        """Returns the visits, and how many all its passes would have made at this rate."""
        before = self.position
        first_word = self.halo * self.marks.shape[1]
        queue = SegmentQueue(self.marks.reshape(-1), self.start - self.halo, first_word, first_word + self.words)
        self.position, visits, self.is_done = visit_marked(keys, image, rows, queue, before, quota)
        return visits, visits * self.position / max(self.position - before, 1)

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


class Propagation:
    """The keys of a marker while they are raised towards its reconstruction."""

    def __init__(self, marker: np.ndarray, scene: Scene, dark: bool, overwrite: bool, rows: RowGraph) -> None:
        self.scene = scene
        self.dark = dark
        self.rows = rows
        self.image = key_reader(scene.values, scene.inside, dark)
        memory = marker.reshape(-1) if overwrite and marker.flags.carray else np.empty(marker.size, marker.dtype)
        self.keys = memory.view(self.image.values.dtype)
        given = key_reader(marker, None, dark)
        parallel.in_blocks(clip_to_image, marker.size, given, self.image, self.keys, size=max(parallel.BLOCK, 64))
        columns = -(-rows.width // LANES[marker.itemsize])
        self.segments = rows.kind.size * columns
        self.slabs = _slabs(rows, columns)
        self.quota = max(1, min(self.segments // len(self.slabs), parallel.SERIAL_BLOCK))

    @classmethod
    def of(cls, marker: np.ndarray, scene: Scene, dark: bool, overwrite: bool) -> "Propagation | None":
        """None if the grid does not suit SIMD."""
        rows = row_graph(scene.grid, scene.values.itemsize)
        return None if rows is None else cls(marker, scene, dark, overwrite, rows)

    @property
    def has_converged(self) -> bool:
        return all(slab.is_done for slab in self.slabs)

    def spend(self, budget: Budget) -> None:
        """Work in rounds of equal length, between which the slabs exchange their marks."""
        report = start_pass(0.6)
        rounds = spent = 0
        at_this_rate = 0.0
        while busy := [slab for slab in self.slabs if not slab.is_done]:
            overhead = rounds * ROUND_COST * (len(self.slabs) > 1)
            if spent + overhead >= budget.total * self.segments:
                return
            if at_this_rate + overhead > budget.fall_off * self.segments:
                return
            done = self._round(busy, self.quota)
            for earlier, later in itertools.pairwise(self.slabs):
                earlier.take_marks(later)
                later.take_marks(earlier)
            rounds += 1
            spent += sum(visits for visits, _ in done)
            at_this_rate = sum(visits for _, visits in done)
            if report:
                report(spent / (spent + 2 * self.segments))

    def as_values(self) -> np.ndarray:
        """The reconstructed image. It takes the memory of the keys, so the propagation cannot go on afterwards."""
        return from_keys(self.keys, self.scene.values.dtype, self.dark).reshape(self.scene.values.shape)

    def as_bound(self) -> Bound:
        """The state so far, as a lower bound with its undecided pixels. The propagation cannot go on afterwards."""
        is_flat = self.has_converged
        undecided = planes.new_plane(self.keys.size)
        spans = planes.word_spans(self.keys.size)
        parallel.run(lambda span: find_below(*span, self.image, self.keys, undecided), spans)
        # One more visit of each marked segment hands the values of the decided pixels to their neighbours.
        for slab in self.slabs:
            slab.position = 0
        while busy := [slab for slab in self.slabs if not slab.is_done and slab.position < slab.words]:
            self._round(busy, self.quota // 4 + 1)
        return Bound(self.as_values(), undecided, is_flat)

    def _round(self, slabs: list[Slab], quota: int) -> list[tuple[int, float]]:
        return parallel.run(lambda slab: slab.work(self.keys, self.image, self.rows, quota), slabs, time_share=0)
