"""Connected components by lock-free union-find, over the runs of a grid or the vertices of a graph.

A set's root is its first member, so numbering the roots in order gives labels in C order.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._domains import EdgeList, Grid, Scene
from ..._domains.grid import RANK, c_strides
from ..._stages.keys import Coding
from ..._stages.values import index_dtype
from ..._typing import Shape
from . import parallel, sweeps
from .jit import AHEAD, bits, compare_and_swap, count_ones, frozen, kernel, prefetch, s, step, trailing_zeros, u
from .keys import encode, value_bits
from .runs import ALL, Runs, bits_from, find_runs, is_binary, pack, paint, row_coordinates, run_at, word_spans

Equality = tuple[np.ndarray, Coding]  # the image's bits; empty if all runs are equal


def label(scene: Scene, background: Any) -> tuple[np.ndarray, int]:
    runs, labels, count = _label_runs(scene, background)
    return _painted(scene, runs, labels), count


def marked(marker: np.ndarray, scene: Scene) -> np.ndarray:
    runs, labels, count = _label_runs(scene, False)
    flags, words, chosen = marker.reshape(-1), np.zeros_like(runs.filled), np.zeros(count + 1, np.uint8)

    def mark(span: tuple[int, int]) -> None:
        pack(flags[slice(*span)], words, span[0])
        _mark(*span, runs, words, labels, chosen)

    parallel.run(mark, word_spans(flags.size))
    return _painted(scene, runs, sweeps.take(chosen, labels)).view(bool)


def large(scene: Scene, passes: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    runs, labels, count = _label_runs(scene, False)
    sizes = np.zeros(count + 1, np.int64)
    for span in parallel.serial_spans(runs.filled.size - 1):
        _measure(*span, runs, labels, sizes)
    return _painted(scene, runs, sweeps.take(bits(passes(sizes)), labels)).view(bool)


def connect(edges: EdgeList) -> np.ndarray:
    up = np.arange(edges.size, dtype=index_dtype(edges.size))
    parallel.in_blocks(_join_edges, edges.sources.size, frozen(edges.sources), frozen(edges.targets), up)
    parallel.in_blocks(_flatten, up.size, up)
    return up


def _label_runs(scene: Scene, background: Any) -> tuple[Runs, np.ndarray, int]:
    grid, runs, binary = scene.grid, find_runs(scene, background), is_binary(scene, background)
    up = np.arange(runs.before[-1] + 1, dtype=runs.before.dtype)
    values = value_bits(np.empty(0, bool) if binary else scene.values)
    shape, equality = grid.packed_shape, (values, Coding.of(scene.values.dtype))
    layout, ways = (shape, c_strides(shape), grid.packed(map(int, grid.periodic))), _ways(grid, binary)
    slabs = parallel.spans(grid.size // max(shape[-1], 1), parallel.BLOCK // max(shape[-1], 1) + 1)
    for across in (False, True)[: len(slabs)]:  # a slab needs no atomics as long as it keeps to itself
        parallel.run(functools.partial(_join_slab, across, layout, ways, runs, equality, up), slabs, share=0.3)

    spans = parallel.spans(up.size, parallel.BLOCK // 4 + 1)
    first = parallel.starts(parallel.run(lambda span: _flatten(*span, up), spans))
    labels = np.empty_like(up)
    parallel.run(lambda block: _number_roots(*spans[block], first[block], up, labels), range(len(spans)))
    parallel.run(lambda span: _copy_from_roots(*span, up, labels), spans)
    return runs, labels, int(first[-1]) - 1  # run 0 is no run, and took label 0


def _ways(grid: Grid, binary: bool) -> np.ndarray:
    """The offsets to earlier neighbours, each with a flag: can it be done together with the two beside it?"""
    offsets = grid.packed_offsets.tolist()
    along_row = [0] * (RANK - 1) + [1] in offsets
    ways = [
        [*way, binary and along_row and any(way[:-1]) and all([*way[:-1], dx] in offsets for dx in (-1, 0, 1))]
        for way in offsets
    ]
    ways = [way for way in ways[: len(ways) // 2] if any(way[: RANK - 1]) or any(grid.periodic)]  # else runs have it
    return np.array(ways, np.int64).reshape(-1, RANK + 1)


def _painted(scene: Scene, runs: Runs, table: np.ndarray) -> np.ndarray:
    out = np.empty(scene.grid.size, table.dtype)
    parallel.run(lambda span: paint(*span, runs, table, out), word_spans(out.size), share=0.8)
    return out.reshape(scene.grid.shape)


@step
def _find(up: np.ndarray, member: int) -> int:
    """Halving needs no lock: a member only ever points further up its own set."""
    node = s(member)
    while True:
        parent = s(up[u(node)])
        above = s(up[u(parent)])
        if above == parent:
            return parent
        up[u(node)], node = above, above


@step
def _union(up: np.ndarray, a: int, b: int, shared: bool) -> None:
    first, second = s(up[u(up[u(a)])]), s(up[u(up[u(b)])])
    if (up[u(first)] != first) | (up[u(second)] != second):
        first, second = _find(up, first), _find(up, second)
    if not shared:
        up[u(max(first, second))] = up[u(a)] = up[u(b)] = min(first, second)
        return
    while first != second and not compare_and_swap(up, max(first, second), max(first, second), min(first, second)):
        first, second = _find(up, first), _find(up, second)


@step
def _join_stretch(
    first: int, last: int, move: int, wide: bool, shared: bool, runs: Runs, equality: Equality, up: np.ndarray
) -> None:
    """Join the runs of pixels `first` to `last` to those `move` away, once for each contact: where either starts.

    If `wide`, each run counts as one pixel longer, which finds the diagonal contacts too.
    """
    values, coding = equality
    carry_here = carry_there = u(0)
    for pixel in range(first, last, 64):
        here, there = bits_from(runs.filled, pixel), bits_from(runs.filled, pixel + move)
        contacts = (here | here << u(1) | carry_here) & (there | there << u(1) | carry_there) if wide else here & there
        carry_here, carry_there = here >> u(63), there >> u(63)
        contacts &= bits_from(runs.starts, pixel) | bits_from(runs.starts, pixel + move)
        contacts &= ALL >> u(max(0, pixel + 64 - last))
        while contacts:
            p = pixel + trailing_zeros(contacts)
            contacts &= contacts - u(1)
            if not values.size or encode(values[u(p)], coding) == encode(values[u(p + move)], coding):
                _union(up, run_at(runs, p), run_at(runs, p + move), shared)


@kernel
def _join_slab(
    across: bool,
    layout: tuple[Shape, Shape, Shape],
    ways: np.ndarray,
    runs: Runs,
    equality: Equality,
    up: np.ndarray,
    slab: tuple[int, int],
) -> None:
    """Join the rows of a slab to their neighbours within it, or to those `across` its ends."""
    (shape, strides, periodic), width = layout, layout[0][RANK - 1]
    for row in range(slab[0], slab[1]):
        point, left, right = row_coordinates(row, shape), row * width, (row + 1) * width
        for way in range(len(ways)):
            move, exists, dx, wide = 0, True, ways[way, RANK - 1], ways[way, RANK] != 0
            if wide and dx != 0 and not periodic[RANK - 1]:
                continue
            for axis in range(RANK - 1):
                wrap = (point[axis] + ways[way, axis] < 0) - (point[axis] + ways[way, axis] == shape[axis])
                exists &= wrap == 0 or periodic[axis] != 0
                move += (ways[way, axis] + wrap * shape[axis]) * strides[axis]
            if not exists or across == (slab[0] * width <= left + move < slab[1] * width):
                continue
            for wraps in range(s(wide and dx != 0), 1 + (dx != 0 and periodic[RANK - 1] != 0)):
                first, last = left + (dx < 0), right - (dx > 0)
                if wraps:
                    first, last = (left, left + 1) if dx < 0 else (right - 1, right)
                _join_stretch(
                    first, last, move + dx - wraps * dx * width, wide and not wraps, across, runs, equality, up
                )


@kernel
def _join_edges(start: int, stop: int, sources: np.ndarray, targets: np.ndarray, up: np.ndarray) -> None:
    for edge in range(start, stop):
        prefetch(up, sources[u(min(edge + AHEAD, stop - 1))])
        prefetch(up, targets[u(min(edge + AHEAD, stop - 1))])
        _union(up, sources[u(edge)], targets[u(edge)], True)


@kernel
def _flatten(start: int, stop: int, up: np.ndarray) -> int:
    """Point members at their roots, and count those. Halving here could undo another thread's work."""
    roots = 0
    for member in range(start, stop):
        root = up[up[u(member)]]
        while up[u(root)] != root:
            root = up[u(root)]
        up[u(member)] = root
        roots += root == member
    return roots


