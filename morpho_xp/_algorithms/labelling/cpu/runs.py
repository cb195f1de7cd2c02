"""An image as runs of equal pixels along its rows, held as bits in flat C order."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.keys import Coding
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import count_ones, inline, kernel, s, u
from ...._runtime.cpu.keys import value_bits
from ...._runtime.cpu.planes import bits_from, combine, full_plane, packed, unwritten_plane, word_spans
from ...._runtime.cpu.words import compare, lean_coding, store_chosen, store_where

FEW_RUNS = 2  # in a word: so many are painted one by one, and more by eight pixels at a time

Equality = tuple[np.ndarray, Coding]  # the image's bits; empty if all runs are equal
_ALL_EQUAL = value_bits(np.empty(0, bool)), lean_coding(np.dtype(bool))


class Runs(NamedTuple):
    """The runs of an image, as planes of bits. They count from 1."""

    filled: np.ndarray  # a bit for each pixel in a run
    starts: np.ndarray  # a bit for each run's first pixel
    before: np.ndarray  # by word: the number of runs that start earlier


def find_runs(scene: Scene, background: Any) -> Runs:
    if background is None:
        filled = full_plane(scene.grid.size)
    else:  # a bool array can hold any byte for True, so it is compared with False only
        is_true = scene.values.dtype == bool and bool(background)
        filled = packed(scene.values, False if is_true else background)
        if is_true:
            combine(np.bitwise_xor, filled, full_plane(scene.grid.size), out=filled)
    if scene.inside is not None:
        combine(np.bitwise_and, filled, packed(scene.inside), out=filled)
    return runs_of(scene.grid, filled, None if is_binary(scene, background) else scene.values)


def runs_of(grid: Grid, filled: np.ndarray, values: np.ndarray | None = None) -> Runs:
    """The runs of the `filled` pixels, which also end where any `values` change."""
    runs = Runs(filled, unwritten_plane(grid.size), np.empty(filled.size, index_dtype(grid.size)))
    width = grid.packed_shape[-1] if grid.links_rows else 1
    spans = word_spans(grid.size, 4)
    equality = equality_of(values)
    counts = parallel.run(lambda span: _mark_starts(*span, width, equality, runs), spans, time_share=0.1)
    first = [0, *itertools.accumulate(counts)]

    def count_from_start(block: int) -> None:
        start, stop = spans[block]
        runs.before[start // 64 : -(-stop // 64)] += first[block]

    parallel.run_if_large(count_from_start, range(1, len(spans)), filled.size // 4)
    runs.before[-(-grid.size // 64) :] = first[-1]
    return runs


def equality_of(values: np.ndarray | None) -> Equality:
    return _ALL_EQUAL if values is None else (value_bits(values), lean_coding(values.dtype))


def is_binary(scene: Scene, background: Any) -> bool:
    """Whether all runs have one value."""
    return scene.values.dtype == bool and background is not None


@kernel
def _mark_starts(start: int, stop: int, width: int, equality: Equality, runs: Runs) -> int:
    """Write `runs.starts` and `runs.before` from `runs.filled`, and return the number of runs from `start` to `stop`.

    A run starts with each row, after a gap, and where the value changes. `runs.before` counts from `start`.
    """
    values, coding = equality
    for word in range(start >> 6, (stop + 63) >> 6):
        runs.starts[u(word)] = 0
    for pixel in range((start + width - 1) // width * width, stop, width):
        runs.starts[u(pixel >> 6)] |= u(1) << u(pixel & 63)
    count = 0
    carry = runs.filled[u(start // 64 - 1)] >> u(63) if start else u(0)
    for word in range(start >> 6, (stop + 63) >> 6):
        filled = runs.filled[u(word)]
        goes_on = filled << u(1) | carry
        if values.size and filled:
            goes_on &= compare(values, 64 * word, values, 64 * word - 1, coding)[1]
        starts = filled & (runs.starts[u(word)] | ~goes_on)
        runs.starts[u(word)] = starts
        runs.before[u(word)] = count
        count = count + count_ones(starts)
        carry = filled >> u(63)
    return count


@inline
def run_at(runs: Runs, pixel: int) -> int:
    """The number of the last run that starts at or before a pixel."""
    word = u(pixel >> 6)
    return s(runs.before[word]) + count_ones(runs.starts[word] << u(63 - (pixel & 63)))


# For each pattern of eight bits, a byte for each: how many are set from the second up to it.
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None] & np.uint8(254), axis=1, bitorder="little")
_COUNTS = _BITS.cumsum(axis=1, dtype=np.uint8).view("<u8").ravel()


@kernel
def paint(start: int, stop: int, runs: Runs, table: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` each pixel's run's entry in `table`, and 0 between runs. `start` is the first pixel of a word."""
    whole = stop & ~63
    for first in range(start, whole, 64):
        word = u(first >> 6)
        filled = runs.filled[word]
        starts = runs.starts[word]
        run = u(runs.before[word])
        if count_ones(starts) <= FEW_RUNS or s(run) + 72 > table.size:
            for bit in range(64):
                out[u(first + bit)] = 0
            while filled:
                before_next = ~starts & (starts - u(1))
                store_where(out, first, filled & before_next, s(table[run]))
                filled = filled & ~before_next
                starts &= starts - u(1)
                run += u(1)
            continue
        for eight in range(first, first + 64, 8):
            store_chosen(out, eight, table, s(run + (starts & u(1))), _COUNTS[starts & u(255)], filled)
            run += u(count_ones(starts & u(255)))
            starts = starts >> u(8)
            filled = filled >> u(8)
    for pixel in range(max(start, whole), stop):
        out[u(pixel)] = table[u(run_at(runs, pixel))] if bits_from(runs.filled, pixel) & u(1) else 0
