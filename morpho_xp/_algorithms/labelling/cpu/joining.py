"""Joining the runs of a grid that touch, by union-find.

A set's root is its first run, so numbering the roots in order gives labels in C order. A diagonal contact joins nothing
new if there is a *detour*: a neighbour of both its ends that is joined to either. Bit planes rule out nearly all.
"""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import Grid
from ...._arrays.domains.grid import RANK, c_strides
from ...._common.types import Shape
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import inline, kernel, s, trailing_zeros, u
from ...._runtime.cpu.planes import bits_from, word_spans
from ...._runtime.cpu.tiling import row_coordinates
from ...._runtime.cpu.words import compare, first_bits
from ...._runtime.options import thread_count
from ...union_find.cpu import point_at_roots, union
from .runs import Equality, Runs, equality_of, run_at

WORDS = 256  # of contacts that are found at a time
MOVE, COUNT, DETOURS = RANK, RANK + 1, RANK + 2  # in a table of directions, the columns after the offset


class RunSets(NamedTuple):
    runs: Runs
    equality: Equality
    links: np.ndarray  # see `JoiningPlan`
    up: np.ndarray  # the union-find forest of the runs


class JoiningPlan(NamedTuple):
    """What depends on the grid alone.

    `directions` has a row for each earlier neighbour: its offset, its flat step between rows, the count of its detours,
    and the step to each one's bit in the links. Those of a binary image are its pixels. Any other has a plane for each
    of the `strides`, one after another, of the pixels that equal their earlier neighbour.
    """

    layout: tuple[Shape, Shape, Shape]  # the shape, the strides, and whether each axis wraps
    directions: np.ndarray
    strides: Shape


