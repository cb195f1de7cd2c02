"""The decorators that kernels are written with, and the scalar operations that they share. None imports Numba.

A kernel allocates nothing, and returns to Python between batches of tiles. It has no closures and no array expressions,
whose compiler passes `compiler/lowering.py` skips. An unsigned index, `u(i)`, spares Numba's test for negative ones.
Adding an unsigned to a signed integer gives a signed one or a float, so kernels cast on purpose. A kernel is stored
under a digest of its source and of every inline function, constant and type that is compiled into it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .calling import Kernel
from .functions import InlineFunction, Intrinsic

_UNSIGNED = {width: np.dtype(f"u{width}") for width in (1, 2, 4, 8)}
AHEAD = 16  # items between a prefetch and its use
SUM, MIN, MAX = range(3)
OPS = {"sum": SUM, "min": MIN, "max": MAX}


def kernel(function: Any) -> Any:
    """A function that Python calls. It runs without the GIL, and cannot allocate."""
    return Kernel(function, has_distinct_arrays=False)


def kernel_of_distinct_arrays(function: Any) -> Any:
    """No array that it writes to overlaps another argument. Told so, LLVM uses vectors in loops over many arrays."""
    return Kernel(function, has_distinct_arrays=True)


def inline(function: Any) -> Any:
    """A function that only kernels call. It is always inlined."""
    return InlineFunction(function)


def intrinsic(declaration: Callable[..., Any]) -> Any:
    """An operation for kernels, whose instructions are written in `compiler`."""
    return Intrinsic(declaration)


def read_only(array: np.ndarray) -> np.ndarray:
    """A flat read-only view. Numba compiles once per writability, so inputs all take this form."""
    view = (array if array.flags.aligned else array.copy()).ravel()
    view.setflags(write=False)
    return view


def bits(array: np.ndarray) -> np.ndarray:
    """The same memory as unsigned integers, so that kernels compile once per width and not per dtype."""
    return array.view(_UNSIGNED[array.itemsize])


@intrinsic
def u(value: Any) -> Any:
    """`value` as uint64. An unsigned index spares Numba's test for negative ones."""


@intrinsic
def s(value: Any) -> Any:
    """`value` as int64."""


@intrinsic
def like(model: Any, value: Any) -> Any:
    """`value` in the type of `model`. Numba widens integers to 64 bits, but more fit a vector in their own width."""


@intrinsic
def count_ones(word: int) -> Any:
    """The number of bits that are set in a 64-bit word."""


@intrinsic
def leading_zeros(word: int) -> Any:
    """The number of zeros above the highest set bit of a 64-bit word."""


@intrinsic
def trailing_zeros(word: int) -> Any:
    """The number of zeros below the lowest set bit of a 64-bit word."""


@intrinsic
def reversed_bits(word: int) -> Any:
    """A 64-bit word with its bits in the opposite order."""


@intrinsic
def prefetch(array: np.ndarray, index: int) -> None:
    """Start loading ``array[index]``. An index out of bounds does no harm."""


@intrinsic
def compare_and_swap(array: np.ndarray, index: int, expected: int, value: int) -> Any:
    """Atomically store `value` if ``array[index]`` is `expected`, and tell whether it was."""


@inline
def fill_range(array: np.ndarray, start: int, stop: int, value: Any) -> None:
    for i in range(start, stop):
        array[u(i)] = value


@inline
def merged(op: int, a: Any, b: Any) -> Any:
    """Two totals combined by `op`."""
    if op == SUM:
        return a + b
    return a if a != a or (a < b if op == MIN else a > b) else b  # NaN wins, as in NumPy


@inline
def atomic_merge(array: np.ndarray, index: int, op: int, value: int) -> None:
    """Merge an integer into an entry that other threads may merge into too."""
    held = array[u(index)]
    while not compare_and_swap(array, index, held, merged(op, held, value)):
        held = array[u(index)]


@inline
def power_of(x: int, power: int, shift: int) -> int:
    """What coordinate `x` adds to a moment."""
    return s(u(x * x if power == 2 else x) >> u(shift))
