"""64 pixels at once, to and from the bits of a word.

LLVM makes no bit mask of a loop, but it splits a vector of 64 into whatever the CPU has.
"""

import functools
from typing import Any

import numpy as np

from ..._arrays.keys import Coding
from .jit import inline, intrinsic, u

ALL = np.uint64(2**64 - 1)
AS_BITS = Coding.of(np.dtype(np.uint8))  # for `compare` where only the equality of integers matters


@functools.cache
def lean_coding(dtype: np.dtype, dark: bool = False) -> Coding:
    """A coding for `compare` alone. For integers it takes a third of the instructions, but compiles apart."""
    coding = Coding.of(dtype, dark)
    return coding if coding.sign else Coding(None, None, coding.flip)  # type: ignore[arg-type]


@intrinsic
def store_flags(out: np.ndarray, first: int, word: int) -> None:
    """Write the bits of a word as 64 bytes, which must all exist."""


@intrinsic
def store_where(out: np.ndarray, first: int, mask: int, value: int) -> None:
    """Write `value` where the mask is set, among 64 entries that must all exist and be this thread's."""


@intrinsic
def store_chosen(out: np.ndarray, first: int, table: np.ndarray, start: int, choices: int, mask: int) -> None:
    """Write 8 entries: ``table[start + choice]`` for each byte of `choices`, or 0 where the mask is clear.

    A choice is below 8, and all 8 entries of both arrays must exist.
    """


@intrinsic
def compare(a: np.ndarray, here: int, b: np.ndarray, there: int, coding: Coding) -> Any:
    """Two words for the 64 pairs from ``a[here]`` and ``b[there]`` on: whether b is higher, and whether it is equal.

    The bits of pairs that overhang an array mean nothing.
    """


@intrinsic
def unequal_bits(values: np.ndarray, first: int, value: int) -> Any:
    """Which of 64 values from `first` on are not `value`. Those beyond the array count as 0."""


@inline
def first_bits(count: int) -> int:
    """The lowest `count` bits, at least one. All if that is more than 64."""
    return ALL >> u(max(0, 64 - count))


@inline
def unequal(values: np.ndarray, first: int, stop: int, value: int) -> int:
    """Which of the unsigned values from `first` on, up to 64 and before `stop`, are not `value`."""
    return unequal_bits(values, first, u(value)) & first_bits(stop - first)
