"""Connected components held as labelled runs, which answer most questions without an image of labels."""

import itertools
from typing import Any

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.domains.grid import Window
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import SUM, atomic_merge, bits, count_ones, kernel, s, trailing_zeros, u
from ...._runtime.cpu.planes import bits_from, combine, packed, unpacked, unwritten_plane, word_spans
from ...indexing.cpu import take
from .joining import label_runs
from .runs import Runs, find_runs, is_binary, paint, run_at


class RunRegions:
    """See `Regions`. Runs that touch are joined if they have equal `values`, or always if there are none."""

    def __init__(self, grid: Grid, runs: Runs, values: np.ndarray | None = None) -> None:
        self.grid = grid
        self.runs = runs
        self.labels, self.total = label_runs(grid, runs, values)  # by run

    @classmethod
    def of(cls, scene: Scene, background: Any) -> "RunRegions":
        return cls(scene.grid, find_runs(scene, background), None if is_binary(scene, background) else scene.values)

    def labels_at(self, window: Window) -> np.ndarray:
        pixels = self.grid.pixels_in(window)
        out = np.empty(pixels.shape, self.labels.dtype)
        _look_up_labels(pixels.reshape(-1), self.runs, self.labels, out.reshape(-1))
        return out

    def first_pixels(self) -> np.ndarray:
        first = np.zeros(self.total + 2, np.int64)
        highest_label = 0
        for span in parallel.serial_spans(self.runs.filled.size - 1):
            highest_label = _find_first_pixels(*span, self.runs, self.labels, highest_label, first)
        return first[:-1]

    def sizes(self) -> np.ndarray:
        """A block adds to the labels that begin in it with no lock, and to earlier ones in a second table."""
        own = parallel.zeros(self.total + 1, np.int64)
        of_others = np.zeros(self.total + 1, index_dtype(self.grid.size))  # most of its pages are never written
        spans = word_spans(self.grid.size, 2)
        bounds = self.runs.before[[*(start >> 6 for start, _ in spans), -1]].tolist()
        highest = parallel.run(lambda runs: self.labels[runs[0] : runs[1] + 1].max(), list(itertools.pairwise(bounds)))
        highest_before = np.maximum.accumulate([0, *highest]).tolist()
        work = (self.runs, self.labels, own, of_others)
        parallel.run(lambda block: _count_pixels(*spans[block], highest_before[block], *work), range(len(spans)))
        return combine(np.add, own, of_others, out=own)

    def holding(self, marker: np.ndarray) -> np.ndarray:
        return self.holding_bits(packed(marker))

    def holding_bits(self, marker: np.ndarray) -> np.ndarray:
        flags = np.zeros(self.total + 1, bool)
        parallel.run(
            lambda span: _flag_marked(*span, self.runs, marker, self.labels, bits(flags)), word_spans(self.grid.size, 2)
        )
        return flags

    def chosen(self, flags: np.ndarray) -> np.ndarray:
        """The bit plane of the labels whose flag is set."""
        plane = unwritten_plane(self.grid.size)
        parallel.run(
            lambda span: _choose_runs(*span, self.runs, self.labels, bits(flags), plane), word_spans(self.grid.size)
        )
        return plane

    def painted(self, values: np.ndarray | None = None) -> np.ndarray:
        """An image of each region's entry in `values`, or of the labels if there are no `values`."""
        if values is not None and values.dtype == bool:
            return unpacked(self.chosen(values), self.grid.shape)
        by_run = self.labels if values is None else take(values, self.labels)
        out = np.empty(self.grid.size, by_run.dtype)
        parallel.run(lambda span: paint(*span, self.runs, by_run, out), word_spans(out.size), time_share=0.8)
        return out.reshape(self.grid.shape)


@kernel
def _look_up_labels(pixels: np.ndarray, runs: Runs, labels: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` the label of each of `pixels`, or 0 if it lies in no run."""
    for i in range(pixels.size):
        out[i] = labels[u(run_at(runs, pixels[i])) * (bits_from(runs.filled, pixels[i]) & u(1))]


@kernel
def _find_first_pixels(
    start: int, stop: int, runs: Runs, labels: np.ndarray, highest_label: int, first: np.ndarray
) -> int:
    """Write to `first` each label's first pixel, for some words of the runs.

    Returns the highest label so far. Labels first appear in ascending order, so each run is written as the start of the
    next label, until that one appears.
    """
    for word in range(start, stop):
        starts = runs.starts[u(word)]
        run = u(runs.before[u(word)])
        while starts:
            first[u(highest_label + 1)] = 64 * word + trailing_zeros(starts)
            run += u(1)
            highest_label = max(highest_label, labels[run])
            starts &= starts - u(1)
    return highest_label


@kernel
def _flag_marked(start: int, stop: int, runs: Runs, marker: np.ndarray, labels: np.ndarray, flags: np.ndarray) -> None:
    """Set the flag of each label that has a pixel in the bit plane `marker`."""
    for word in range(start >> 6, (stop + 63) >> 6):
        hits = marker[u(word)] & runs.filled[u(word)]
        hits &= runs.starts[u(word)] | ~(hits << u(1))
        while hits:
            component = u(labels[u(run_at(runs, 64 * word + trailing_zeros(hits)))])
            if not flags[component]:  # threads that all wrote would fight over the cache line
                flags[component] = 1
            hits &= hits - u(1)


@kernel
def _count_pixels(
    start: int, stop: int, highest_before: int, runs: Runs, labels: np.ndarray, own: np.ndarray, of_others: np.ndarray
) -> None:
    """Add the pixels of each label to `own`, or atomically to `of_others` if it is at most `highest_before`."""
    waiting_label = waiting = 0
    for word in range(start >> 6, (stop + 63) >> 6):
        filled = runs.filled[u(word)]
        starts = runs.starts[u(word)]
        run = u(runs.before[u(word)])
        while filled:
            before_next = ~starts & (starts - u(1))
            label = s(labels[run])
            count = count_ones(filled & before_next)
            if label > highest_before:
                own[u(label)] += count
            elif label == waiting_label:  # mostly one huge region, whose counter all threads would fight over
                waiting += count
            else:
                atomic_merge(of_others, waiting_label, SUM, waiting)
                waiting_label, waiting = label, count
            filled = filled & ~before_next
            starts &= starts - u(1)
            run += u(1)
    atomic_merge(of_others, waiting_label, SUM, waiting)


@kernel
def _choose_runs(start: int, stop: int, runs: Runs, labels: np.ndarray, flags: np.ndarray, plane: np.ndarray) -> None:
    """Write to the bit plane `plane` the pixels of the runs whose label has its flag set."""
    for word in range(start >> 6, (stop + 63) >> 6):
        filled = runs.filled[u(word)]
        starts = runs.starts[u(word)]
        run = u(runs.before[u(word)])
        kept = u(0)
        while filled:
            before_next = ~starts & (starts - u(1))
            kept |= (filled & before_next) * u(flags[u(labels[run])])  # a branch could not be predicted
            filled = filled & ~before_next
            starts &= starts - u(1)
            run += u(1)
        plane[u(word)] = kept
