"""Reconstruction by propagation, for as long as that pays.

Real images need two to four visits of each segment. A winding path may need thousands, so the work has a budget. Keys
only rise towards the result: any state is a valid marker, and a thread may read another's rows at any time.
"""

import functools
from typing import NamedTuple

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.domains.grid import c_strides, rank_of
from ...._runtime.cpu import parallel, planes
from ...._runtime.cpu.keys import from_keys, key_reader, lowest_signed_key
from ...._runtime.cpu.vectors import LANES, KeyReader
from ...._runtime.options import start_pass
from ...active_nodes.cpu.tile_filter import Bound
from .boxes import Marks, RowBox, boxes_of, first_outer_axis
from .segments import RowGraph, clip_to_image, find_below

ROUND_COST = 2000  # in visits: the Python between two rounds, and waking the threads


class Budget(NamedTuple):
    """Limits on the work, in visits for each segment."""

    total: float
    fall_off: float  # the k-th pass may make this / k: at an even rate, a path is wound too long


# By the bytes of a value: wider ones make a visit dearer, while the tree costs about the same. On 3-D noise the
# visits grow with the volume's side, since each better path from the border lowers the whole percolating lake again.
BUDGETS = {1: Budget(32, 8), 2: Budget(20, 5.5), 4: Budget(14, 3.7), 8: Budget(10, 3.7)}


def budget_for(scene: Scene) -> Budget:
    """In 2-D it pays to go on, so there every dtype has the greatest budget."""
    is_volume = rank_of(scene.grid.shape) > 2
    return BUDGETS[scene.values.itemsize if is_volume else 1]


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
    steps = (moves * width, moves << word_bits, exists * to_rows[:, first_outer_axis(grid)])
    numbers = tuple(range(len(to_rows)))
    return RowGraph(width, word_bits, np.ravel(kind), *steps, numbers[: len(narrow)], numbers[len(narrow) :])


class Propagation:
    """The keys of a marker while they are raised towards its reconstruction."""

    def __init__(self, marker: KeyReader, scene: Scene, dark: bool, memory: np.ndarray | None) -> None:
        """The keys take any `memory` that is given, which may be the marker's own."""
        rows = row_graph(scene.grid, scene.values.itemsize)
        assert rows is not None
        size = scene.grid.size
        self.scene = scene
        self.dark = dark
        self.image = key_reader(scene.values, scene.inside, dark)
        dtype = self.image.values.dtype
        self.keys = np.empty(size, dtype) if memory is None else memory.reshape(-1).view(dtype)
        floor = lowest_signed_key(scene.values.dtype)
        parallel.in_blocks(clip_to_image, size, marker, floor, self.image, self.keys, size=max(parallel.BLOCK, 64))
        columns = -(-rows.width // LANES[dtype.itemsize])
        self.segments = rows.kind.size * columns
        self.boxes = boxes_of(scene.grid, rows, columns)
        self.quota = max(1, min(self.segments // len(self.boxes), parallel.SERIAL_BLOCK))

    @staticmethod
    def suits(scene: Scene) -> bool:
        """Whether the scene is a grid whose rows suit SIMD."""
        return scene.is_raster and row_graph(scene.grid, scene.values.itemsize) is not None

    @property
    def has_converged(self) -> bool:
        return all(box.is_done for box in self.boxes)

    def spend(self, budget: Budget) -> None:
        """Work in rounds of equal length, between which the boxes exchange their marks."""
        report = start_pass(0.6)
        rounds = spent = 0
        at_this_rate = 0.0
        while busy := [box for box in self.boxes if not box.is_done]:
            overhead = rounds * ROUND_COST * (len(self.boxes) > 1)
            if spent + overhead >= budget.total * self.segments:
                return
            if at_this_rate + overhead > budget.fall_off * self.segments:
                return
            done = self._round(busy, self.quota)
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
        for box in self.boxes:
            box.position = 0
        while busy := [box for box in self.boxes if not box.is_done and box.position < box.words]:
            self._round(busy, self.quota // 4 + 1)
        return Bound(self.as_values(), undecided, is_flat)

    def _round(self, boxes: list[RowBox], quota: int) -> list[tuple[int, float]]:
        """Let each of the boxes work, and then hand the marks in its halo to the boxes around it."""

        def work(box: RowBox) -> tuple[tuple[int, float], list[tuple[int, Marks]]]:
            return box.work(self.keys, self.image, quota), box.take_halo()

        results = parallel.run(work, boxes, time_share=0)
        for _, halo in results:
            for neighbour, marks in halo:
                self.boxes[neighbour].receive(marks)
        return [done for done, _ in results]
