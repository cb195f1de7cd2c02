"""Sets of pixels as bit planes: one bit for each pixel, in flat C order."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.domains.grid import Side, c_strides
from ..._arrays.keys import Coding
from ..._common.types import Shape
from ..options import thread_count
from . import parallel
from .jit import bits, count_ones, inline, kernel, read_only, u
from .words import ALL, compare, first_bits, lean_coding, store_flags


def word_spans(size: int, blocks: int = 1) -> list[tuple[int, int]]:
    """Spans of pixels that share no word. The lightest passes take several `blocks` at a time, if threads are few."""
    if 0 < size <= parallel.BLOCK:
        return [(0, size)]
    if size > 16 * parallel.BLOCK:  # on less, the threads that more tasks would wake cost more than they save
        blocks = min(blocks, max(1, size // (2 * thread_count() * parallel.BLOCK)))
    words = parallel.spans(-(-size // 64), -(-blocks * parallel.BLOCK // 64))
    return [(64 * start, min(64 * stop, size)) for start, stop in words]


def new_plane(size: int) -> np.ndarray:
    """A clear bit for each of `size` pixels, and a spare word, so that any 64 bits can be read."""
    return parallel.zeros(size // 64 + 2, np.uint64)


def unwritten_plane(size: int) -> np.ndarray:
    """A `new_plane` for a pass that writes the word of every pixel."""
    plane = np.empty(size // 64 + 2, np.uint64)
    plane[-2] = plane[-1] = 0
    return plane


def full_plane(size: int) -> np.ndarray:
    plane = parallel.full(size // 64 + 2, np.uint64, ALL)
    plane[size // 64 :] = (1 << size % 64) - 1, 0
    return plane


def packed(image: np.ndarray, background: Any = False) -> np.ndarray:
    """The plane of the pixels that differ from `background`."""
    values = bits(read_only(image))
    plane = unwritten_plane(image.size)
    work = (values, lean_coding(image.dtype), _repeated(background, image.dtype), plane)
    parallel.run(lambda span: _pack(*span, *work), word_spans(image.size, 4))
    return plane


@functools.lru_cache(16)
def _repeated(value: Any, dtype: np.dtype) -> np.ndarray:
    return bits(read_only(np.full(64, value, dtype)))


def unpacked(plane: np.ndarray, shape: Shape) -> np.ndarray:
    out = np.empty(math.prod(shape), np.uint8)
    parallel.run(lambda span: _unpack(*span, plane, out), word_spans(out.size, 2))
    return out.view(bool).reshape(shape)


def side_plane(shape: Shape, sides: Iterable[Side]) -> np.ndarray:
    """The outermost pixels on some sides."""
    return side_planes(shape, [sides])[0]


def side_planes(shape: Shape, groups: Sequence[Iterable[Side]]) -> np.ndarray:
    """A `side_plane` for each group of sides."""
    size = math.prod(shape)
    planes = np.empty((len(groups), size // 64 + 2), np.uint64)
    planes[:, -2:] = 0
    work = [(_stripes(shape, tuple(sides)), plane) for sides, plane in zip(groups, planes)]
    parallel.run(lambda span: [_draw_stripes(*span, *each) for each in work], word_spans(size, 4))
    return planes


@functools.lru_cache(16)
def _stripes(shape: Shape, sides: tuple[Side, ...]) -> np.ndarray:
    strides = c_strides(shape)
    rows = [np.array([end * (shape[axis] - 1), shape[axis], 1]) * strides[axis] for axis, end in sides]
    return np.array(rows, np.int64).reshape(-1, 3)


def domain_plane(scene: Scene) -> np.ndarray:
    return full_plane(scene.grid.size) if scene.inside is None else packed(scene.inside)


def border_plane(scene: Scene) -> np.ndarray:
    """The pixels of the domain that have a neighbour outside it or outside the array."""
    grid = scene.grid
    plane = side_plane(grid.shape, grid.outer_sides)
    if scene.inside is not None:
        inside = packed(scene.inside)
        parallel.run(lambda span: _add_rim(*span, grid.flat_steps, inside, plane), word_spans(grid.size))
    return plane


def count_of(plane: np.ndarray) -> int:
    return sum(_by_words(_count_bits, plane.size, plane))


def combine(operation: np.ufunc, *planes: np.ndarray, out: np.ndarray) -> np.ndarray:
    """An operation on each word, in parallel."""
    if out.size <= parallel.BLOCK // 16:
        return operation(*planes, out=out)

    def apply(start: int, stop: int) -> None:
        operation(*(plane[start:stop] for plane in planes), out=out[start:stop])

    _by_words(apply, out.size)
    return out


def inverted(plane: np.ndarray) -> np.ndarray:
    """The complement, in the plane's own memory. The bits beyond the last pixel are set."""
    return combine(np.invert, plane, out=plane)


