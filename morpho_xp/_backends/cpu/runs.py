"""An image as runs of equal pixels along its rows, held as bits in flat C order."""

from typing import Any, NamedTuple

import numpy as np

from ..._domains import Scene
from ..._domains.grid import RANK
from ..._stages.values import index_dtype
from ..._typing import Shape
from . import parallel
from .jit import count_ones, kernel, s, step, u

ALL = np.uint64(2**64 - 1)


class Runs(NamedTuple):
    """Runs count from 1. The bit arrays end with a spare word, so that any 64 bits can be read."""

    filled: np.ndarray  # a bit for each pixel in a run
    starts: np.ndarray  # a bit for each run's first pixel
    before: np.ndarray  # by word: the number of runs that start earlier


def word_spans(size: int) -> list[tuple[int, int]]:
    """Blocks of pixels that share no word."""
    return parallel.spans(size, 64 * -(-parallel.BLOCK // 64))


def pack(flags: np.ndarray, words: np.ndarray, start: int) -> None:
    packed = np.packbits(flags, bitorder="little")
    words.view(np.uint8)[start // 8 :][: packed.size] = packed


def find_runs(scene: Scene, background: Any) -> Runs:
    grid, values = scene.grid, scene.values.reshape(-1)
    inside = None if scene.inside is None else scene.inside.reshape(-1)
    words = grid.size // 64 + 2
    runs = Runs(np.zeros(words, np.uint64), np.zeros(words, np.uint64), np.zeros(words, index_dtype(grid.size)))
    along_row = (0,) * (RANK - 1) + (1,) in map(tuple, grid.packed_offsets.tolist())
    width = grid.packed_shape[-1] if along_row else 1

    def wanted(part: slice) -> np.ndarray:
        if background is None:
            return np.ones(part.stop - part.start, bool) if inside is None else inside[part]
        flags = values[part] if background is False else values[part] != background
        return flags if inside is None else flags & inside[part]

    def scan(span: tuple[int, int]) -> int:
        start, stop = span
        pack(wanted(slice(start, stop)), runs.filled, start)
        if not is_binary(scene, background):
            changes = np.empty(stop - start, bool)
            np.not_equal(values[start + 1 : stop], values[start : stop - 1], out=changes[1:])
            changes[0] = values[start] != values[start - 1]
            pack(changes, runs.starts, start)
        follows = start > 0 and bool(wanted(slice(start - 1, start))[0])
        return _mark_starts(start, stop, width, follows, runs)

    spans = word_spans(grid.size)
    first = parallel.starts(parallel.run(scan, spans, share=0.1))
    for (start, stop), count in zip(spans, first):
        runs.before[start // 64 : -(-stop // 64)] += count
    runs.before[-1] = first[-1]
    return runs


def is_binary(scene: Scene, background: Any) -> bool:
    """Whether all runs have one value."""
    return scene.values.dtype == bool and background is not None


@kernel
def _mark_starts(start: int, stop: int, width: int, follows: bool, runs: Runs) -> int:
    """Add to the changes of value in `starts` the starts of rows and the ends of gaps."""
    for pixel in range((start + width - 1) // width * width, stop, width):
        runs.starts[u(pixel >> 6)] |= u(1) << u(pixel & 63)
    count, carry = 0, u(follows)
    for word in range(start >> 6, (stop + 63) >> 6):
        filled = runs.filled[u(word)]
        starts = filled & (runs.starts[u(word)] | ~(filled << u(1) | carry))
        runs.starts[u(word)], runs.before[u(word)] = starts, count
        count, carry = count + count_ones(starts), filled >> u(63)
    return count


@step
def row_coordinates(row: int, shape: Shape) -> Shape:
    c, d = divmod(u(row), u(shape[3]))
    b, c = divmod(c, u(shape[2])) if c >= shape[2] else (u(0), c)  # division is slow, and mostly not needed
    a, b = divmod(b, u(shape[1])) if b >= shape[1] else (u(0), b)
    return s(a), s(b), s(c), s(d)


@step
def bits_from(words: np.ndarray, pixel: int) -> int:
    """The bits of `pixel` and of the 63 after it."""
    word, bit = u(pixel >> 6), u(pixel & 63)
    return words[word] >> bit | words[word + u(1)] << u(1) << (u(63) - bit)


@step
def run_at(runs: Runs, pixel: int) -> int:
    word = u(pixel >> 6)
    return s(runs.before[word]) + count_ones(runs.starts[word] << u(63 - (pixel & 63)))


# For each pattern of eight bits: how many are set up to each, and each as a mask.
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
_COUNTS, _MASKS = _BITS.cumsum(axis=1, dtype=np.uint8).ravel(), -_BITS.astype(np.int8).ravel()


@kernel
def paint(start: int, stop: int, runs: Runs, table: np.ndarray, out: np.ndarray) -> None:
    """Give each pixel its run's entry in `table`, and 0 between runs."""
    whole = stop & ~63
    for first in range(start, whole, 64):
        word = u(first >> 6)
        filled, starts, run = runs.filled[word], runs.starts[word], u(runs.before[word])
        if starts == 0 and (filled == 0 or filled == ALL):
            value = table[run if filled else u(0)] * (filled != 0)
            for bit in range(64):
                out[u(first + bit)] = value
            continue
        for eight in range(first, first + 64, 8):
            counts, masks = (starts & u(255)) << u(3), (filled & u(255)) << u(3)
            for bit in range(8):
                out[u(eight + bit)] = s(table[run + _COUNTS[counts + u(bit)]]) & _MASKS[masks + u(bit)]
            run, starts, filled = run + _COUNTS[counts + u(7)], starts >> u(8), filled >> u(8)
    for pixel in range(max(start, whole), stop):
        out[u(pixel)] = table[u(run_at(runs, pixel))] if bits_from(runs.filled, pixel) & u(1) else 0
