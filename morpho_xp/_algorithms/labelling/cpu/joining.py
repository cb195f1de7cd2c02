"""Joining the runs of a grid that touch, by union-find.

A set's root is its first run, so numbering the roots in order gives labels in C order.
"""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import Grid
from ...._arrays.domains.grid import RANK, c_strides
from ...._common.types import Shape
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import inline, kernel, trailing_zeros, u
from ...._runtime.cpu.keys import encode
from ...._runtime.cpu.planes import bits_from
from ...._runtime.cpu.tiling import row_coordinates
from ...._runtime.cpu.words import compare, first_bits
from ...union_find.cpu import point_at_roots, union
from .runs import ALONG_ROW, Equality, Runs, equality_of, run_at

WIDE, MOVE, VIA = RANK, RANK + 1, RANK + 2  # in a table of directions, the columns after the offset


class RunSets(NamedTuple):
    runs: Runs
    equality: Equality
    up: np.ndarray  # the union-find forest of the runs


def label_runs(grid: Grid, runs: Runs, values: np.ndarray | None) -> tuple[np.ndarray, int]:
    """The label of each run, and the number of labels. With `values`, only equal runs are joined."""
    up = parallel.arange(int(runs.before[-1]) + 1, runs.before.dtype)
    shape = grid.packed_shape
    binary = values is None
    layout = (shape, c_strides(shape), grid.packed(map(int, grid.periodic)))
    directions = _earlier_neighbours(grid, binary)
    slabs = parallel.spans(grid.size // max(shape[-1], 1), parallel.BLOCK // max(shape[-1], 1) + 1)
    work = (layout, directions, RunSets(runs, equality_of(values), up))
    parallel.run(lambda slab: _join_slab(slab, slab, False, *work), slabs, time_share=0.3)  # no atomics needed

    if len(slabs) > 1 or any(grid.periodic):
        _join_across(grid, slabs, work)

    spans = parallel.spans(up.size, parallel.BLOCK // 4 + 1)
    first = [0, *itertools.accumulate(parallel.run(lambda span: point_at_roots(*span, up), spans))]
    labels = np.empty(up.size, up.dtype)
    parallel.run(lambda block: _number_roots(*spans[block], first[block], up, labels), range(len(spans)))
    parallel.run(lambda span: _copy_from_roots(*span, up, labels), spans)
    return labels, first[-1] - 1  # run 0 is no run, and took label 0


def _join_across(grid: Grid, slabs: list[tuple[int, int]], work: tuple[Any, ...]) -> None:
    """Only a slab's first rows reach into an earlier one, unless the image wraps."""
    shape, directions = grid.packed_shape, work[1]
    reach = grid.size if any(grid.periodic) else int(-directions[:, MOVE].min(initial=0)) // max(shape[-1], 1) + 1
    fringes = [((start, min(start + reach, stop)), (start, stop)) for start, stop in slabs[not any(grid.periodic) :]]
    batches = parallel.spans(len(fringes), max(1, parallel.BLOCK // 8 // max(reach * shape[-1], 1)))
    parallel.run(lambda batch: [_join_slab(*rows, True, *work) for rows in fringes[slice(*batch)]], batches)


@functools.lru_cache(16)
def _earlier_neighbours(grid: Grid, binary: bool) -> np.ndarray:
    """A row for each earlier neighbour: its offset, whether it is *wide*, its flat step, and two steps or zeros.

    A wide direction also covers the two diagonal ones beside it. The last two steps lead to neighbours of both ends of
    a diagonal. If one of those has the pixel's value, the diagonal joins nothing new.
    """
    offsets = grid.packed_offsets.tolist()
    strides = c_strides(grid.packed_shape)
    directions = []
    for *rows, dx in offsets[: len(offsets) // 2]:
        wide = binary and ALONG_ROW in offsets and any(rows) and all([*rows, x] in offsets for x in (-1, 0, 1))
        # The runs hold the links along a row, and a wide direction those beside it, except where a row wraps.
        if any(grid.periodic) or (any(rows) and not (wide and dx)):
            parts = [] if wide or any(grid.periodic) else np.diag([*rows, dx]).tolist()
            via = [
                np.dot(x, strides) for x in parts if x in offsets and np.subtract([*rows, dx], x).tolist() in offsets
            ]
            directions.append([*rows, dx, wide, np.dot(rows, strides[:-1]), *(via[:1] + via[-1:] or [0, 0])])
    return np.array(directions, np.int64).reshape(-1, RANK + 4)


@inline
def _ends_run(runs: Runs, pixel: int, step: int) -> int:
    """Which of 64 pixels have no pixel of their own run at this `step` along the row."""
    return (
        bits_from(runs.starts, pixel)
        if step < 0
        else bits_from(runs.starts, pixel + 1) | ~bits_from(runs.filled, pixel + 1)
    )


@inline
def _join_stretch(
    first: int, last: int, move: int, wide: bool, via: tuple[int, int], shared: bool, sets: RunSets
) -> None:
    """Join the runs of pixels `first` to `last` to those `move` away, once for each contact: where either starts.

    If `wide`, each run counts as one pixel longer, which finds the diagonal contacts too.
    """
    runs, (values, coding), up = sets
    carry_here = carry_there = u(0)
    for pixel in range(first, last, 64):
        here = bits_from(runs.filled, pixel)
        there = bits_from(runs.filled, pixel + move)
        contacts = (here | here << u(1) | carry_here) & (there | there << u(1) | carry_there) if wide else here & there
        carry_here = here >> u(63)
        carry_there = there >> u(63)
        contacts &= bits_from(runs.starts, pixel) | bits_from(runs.starts, pixel + move)
        contacts &= first_bits(last - pixel)
        is_corner = values.size > 0 and abs(via[1]) == 1
        if is_corner:  # both runs must end here, which leaves too few pixels to compare 64 at once
            contacts &= _ends_run(runs, pixel, via[1]) & _ends_run(runs, pixel + move, -via[1])
        elif values.size and contacts:
            contacts &= compare(values, pixel, values, pixel + move, coding)[1]
        while contacts:
            p = pixel + trailing_zeros(contacts)
            contacts &= contacts - u(1)
            if values.size and via[0]:
                own = encode(values[u(p)], coding)
                is_joined = encode(values[u(p + via[0])], coding) == own and bits_from(runs.filled, p + via[0]) & u(1)
                if is_joined or encode(values[u(p + move)], coding) != own:
                    continue
            union(up, run_at(runs, p), run_at(runs, p + move), shared)


@kernel
def _join_slab(
    span: tuple[int, int],
    slab: tuple[int, int],
    across: bool,
    layout: tuple[Shape, Shape, Shape],
    directions: np.ndarray,
    sets: RunSets,
) -> None:
    """Join in `sets` the runs of the rows in `span` to their earlier neighbours.

    These are the neighbours within `slab`, whose sets no other thread touches, or if `across` those beyond it, which
    takes atomic operations.
    """
    start, stop = span
    slab_start, slab_stop = slab
    shape, strides, periodic = layout
    runs = sets.runs
    width = layout[0][RANK - 1]
    is_straight = not across
    row = start
    for direction in range(len(directions)):
        is_straight &= (directions[direction, RANK - 1] == 0) & (directions[direction, WIDE] == 0)
    while row < stop:
        point = row_coordinates(row, shape)
        is_inner = True
        for axis in range(RANK - 1):
            is_inner &= (shape[axis] == 1) | (point[axis] > 0) & (point[axis] < shape[axis] - 1)
        # Where no direction leads sideways or out of the image, the rows of a plane are one long stretch.
        rows = max(1, min(stop - row, shape[RANK - 2] - 1 - point[RANK - 2])) if is_inner & is_straight else 1
        left = row * width
        right = (row + rows) * width
        row += rows
        if run_at(runs, right - 1) == run_at(runs, left) and not bits_from(runs.filled, left) & u(1):
            continue
        for direction in range(len(directions)):
            move = directions[direction, MOVE]
            exists = True
            dx = directions[direction, RANK - 1]
            wide = directions[direction, WIDE] != 0
            via = directions[direction, VIA], directions[direction, VIA + 1]
            if not is_inner:
                for axis in range(RANK - 1):
                    wrap = (point[axis] + directions[direction, axis] < 0) - (
                        point[axis] + directions[direction, axis] == shape[axis]
                    )
                    exists &= wrap == 0 or periodic[axis] != 0
                    move += wrap * shape[axis] * strides[axis]
            low = max(left, slab_start * width - move)
            high = min(right, slab_stop * width - move)
            if not exists or across == (low < high):
                continue
            low, high = (left, right) if across else (low, high)
            if not (wide and dx != 0):  # a wide direction has covered those beside it
                _join_stretch(low + (dx < 0), high - (dx > 0), move + dx, wide, via, across, sets)
            if dx != 0 and periodic[RANK - 1] != 0:  # the one pixel whose neighbour is at the other end of its row
                end = left if dx < 0 else right - 1
                _join_stretch(end, end + 1, move + dx - dx * width, False, via, across, sets)


@kernel
def _number_roots(start: int, stop: int, number: int, root: np.ndarray, labels: np.ndarray) -> None:
    """Write to `labels` the number of each run that is a `root`, counting from `number`. Other runs get garbage."""
    for run in range(start, stop):
        labels[u(run)] = number
        number += root[u(run)] == run


@kernel
def _copy_from_roots(start: int, stop: int, root: np.ndarray, labels: np.ndarray) -> None:
    """Give each run in `labels` the label of its `root`. A root's own label stays as it is."""
    for run in range(start, stop):
        labels[u(run)] = labels[u(root[u(run)])]
