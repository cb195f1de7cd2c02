"""SIMD vectors of integers or of floats, as values in kernels.

They are LLVM's generic vectors, which it maps to whatever the CPU has: AVX, NEON, or plain registers. Keys are signed
because AVX2 cannot compare unsigned lanes of 64 bits.
"""

from typing import Any, NamedTuple

import numpy as np

from .jit import intrinsic

LANES = {1: 32, 2: 16, 4: 16, 8: 8}  # by the bytes of a lane; measured with AVX2
SUM_BYTES = 128  # of a vector from `load_as`; it fills several registers, whose sums overlap in time

Vector = Any


class KeyReader(NamedTuple):
    """An image that is read as signed keys where it lies. What is None costs no instruction, but compiles apart."""

    values: np.ndarray
    inside: np.ndarray | None  # all other pixels have the least key
    sign: np.uint64 | None  # the masks of a `Coding`
    magnitude: np.uint64 | None
    flip: np.uint64


@intrinsic
def lanes_of(array: np.ndarray) -> Any:
    """The number of lanes in a vector that is loaded from `array`."""


@intrinsic
def lane_bits(vector: Vector) -> Any:
    """The width of one lane."""


@intrinsic
def load(array: np.ndarray, first: int) -> Vector:
    """The entries from `first` on, which must all exist."""


@intrinsic
def load_as(model: float, array: np.ndarray, first: int) -> Vector:
    """The entries from `first` on, which must all exist, as floats of the type of `model`."""


@intrinsic
def store(array: np.ndarray, first: int, vector: Vector) -> None:
    """Write the lanes to the entries from `first` on, truncated to the array's width."""


@intrinsic
def load_keys(reader: KeyReader, first: int) -> Vector:
    """The keys of the pixels from `first` on, which must all exist."""


@intrinsic
def key_at(reader: KeyReader, pixel: int) -> Any:
    """The key of one pixel, as int64."""


@intrinsic
def filled(model: Vector, value: Any) -> Vector:
    """A vector like `model` with `value` in every lane."""


@intrinsic
def lane(vector: Vector, number: int) -> Any:
    """One lane, as int64."""


@intrinsic
def maximum(a: Vector, b: Vector) -> Vector:
    """The greater value in each lane."""


@intrinsic
def minimum(a: Vector, b: Vector) -> Vector:
    """The lesser value in each lane."""


@intrinsic
def plus(a: Vector, b: Vector) -> Vector:
    """The sum in each lane. Integers wrap around."""


@intrinsic
def minus(a: Vector, b: Vector) -> Vector:
    """The difference in each lane. Integers wrap around."""


@intrinsic
def times(a: Vector, b: Vector) -> Vector:
    """The product of floats in each lane."""


@intrinsic
def above(a: Vector, b: Vector) -> Any:
    """A word with a bit for each lane in which `a` is greater."""


@intrinsic
def from_side(vector: Vector, span: int, is_from_left: bool) -> Vector:
    """In each pair of groups of `span` lanes, one group takes the nearest lane of the other. `span` is a literal."""


@intrinsic
def shifted(vector: Vector, span: int) -> Vector:
    """Lane i takes lane ``i - span``, or the end lane if there is none. `span` is a literal."""
