"""Attributes of shape, from integer moments of the pixels' coordinates."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._stages.statistics import COUNT, Faces, Moment, Statistic
from .._stages.values import as_float, cast, namespace
from .._typing import Array, Shape

WORD = 2**63  # sums from here on wrap around
SAFELY = 0.999  # keeps a lower bound that is reached below the rounded value


class Frame(NamedTuple):
    """What a formula needs to know of the image."""

    shape: Shape
    spacing: tuple[float, ...]
    dark: bool

    @property
    def axes(self) -> range:
        return range(len(self.shape))

    @property
    def pixel_size(self) -> float:
        return math.prod(self.spacing)


def area(frame: Frame, count: Array) -> Array:
    return as_float(count) if frame.pixel_size == 1 else as_float(count) * frame.pixel_size


def box_moments(frame: Frame) -> tuple[Moment, ...]:
    return tuple(Moment((axis,), 1, op) for axis in frame.axes for op in ("min", "max"))


def sides(frame: Frame, *box: Array) -> Iterator[Array]:
    for first, last, size in zip(box[::2], box[1::2], frame.spacing):
        side = as_float(last - first + 1)
        yield side if size == 1 else side * size


def diagonal(frame: Frame, *box: Array) -> Array:
    first, *rest = (side * side for side in sides(frame, *box))
    return namespace(first).sqrt(sum(rest, first))


def diameter(frame: Frame, *box: Array) -> Array:
    longest, *rest = sides(frame, *box)
    for side in rest:
        longest = namespace(side).maximum(longest, side)
    return longest


def least_diameter(frame: Frame, count: np.ndarray) -> np.ndarray:
    """That of a cube of the same size."""
    root = 1 / len(frame.shape)
    return count**root * (SAFELY * math.prod(size**root for size in frame.spacing))


def least_diagonal(frame: Frame, count: np.ndarray) -> np.ndarray:
    return least_diameter(frame, count) * math.sqrt(len(frame.shape))


def bounding_box(frame: Frame, *box: Array) -> Array:
    xp = namespace(box[0])
    return xp.stack([xp.stack(box[::2], axis=1), xp.stack(box[1::2], axis=1) + 1], axis=2)


def first_moments(frame: Frame) -> tuple[Moment, ...]:
    return (COUNT, *(Moment((axis,), 1) for axis in frame.axes))


def centroid(frame: Frame, count: Array, *sums: Array) -> Array:
    means = [as_float(total) / as_float(count) * size for total, size in zip(sums, frame.spacing)]
    return namespace(count).stack(means, axis=1)


def _groups(frame: Frame) -> Iterator[tuple[float, tuple[int, ...], int]]:
    """Axes of one spacing share a sum of squares. Each group has the shift that keeps this sum in 64 bits."""
    for size in dict.fromkeys(frame.spacing):
        axes = tuple(axis for axis in frame.axes if frame.spacing[axis] == size)
        bound = math.prod(frame.shape) * sum(frame.shape[axis] ** 2 for axis in axes)
        yield size, axes, (bound // WORD).bit_length()


def second_moments(frame: Frame) -> tuple[Moment, ...]:
    squares = (Moment(axes, 2, shift=each) for _, axes, shift in _groups(frame) for each in sorted({0, shift}))
    return (*first_moments(frame), *squares)


def _spread(frame: Frame, count: Array, *totals: Array) -> Array:
    """Σ |x - centroid|² with each pixel's own term.

    It is summed in integers about a point near the centroid and divided last, so that a shape has
    the same value wherever it lies.
    """
    xp, n, squares = namespace(count), as_float(count), iter(totals[len(frame.shape) :])
    parts = []
    for size, axes, shift in _groups(frame):
        about, offsets = next(squares), []
        rough = as_float(next(squares)) * 2.0**shift if shift else None
        for total in (totals[axis] for axis in axes):
            centre = cast(as_float(total) / n, np.int64)
            rest = total - centre * count
            about = about - centre * (total + rest)
            offsets.append(xp.square(as_float(rest)))
            rough = None if rough is None else rough - as_float(centre) * as_float(total + rest)
        exact = as_float(about)
        if rough is not None:  # `about` is right modulo 2^64, and the rough sum tells how often it wrapped
            exact = exact + xp.round((rough - exact) / 2.0**64) * 2.0**64
        part = (12 * (exact - sum(offsets[1:], offsets[0]) / n) + len(axes) * n) / 12
        parts.append(part if size == 1 else part * size**2)
    return sum(parts[1:], parts[0])


def inertia(frame: Frame, count: Array, *totals: Array) -> Array:
    spread = _spread(frame, count, *totals)
    return spread if frame.pixel_size == 1 else spread * frame.pixel_size


def least_inertia(frame: Frame, count: np.ndarray) -> np.ndarray:
    """That of a ball of the same size."""
    ndim = len(frame.shape)
    radius = least_diameter(frame, count) * math.gamma(ndim / 2 + 1) ** (1 / ndim) / math.sqrt(math.pi)
    return count * radius**2 * (ndim / (ndim + 2)) * frame.pixel_size


def elongation(frame: Frame, count: Array, *totals: Array) -> Array:
    xp, n, ndim = namespace(count), as_float(count), len(frame.shape)
    if ndim in (1, 2):
        scale = n * n * n if ndim == 1 else n * n
    else:  # pow() rounds differently on each machine, which must not move a cube across its threshold
        side = n ** (1 / ndim)
        whole = xp.round(side)
        side = xp.where(math.prod([whole] * (ndim - 1), start=whole) == n, whole, side)
        scale = n * side * side
    # Only the pixel's proportions matter.
    frame = frame._replace(spacing=tuple(size / frame.spacing[0] for size in frame.spacing))
    ratio = _spread(frame, count, *totals) / scale
    return ratio if frame.pixel_size == 1 else ratio / frame.pixel_size ** (2 / ndim)


def face_counts(frame: Frame) -> tuple[Statistic, ...]:
    return (COUNT, *map(Faces, frame.axes))


def perimeter(frame: Frame, count: Array, *inner: Array) -> Array:
    sizes = (math.prod(frame.spacing[:axis] + frame.spacing[axis + 1 :]) for axis in frame.axes)
    first, *rest = (as_float(count - faces) * (2 * size) for faces, size in zip(inner, sizes))
    return sum(rest, first)


def complexity(frame: Frame, count: Array, *inner: Array) -> Array:
    return perimeter(frame, count, *inner) / area(frame, count)
