"""Vectors from arrays of several dtypes, with lanes alike, so that a comparison of one can choose within another.

``<`` and ``==`` work on them lane by lane. Conditions have no ``&`` or ``|``, because LLVM may pack such combinations
into bytes and unpack them again. A minimum or a maximum of several `where` is quicker.
"""

from typing import Any

import numpy as np

from .jit import intrinsic
from .vectors import Vector

GROUP = 32  # pixels: a whole number of any of these vectors


@intrinsic
def load_group(array: np.ndarray, first: int) -> Vector:
    """The `GROUP` entries from `first` on."""


@intrinsic
def load_pair(one: np.ndarray, other: np.ndarray, first: int) -> Any:
    """A vector from each of two arrays. The narrower is widened, since choices across widths cost shuffles."""


@intrinsic
def lane_count(vector: Vector) -> Any:
    """The number of its lanes."""


@intrinsic
def where(condition: Vector, chosen: Vector, otherwise: Vector) -> Vector:
    """`np.where` on vectors."""
