"""The rows that each thread propagates in, and the exchange of marks between the threads.

A value crosses one seam in each round, and until it arrives the threads beyond work on values that it will replace. So
a volume is cut along two axes, which leaves far fewer seams to cross than thin slabs would.
"""

import itertools
import math

import numpy as np

from ...._arrays.domains.grid import RANK, Grid, rank_of
from ...._runtime.cpu import parallel
from ...._runtime.cpu.vectors import KeyReader
from ...._runtime.options import thread_count
from .segments import RowGraph, SegmentQueue, visit_marked

Window = tuple[slice, slice]  # along the two axes that are cut
Marks = tuple[Window, np.ndarray]

# By the step to a neighbour along an axis: the marks that are its, and where they lie among its own.
_IN_HALO = {-1: slice(0, 1), 0: slice(1, -1), 1: slice(-1, None)}
_IN_NEIGHBOUR = {-1: slice(-1, None), 0: slice(None), 1: slice(0, 1)}


def first_outer_axis(grid: Grid) -> int:
    """The first packed axis that is longer than 1, or the last but one in a single row."""
    return min(RANK - rank_of(grid.shape), RANK - 2)


class RowBox:
    """The rows of one thread. Its marks reach one further along both axes, to be handed to the boxes around it."""

    def __init__(self, corner: tuple[int, int], shape: tuple[int, int, int], layer: int, rows: RowGraph) -> None:
        """`shape` ends with the rows along all further axes, and `layer` has those of the image along all but one."""
        layers, lines, inner = shape
        margin = int(lines * inner < layer)  # there is no halo along a second axis that is not cut
        own_layer = (lines + 2 * margin) * inner
        self.marks = np.empty((layers + 2, lines + 2 * margin, inner, 1 << rows.word_bits), np.uint64)
        self.own_lines = slice(margin, margin + lines)
        self.rows = rows._replace(to_word=rows.to_word + (rows.to_layer * (own_layer - layer) << rows.word_bits))
        first_row = (corner[0] - 1) * layer + (corner[1] - margin) * inner
        start, stop = (each * own_layer << rows.word_bits for each in (1, layers + 1))
        self.queue = SegmentQueue(self.marks.reshape(-1), start, stop, first_row, own_layer, layer, margin * inner)
        self.words = stop - start
        self.neighbours: list[tuple[int, tuple[int, int]]] = []  # their numbers, and the steps to them
        self.received: list[Marks] = []
        self.position = 0
        self.is_new = True
        self.is_done = False

    def receive(self, marks: Marks) -> None:
        self.received.append(marks)
        self.is_done = False

    def work(self, keys: np.ndarray, image: KeyReader, quota: int) -> tuple[int, float]:
        """Returns the visits, and how many all its passes would have made at this rate."""
        if self.is_new:
            self.marks[:] = 0
            self.is_new = False
        for window, marks in self.received:
            self.marks[1:-1, self.own_lines][window] |= marks
        self.received.clear()
        before = self.position
        self.position, visits, self.is_done = visit_marked(keys, image, self.rows, self.queue, before, quota)
        return visits, visits * self.position / max(self.position - before, 1)

    def take_halo(self) -> list[tuple[int, Marks]]:
        """Remove the marks of the neighbouring boxes, and list them with the numbers of those."""
        taken = []
        for neighbour, (down, across) in self.neighbours:
            marks = self.marks[_IN_HALO[down], _IN_HALO[across] if across else self.own_lines]
            if marks.any():
                taken.append((neighbour, ((_IN_NEIGHBOUR[down], _IN_NEIGHBOUR[across]), marks.copy())))
                marks[:] = 0
        return taken


def boxes_of(grid: Grid, rows: RowGraph, columns: int) -> list[RowBox]:
    """A box for each thread, in which all `columns` segments of each row are marked."""
    layers, lines, *further = *grid.packed_shape[first_outer_axis(grid) : -1], 1
    inner = math.prod(further)
    counts = _counts(layers, lines, min(thread_count(), 4 * grid.size // parallel.BLOCK))
    cuts = [parallel.spans(side, -(-side // count)) for side, count in zip((layers, lines), counts)]
    places = list(itertools.product(*(range(len(spans)) for spans in cuts)))
    numbers = {place: number for number, place in enumerate(places)}
    all_of_a_row = np.packbits(np.arange(64 << rows.word_bits) < columns, bitorder="little").view("<u8")
    steps = [step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]
    boxes = []
    for down, across in places:
        (top, bottom), (left, right) = cuts[0][down], cuts[1][across]
        box = RowBox((top, left), (bottom - top, right - left, inner), lines * inner, rows)
        box.neighbours = [(numbers[near], (a, b)) for a, b in steps if (near := (down + a, across + b)) in numbers]
        box.receive(((slice(None), slice(None)), all_of_a_row))
        boxes.append(box)
    return boxes


def _counts(layers: int, lines: int, threads: int) -> tuple[int, int]:
    """The numbers of boxes along the two axes. They leave few threads idle, and few seams to cross."""

    def cost(counts: tuple[int, int]) -> float:
        return (8 + sum(counts)) / math.prod(counts) ** 2

    choices = range(1, max(1, min(threads, lines // 2)) + 1)
    return min([(max(1, min(threads // across, layers // 2)), across) for across in choices], key=cost)
