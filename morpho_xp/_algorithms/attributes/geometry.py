"""Attributes of shape, from integer moments of the pixels' coordinates."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays.values import as_float, cast, namespace
from ..._common.types import Array, Shape
from ..scatter.moments import COUNT, Moment
from .statistics import InnerFaces, Statistic

WORD = 2**63  # sums from here on wrap around
SAFELY = 0.999  # keeps a lower bound that is reached below the rounded value


class ImageInfo(NamedTuple):
    """What a formula needs to know of the image."""

    shape: Shape
    spacing: tuple[float, ...]
    dark: bool
    axes: Shape  # along which positions are given
    shape_axes: Shape  # in which shapes lie. No others count for a size or a shape

    @property
    def sizes(self) -> tuple[float, ...]:
        """The spacing along the `shape_axes`."""
        return tuple(self.spacing[axis] for axis in self.shape_axes)

    @property
    def pixel_size(self) -> float:
        return math.prod(self.sizes)

    @property
    def of_shapes(self) -> "ImageInfo":
        return self._replace(axes=self.shape_axes)


def area(info: ImageInfo, count: Array) -> Array:
    return as_float(count) if info.pixel_size == 1 else as_float(count) * info.pixel_size


def box_moments(info: ImageInfo) -> tuple[Moment, ...]:
    return tuple(Moment((axis,), 1, op) for axis in info.axes for op in ("min", "max"))


def extent_moments(info: ImageInfo) -> tuple[Moment, ...]:
    return box_moments(info.of_shapes)


def sides(info: ImageInfo, *box: Array) -> Iterator[Array]:
    for first, last, size in zip(box[::2], box[1::2], info.sizes):
        side = as_float(last - first + 1)
        yield side if size == 1 else side * size


def diagonal(info: ImageInfo, *box: Array) -> Array:
    first, *rest = (side * side for side in sides(info, *box))
    return namespace(first).sqrt(sum(rest, first))


def diameter(info: ImageInfo, *box: Array) -> Array:
    longest, *rest = sides(info, *box)
    for side in rest:
        longest = namespace(side).maximum(longest, side)
    return longest


def least_diameter(info: ImageInfo, count: np.ndarray) -> np.ndarray:
    """That of a cube of the same size."""
    root = 1 / len(info.sizes)
    return count**root * (SAFELY * math.prod(size**root for size in info.sizes))


def least_diagonal(info: ImageInfo, count: np.ndarray) -> np.ndarray:
    return least_diameter(info, count) * math.sqrt(len(info.sizes))


def bounding_box(info: ImageInfo, *box: Array) -> Array:
    xp = namespace(box[0])
    return xp.stack([xp.stack(box[::2], axis=1), xp.stack(box[1::2], axis=1) + 1], axis=2)


def first_moments(info: ImageInfo) -> tuple[Moment, ...]:
    return (COUNT, *(Moment((axis,), 1) for axis in info.axes))


def means(info: ImageInfo, count: Array, *sums: Array) -> list[Array]:
    return [as_float(total) / as_float(count) * info.spacing[axis] for total, axis in zip(sums, info.axes)]


def centroid(info: ImageInfo, count: Array, *sums: Array) -> Array:
    return namespace(count).stack(means(info, count, *sums), axis=1)


def _groups(info: ImageInfo) -> Iterator[tuple[float, tuple[int, ...], int]]:
    """Axes of one spacing share a sum of squares. Each group has the shift that keeps this sum in 64 bits."""
    for size in dict.fromkeys(info.sizes):
        axes = tuple(axis for axis in info.shape_axes if info.spacing[axis] == size)
        bound = math.prod(info.shape) * sum(info.shape[axis] ** 2 for axis in axes)
        yield size, axes, (bound // WORD).bit_length()


def second_moments(info: ImageInfo) -> tuple[Moment, ...]:
    squares = (Moment(axes, 2, shift=each) for _, axes, shift in _groups(info) for each in sorted({0, shift}))
    return (*first_moments(info.of_shapes), *squares)


def _spread(info: ImageInfo, count: Array, *totals: Array) -> Array:
    """Σ |x - centroid|² with each pixel's own term.

    It is summed in integers about a point near the centroid and divided last, so that a shape has
    the same value wherever it lies.
    """
    xp = namespace(count)
    n = as_float(count)
    sums, squares = dict(zip(info.shape_axes, totals)), iter(totals[len(info.shape_axes) :])
    parts = []
    for size, axes, shift in _groups(info):
        about = next(squares)
        offsets = []
        rough = as_float(next(squares)) * 2.0**shift if shift else None
        for total in (sums[axis] for axis in axes):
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


def inertia(info: ImageInfo, count: Array, *totals: Array) -> Array:
    spread = _spread(info, count, *totals)
    return spread if info.pixel_size == 1 else spread * info.pixel_size


def least_inertia(info: ImageInfo, count: np.ndarray) -> np.ndarray:
    """That of a ball of the same size."""
    ndim = len(info.sizes)
    radius = least_diameter(info, count) * math.gamma(ndim / 2 + 1) ** (1 / ndim) / math.sqrt(math.pi)
    return count * radius**2 * (ndim / (ndim + 2)) * info.pixel_size


def elongation(info: ImageInfo, count: Array, *totals: Array) -> Array:
    xp = namespace(count)
    n = as_float(count)
    ndim = len(info.sizes)
    if ndim in (1, 2):
        scale = n * n * n if ndim == 1 else n * n
    else:  # pow() rounds differently on each machine, which must not move a cube across its threshold
        side = n ** (1 / ndim)
        whole = xp.round(side)
        side = xp.where(math.prod([whole] * (ndim - 1), start=whole) == n, whole, side)
        scale = n * side * side
    # Only the pixel's proportions matter.
    info = info._replace(spacing=tuple(size / info.sizes[0] for size in info.spacing))
    ratio = _spread(info, count, *totals) / scale
    return ratio if info.pixel_size == 1 else ratio / info.pixel_size ** (2 / ndim)


def face_counts(info: ImageInfo) -> tuple[Statistic, ...]:
    return (COUNT, *map(InnerFaces, info.shape_axes))


def perimeter(info: ImageInfo, count: Array, *inner: Array) -> Array:
    sizes = (math.prod(info.sizes[:n] + info.sizes[n + 1 :]) for n in range(len(info.sizes)))
    first, *rest = (as_float(count - faces) * (2 * size) for faces, size in zip(inner, sizes))
    return sum(rest, first)


def complexity(info: ImageInfo, count: Array, *inner: Array) -> Array:
    return perimeter(info, count, *inner) / area(info, count)
