"""The surface and the Euler number of a label, as sums over its pixels.

A pixel's code has a bit for each later neighbour in C order, which is set if that has the same label. A table says what
each code adds to the label's counts. A pixel with all its bits set adds nothing.
"""

import functools
import itertools
import math

import numpy as np

from ..._arrays.domains.grid import Offset
from ..._arrays.values import as_float
from ..._common.types import Array
from .crofton import areas_of_pairs


@functools.cache
def later_offsets(ndim: int) -> tuple[Offset, ...]:
    """The neighbours that a code has bits for, from the lowest bit on."""
    offsets = tuple(itertools.product((-1, 0, 1), repeat=ndim))
    return offsets[len(offsets) // 2 + 1 :]


def _corners(ndim: int) -> list[Offset]:
    """The offsets without a step back. Each stands for its mirror images, which count the same surface."""
    return [offset for offset in later_offsets(ndim) if min(offset) >= 0]


def _euler_terms(is_same: dict[Offset, np.ndarray], ndim: int, is_full: bool) -> np.ndarray:
    """The alternating sum over the cells of a cubical complex, each of which is counted at one of its pixels.

    With full connectivity the pixels are closed cubes, and a cell counts at the last pixel that has it. Otherwise they
    are vertices, and a block of them counts at its first.
    """
    terms = np.zeros(len(next(iter(is_same.values()))), np.int64)
    for cell in itertools.product((-1, 0, 1) if is_full else (0, 1), repeat=ndim):
        others = [flags for offset, flags in is_same.items() if all(a in (0, b) for a, b in zip(offset, cell))]
        counts = ~np.any(others, axis=0) if is_full else np.all(others, axis=0)
        terms += counts * (-1) ** cell.count(0 if is_full else 1)
    return terms


@functools.cache
def counts_by_code(is_counted: tuple[bool, ...], is_full: bool) -> np.ndarray:
    """A row for each code: its changes of label along each kind of direction, and then its term of the Euler number.

    Neighbours along an axis that is not counted are ignored.
    """
    codes, ndim = np.arange(1 << len(later_offsets(len(is_counted)))), sum(is_counted)
    is_same = {
        tuple(itertools.compress(offset, is_counted)): codes >> bit & 1 == 1
        for bit, offset in enumerate(later_offsets(len(is_counted)))
        if not any(step and not counts for step, counts in zip(offset, is_counted))
    }
    offsets = list(is_same)
    changes = [sum(~is_same[x] for x in offsets if tuple(map(abs, x)) == corner) for corner in _corners(ndim)]
    return np.column_stack([*changes, _euler_terms(is_same, ndim, is_full)]).astype(np.int8)


def surface(spacing: tuple[float, ...], changes: list[Array]) -> Array:
    """Each line enters a label as often as it leaves it, so the changes in one sense are half of all."""
    areas = areas_of_pairs(spacing)
    first, *rest = (as_float(count) * (2 * areas[corner]) for count, corner in zip(changes, _corners(len(spacing))))
    return sum(rest, first)


def equivalent_diameter(area: Array, ndim: int) -> Array:
    return (area * (4 / math.pi)) ** (1 / 2) if ndim == 2 else (area * (6 / math.pi)) ** (1 / 3)


def sphericity(area: Array, surface: Array, ndim: int) -> Array:
    return math.pi * equivalent_diameter(area, ndim) ** (ndim - 1) / surface