def _by_words(task: Callable[..., Any], count: int, *args: Any) -> list[Any]:
    spans = parallel.spans(count, -(-parallel.BLOCK // 16))
    return parallel.run_if_large(lambda span: task(*span, *args), spans, count // 2)


@inline
def bits_from(words: np.ndarray, pixel: int) -> int:
    """The bits of `pixel` and of the 63 after it."""
    word = u(pixel >> 6)
    bit = u(pixel & 63)
    return words[word] >> bit | words[word + u(1)] << u(1) << (u(63) - bit)


@inline
def bits_between(words: np.ndarray, start: int, stop: int) -> int:
    """The bits of up to 64 pixels from `start` on."""
    return bits_from(words, start) & first_bits(stop - start)


@kernel
def _add_rim(start: int, stop: int, steps: np.ndarray, inside: np.ndarray, plane: np.ndarray) -> None:
    """Add to `plane` the pixels with a neighbour that is not `inside`, and clear those that are not inside themselves.

    A step that leaves its row or the array starts from an outer side, which `plane` has already.
    """
    for pixel in range(start, stop, 64):
        rim = plane[u(pixel >> 6)]
        for step in steps:
            if -64 < pixel + step < 0:
                rim |= ~(inside[0] << u(-pixel - step))
            elif 0 <= pixel + step < 64 * (inside.size - 1):
                rim |= ~bits_from(inside, pixel + step)
        plane[u(pixel >> 6)] = rim & inside[u(pixel >> 6)]


@kernel
def _count_bits(start: int, stop: int, plane: np.ndarray) -> int:
    """The number of bits that are set in some words."""
    count = 0
    for word in range(start, stop):
        count += count_ones(plane[u(word)])
    return count


@kernel
def _pack(start: int, stop: int, values: np.ndarray, coding: Coding, others: np.ndarray, plane: np.ndarray) -> None:
    """Set the bit in `plane` of each pixel whose value differs from `others`, which holds 64 of the background.

    `start` is the first pixel of a word.
    """
    for pixel in range(start, stop, 64):
        plane[u(pixel >> 6)] = ~compare(values, pixel, others, 0, coding)[1] & first_bits(stop - pixel)


@kernel
def _unpack(start: int, stop: int, plane: np.ndarray, out: np.ndarray) -> None:
    """Write each pixel's bit in `plane` to `out` as a byte. `start` is the first pixel of a word."""
    whole = stop & ~63
    for first in range(start, whole, 64):
        store_flags(out, first, plane[u(first >> 6)])
    for pixel in range(max(start, whole), stop):
        out[u(pixel)] = bits_from(plane, pixel) & u(1)


@kernel
def _draw_stripes(start: int, stop: int, stripes: np.ndarray, plane: np.ndarray) -> None:
    """Write to `plane` which pixels lie on stripes. Each row of `stripes` has their origin, period and length."""
    for word in range(start >> 6, (stop + 63) >> 6):
        plane[u(word)] = 0
    for kind in range(len(stripes)):
        period = stripes[kind, 1]
        for stripe in range(stripes[kind, 0] + start // period * period, stop, period):
            first = max(stripe, start)
            last = min(stripe + stripes[kind, 2], stop)
            for word in range(first >> 6, (last + 63) >> 6):
                if first < last:
                    plane[u(word)] |= ALL << u(max(0, first - 64 * word)) & ALL >> u(max(0, 64 * word + 64 - last))