@kernel
def _number_roots(start: int, stop: int, number: int, root: np.ndarray, labels: np.ndarray) -> None:
    for run in range(start, stop):
        labels[u(run)] = number
        number += root[u(run)] == run


@kernel
def _copy_from_roots(start: int, stop: int, root: np.ndarray, labels: np.ndarray) -> None:
    for run in range(start, stop):
        labels[u(run)] = labels[u(root[u(run)])]


@kernel
def _mark(start: int, stop: int, runs: Runs, marker: np.ndarray, labels: np.ndarray, chosen: np.ndarray) -> None:
    for word in range(start >> 6, (stop + 63) >> 6):
        hits = marker[u(word)] & runs.filled[u(word)]
        hits &= runs.starts[u(word)] | ~(hits << u(1))
        while hits:
            component = u(labels[u(run_at(runs, 64 * word + trailing_zeros(hits)))])
            if not chosen[component]:  # threads that all wrote would fight over the cache line
                chosen[component] = 1
            hits &= hits - u(1)


@kernel
def _measure(start: int, stop: int, runs: Runs, labels: np.ndarray, sizes: np.ndarray) -> None:
    for word in range(start, stop):
        filled, starts, run = runs.filled[u(word)], runs.starts[u(word)], u(runs.before[u(word)])
        while filled:
            before_next = ~starts & (starts - u(1))
            sizes[u(labels[run])] += count_ones(filled & before_next)
            filled, starts, run = filled & ~before_next, starts & (starts - u(1)), run + u(1)
