"""Connected components by lock-free union-find, over the runs of a grid or the vertices of a graph.

A set's root is its first member, so numbering the roots in order gives labels in C order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._domains import EdgeList, Grid, Scene
from ..._domains.grid import RANK, c_strides
from ..._stages.keys import Coding
from ..._stages.values import index_dtype
from ..._typing import Shape
from . import parallel, sweeps
from .jit import bits, compare_and_swap, count_ones, frozen, kernel, prefetch, s, step, trailing_zeros, u
from .keys import encode, value_bits
from .runs import ALL, Runs, bits_from, find_runs, is_binary, pack, paint, run_at, word_spans

AHEAD = 16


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
    layout = (grid.packed_shape, c_strides(grid.packed_shape), grid.packed(map(int, grid.periodic)))
    equality = (values, Coding.of(scene.values.dtype))
    ways = _ways(grid, binary)
    parallel.run(lambda span: _join_runs(*span, layout, ways, runs, equality, up), word_spans(grid.size), 0.5)

    spans = parallel.spans(up.size, parallel.BLOCK // 4 + 1)
    first = parallel.starts(parallel.run(lambda span: _flatten(*span, up), spans))
    labels = np.empty_like(up)
    parallel.run(lambda block: _number_roots(*spans[block], first[block], up, labels), range(len(spans)))
    parallel.run(lambda span: _copy_from_roots(*span, up, labels), spans)
    return runs, labels, int(first[-1]) - 1  # run 0 is no run, and took label 0


def _ways(grid: Grid, binary: bool) -> np.ndarray:
    """The offsets to earlier neighbours, each with a flag: is it a diagonal beside a straight contact?"""
    offsets = grid.packed_offsets.tolist()
    along_row = [0] * (RANK - 1) + [1] in offsets
    ways = [[*way, binary and along_row and [*way[:-1], 0] in offsets] for way in offsets[: len(offsets) // 2]]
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
def _union(up: np.ndarray, a: int, b: int) -> None:
    first, second = _find(up, a), _find(up, b)
    while first != second and not compare_and_swap(up, max(first, second), max(first, second), min(first, second)):
        first, second = _find(up, first), _find(up, second)


@step
def _join_stretch(
    first: int,
    last: int,
    move: int,
    slant: int,
    runs: Runs,
    equality: tuple[np.ndarray, Coding],
    up: np.ndarray,
) -> None:
    """Join the runs of pixels `first` to `last` to those `move` away, once for each contact."""
    values, coding = equality
    for pixel in range(first, last, 64):
        contacts = bits_from(runs.filled, pixel) & bits_from(runs.filled, pixel + move)
        contacts &= ALL >> u(max(0, pixel + 64 - last))
        here, there = bits_from(runs.starts, pixel), bits_from(runs.starts, pixel + move)
        if slant < 0:  # only where a run begins just as the other has ended
            contacts &= here & ~bits_from(runs.filled, pixel + move + 1)
        elif slant > 0:
            contacts &= there & ~bits_from(runs.filled, pixel + 1)
        else:
            contacts &= here | there
        while contacts:
            p = pixel + trailing_zeros(contacts)
            contacts &= contacts - u(1)
            if not values.size or encode(values[u(p)], coding) == encode(values[u(p + move)], coding):
                _union(up, run_at(runs, p), run_at(runs, p + move))


@kernel
def _join_runs(
    start: int,
    stop: int,
    layout: tuple[Shape, Shape, Shape],
    ways: np.ndarray,
    runs: Runs,
    equality: tuple[np.ndarray, Coding],
    up: np.ndarray,
) -> None:
    shape, strides, periodic = layout
    width = shape[RANK - 1]
    for row in range(start // width, (stop - 1) // width + 1):
        left, right = row * width, (row + 1) * width
        for way in range(len(ways)):
            move, exists, rest = 0, True, u(row)
            for axis in range(RANK - 2, -1, -1):
                if shape[axis] > 1:
                    x, rest = s(rest % u(shape[axis])), rest // u(shape[axis])
                    wrap = (x + ways[way, axis] < 0) - (x + ways[way, axis] == shape[axis])
                    exists &= wrap == 0 or periodic[axis] != 0
                    move += (ways[way, axis] + wrap * shape[axis]) * strides[axis]
            dx = ways[way, RANK - 1]
            for wraps in range(exists + (exists and dx != 0 and periodic[RANK - 1] != 0)):
                first, last = left + (dx < 0), right - (dx > 0)
                if wraps:
                    first, last = (left, left + 1) if dx < 0 else (right - 1, right)
                slant = 0 if wraps else dx * ways[way, RANK]
                _join_stretch(
                    max(first, start),
                    min(last, stop),
                    move + dx - wraps * dx * width,
                    slant,
                    runs,
                    equality,
                    up,
                )


@kernel
def _join_edges(start: int, stop: int, sources: np.ndarray, targets: np.ndarray, up: np.ndarray) -> None:
    for edge in range(start, stop):
        prefetch(up, sources[u(min(edge + AHEAD, stop - 1))])
        prefetch(up, targets[u(min(edge + AHEAD, stop - 1))])
        _union(up, sources[u(edge)], targets[u(edge)])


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