def label_runs(grid: Grid, runs: Runs, values: np.ndarray | None) -> tuple[np.ndarray, int]:
    """The label of each run, and the number of labels. With `values`, only equal runs are joined."""
    up = parallel.arange(int(runs.before[-1]) + 1, runs.before.dtype)
    plan, equality, width = _plan(grid, values is None), equality_of(values), max(grid.packed_shape[-1], 1)
    links = _links(grid, plan.strides, runs, equality) if plan.strides else runs.filled
    slabs = parallel.spans(grid.size // width, parallel.BLOCK // width + 1)
    work = (plan.layout, plan.directions, RunSets(runs, equality, links, up))
    parallel.run(
        lambda slab: _join_slab(slab, slab, False, *work, _scratch()), slabs, time_share=0.3
    )  # no atomics needed

    if len(slabs) > 1 or any(grid.periodic):
        _join_across(grid, slabs, work)

    spans = parallel.spans(up.size, parallel.BLOCK // 4 + 1)
    if len(spans) == 1 or thread_count() == 1:
        count = 0
        for span in spans:
            count = _number_in_place(*span, count, up)
        return up, count - 1  # run 0 is no run, and takes label 0
    first = [0, *itertools.accumulate(parallel.run(lambda span: point_at_roots(*span, up), spans))]
    labels = np.empty(up.size, up.dtype)
    parallel.run(lambda block: _number_roots(*spans[block], first[block], up, labels), range(len(spans)))
    parallel.run(lambda span: _copy_from_roots(*span, up, labels), spans)
    return labels, first[-1] - 1


def _scratch() -> np.ndarray:
    return np.empty(WORDS, np.uint64)


def _links(grid: Grid, strides: Shape, runs: Runs, equality: Equality) -> np.ndarray:
    planes = np.empty((len(strides), runs.filled.size), np.uint64)
    parallel.run(lambda span: _mark_links(*span, np.array(strides), runs, equality, planes), word_spans(grid.size))
    return planes.reshape(-1)


def _join_across(grid: Grid, slabs: list[tuple[int, int]], work: tuple[Any, ...]) -> None:
    """Only a slab's first rows reach into an earlier one, unless the image wraps."""
    shape, directions = grid.packed_shape, work[1]
    reach = grid.size if any(grid.periodic) else int(-directions[:, MOVE].min(initial=0)) // max(shape[-1], 1) + 1
    fringes = [((start, min(start + reach, stop)), (start, stop)) for start, stop in slabs[not any(grid.periodic) :]]
    batches = parallel.spans(len(fringes), max(1, parallel.BLOCK // 8 // max(reach * shape[-1], 1)))
    parallel.run(lambda batch: [_join_slab(*rows, True, *work, _scratch()) for rows in fringes[slice(*batch)]], batches)


@functools.lru_cache(16)
def _plan(grid: Grid, is_binary: bool) -> JoiningPlan:
    offsets, strides = grid.packed_offsets.tolist(), c_strides(grid.packed_shape)
    plane_bits = 64 * (grid.size // 64 + 2)
    linked: dict[int, int] = {}  # by stride, where its plane starts

    def link(a: int, b: int) -> int:
        return linked.setdefault(abs(a - b), plane_bits * len(linked)) + max(a, b)

    directions = []
    for offset in offsets[: len(offsets) // 2]:
        if not any(offset[:-1]) and not any(grid.periodic):  # the runs hold the links along a row
            continue
        parts = [] if any(grid.periodic) else np.diag(offset).tolist()
        steps = [int(np.dot(x, strides)) for x in parts if x in offsets and np.subtract(offset, x).tolist() in offsets]
        move = int(np.dot(offset, strides))
        pairs = [pair for step in steps for pair in ((0, step), (move, move - step))]
        detours = list(dict.fromkeys(via if is_binary else link(end, via) for end, via in pairs))
        directions.append([*offset, move - offset[-1], len(detours), *detours, *[0] * (2 * RANK - len(detours))])
    layout = grid.packed_shape, strides, grid.packed(map(int, grid.periodic))
    return JoiningPlan(layout, np.array(directions, np.int64).reshape(-1, DETOURS + 2 * RANK), tuple(linked))


@kernel
def _mark_links(start: int, stop: int, strides: np.ndarray, runs: Runs, equality: Equality, planes: np.ndarray) -> None:
    """Write to `planes` the pixels in runs that equal the one a stride earlier. At a border the bits mean nothing."""
    values, coding = equality
    for pixel in range(start, stop, 64):
        filled = runs.filled[u(pixel >> 6)]
        for number in range(strides.size):
            earlier = pixel - strides[number]
            links = filled & bits_from(runs.filled, earlier) if earlier >= 0 else u(0)
            if strides[number] == 1:
                links = filled & ~runs.starts[u(pixel >> 6)]
            elif links:
                links &= compare(values, pixel, values, earlier, coding)[1]
            planes[number, u(pixel >> 6)] = links


@inline
def _word(plane: np.ndarray, pixel: int, number: int) -> int:
    """`bits_from` so many words later. In this form a loop over words uses SIMD."""
    word, bit = u((pixel >> 6) + number), u(pixel & 63)
    return plane[word] >> bit | plane[word + u(1)] << u(1) << (u(63) - bit)


@inline
def _find_contacts(first: int, move: int, direction: np.ndarray, sets: RunSets, contacts: np.ndarray) -> None:
    """Mark each contact without a detour between runs from `first` on and those `move` away: where either starts."""
    filled, starts, _ = sets.runs
    for i in range(contacts.size):
        is_start = _word(starts, first, i) | _word(starts, first + move, i)
        contacts[i] = _word(filled, first, i) & _word(filled, first + move, i) & is_start
    for detour in range(direction[COUNT]):
        place = first + direction[u(DETOURS + detour)]
        for i in range(contacts.size):
            contacts[i] &= ~_word(sets.links, place, i)


@inline
def _join_stretch(
    span: tuple[int, int],
    move: int,
    direction: np.ndarray,
    width: int,
    shared: bool,
    sets: RunSets,
    scratch: np.ndarray,
) -> None:
    """Join the runs of some pixels to those `move` away.

    Unless `width` is 0, the pixels whose neighbour lies beyond the end of their row are left out.
    """
    runs, (values, coding), _, up = sets
    beyond = u(0 if direction[RANK - 1] < 0 else width - 1)
    for first in range(span[0], span[1], 64 * scratch.size):
        words = scratch[: (span[1] - first + 63) >> 6]
        _find_contacts(first, move, direction, sets, words)
        for i in range(words.size):
            if not words[i]:
                continue
            pixel = first + 64 * i
            contacts = words[i] & first_bits(span[1] - pixel)
            if values.size:
                contacts &= compare(values, pixel, values, pixel + move, coding)[1]
            while contacts:
                p = pixel + trailing_zeros(contacts)
                contacts &= contacts - u(1)
                if not width or u(p) % u(width) != beyond:
                    union(up, run_at(runs, p), run_at(runs, p + move), shared)


@inline
def _is_empty(runs: Runs, row_start: int, width: int) -> bool:
    return run_at(runs, row_start + width - 1) == run_at(runs, row_start) and not bits_from(runs.filled, row_start) & u(
        1
    )


@kernel
def _join_slab(
    span: tuple[int, int],
    slab: tuple[int, int],
    across: bool,
    layout: tuple[Shape, Shape, Shape],
    directions: np.ndarray,
    sets: RunSets,
    scratch: np.ndarray,
) -> None:
    """Join in `sets` the runs of the rows in `span` to their earlier neighbours.

    These are the neighbours within `slab`, whose sets no other thread touches, or if `across` those beyond it, which
    takes atomic operations.
    """
    shape, strides, periodic = layout
    height, width = shape[RANK - 2], shape[RANK - 1]
    row = span[0]
    while row < span[1]:
        point = row_coordinates(row, shape)
        # The inner rows of a plane have the same neighbours, and so are one long stretch.
        is_alone = point[RANK - 2] == 0 or periodic[RANK - 1] != 0
        rows = 1 if is_alone else max(1, min(span[1] - row, height - 1 - point[RANK - 2]))
        left, right = row * width, (row + rows) * width
        row += rows
        while left < right and _is_empty(sets.runs, left, width):
            left += width
        while left < right and _is_empty(sets.runs, right - width, width):
            right -= width
        for number in range(len(directions)):
            direction = directions[number]
            move, dx, exists = direction[MOVE], direction[RANK - 1], True
            for axis in range(RANK - 1):
                wrap = (point[axis] + direction[axis] < 0) - (point[axis] + direction[axis] == shape[axis])
                exists &= wrap == 0 or periodic[axis] != 0
                move += wrap * shape[axis] * strides[axis]
            if not exists:
                continue
            low = min(max(left, slab[0] * width - move), right)
            high = max(min(right, slab[1] * width - move), low)
            # The neighbours lie within the slab from `low` to `high`. Only a wrapping image has any after `high`.
            for first, last in ((left, low), (high, right)) if across else ((low, high), (high, high)):
                straight = first + (dx < 0), last - (dx > 0), move + dx, width * abs(dx)
                end = first if dx < 0 else last - 1  # the one pixel whose neighbour is at the other end of its row
                wraps = first < last and dx != 0 and periodic[RANK - 1] != 0
                for start, stop, step, limit in straight, (end, end + s(wraps), move + dx - dx * width, s(0)):
                    _join_stretch((start, stop), step, direction, limit, across, sets, scratch)


@kernel
def _number_in_place(start: int, stop: int, count: int, up: np.ndarray) -> int:
    """Replace each run's parent, which is no later run, by its label. Returns the `count` of roots so far."""
    for run in range(start, stop):
        parent = up[u(run)]
        up[u(run)] = count
        up[u(run)] = up[u(parent)]
        count += parent == run
    return count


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
