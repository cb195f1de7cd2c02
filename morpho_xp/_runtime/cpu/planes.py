"""Sets of pixels as bit planes: one bit for each pixel, in flat C order."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._arrays.domains.grid import Side, c_strides
from ..._arrays.keys import Coding
from ..._common.types import Shape
from . import parallel
from .jit import bits, inline, kernel, read_only, u
from .words import ALL, compare, first_bits, store_flags


def word_spans(size: int, blocks: int = 1) -> list[tuple[int, int]]:
    """Spans of pixels that share no word. The lightest passes take several `blocks` at a time."""
    words = parallel.spans(-(-size // 64), -(-blocks * parallel.BLOCK // 64))
    return [(64 * start, min(64 * stop, size)) for start, stop in words]


def new_plane(size: int) -> np.ndarray:
    """A clear bit for each of `size` pixels, and a spare word, so that any 64 bits can be read."""
    return np.zeros(size // 64 + 2, np.uint64)


def full_plane(size: int) -> np.ndarray:
    plane = new_plane(size)
    plane[: size // 64] = ALL
    plane[size // 64] = (1 << size % 64) - 1
    return plane


def packed(image: np.ndarray, background: Any = False) -> np.ndarray:
    """The plane of the pixels that differ from `background`."""
    values = bits(read_only(image))
    plane = new_plane(image.size)
    others = bits(read_only(np.full(64, background, image.dtype)))
    work = (values, Coding.of(image.dtype), others, plane)
    parallel.run(lambda span: _pack(*span, *work), word_spans(image.size, 4))
    return plane


def unpacked(plane: np.ndarray, shape: Shape) -> np.ndarray:
    out = np.empty(math.prod(shape), np.uint8)
    parallel.run(lambda span: _unpack(*span, plane, out), word_spans(out.size, 2))
    return out.view(bool).reshape(shape)


def side_plane(shape: Shape, sides: Iterable[Side]) -> np.ndarray:
    """The outermost pixels on some sides."""
    size = math.prod(shape)
    plane = new_plane(size)
    for axis, end in sides:
        stride = c_strides(shape)[axis]
        period = shape[axis] * stride
        _stripe(end * (period - stride), size, period, stride, plane)
    return plane


def count_of(plane: np.ndarray) -> int:
    return int(np.bitwise_count(plane).sum())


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
def _stripe(start: int, stop: int, period: int, length: int, plane: np.ndarray) -> None:
    """Set `length` bits of `plane` from `start` on, and again after each `period`."""
    for first in range(start, stop, period):
        for word in range(first >> 6, (first + length + 63) >> 6):
            plane[u(word)] |= ALL << u(max(0, first - 64 * word)) & ALL >> u(max(0, 64 * word + 64 - first - length))
