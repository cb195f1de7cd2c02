"""What lies beyond a seam, which here is the whole plane between two slabs of chunks.

Of the sources on a line across a seam, only the nearest on each side can matter on the other, or with two labels the
nearest of each. So each pixel of the plane has a `Nearest` whose distances are *gaps*: the numbers of pixels between
the seam and those sources. Gaps are unsigned, and the greatest value of their dtype means that there is no source.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._arrays.domains.grid import Side
from ...._arrays.values import cast, maximum, minimum, namespace, select, to_device_of, value_range
from ...._common.types import Array, Shape
from ...._runtime.devices import to_host
from .. import Metric, Nearest


class Sources(NamedTuple):
    """The sources in a chunk."""

    flags: Array | None  # None if every pixel is one
    labels: Array | None = None
    needs_second: bool = False


def each_field(function: Callable[[Array], Array], nearest: Nearest) -> Nearest:
    return Nearest(*(None if field is None else function(field) for field in nearest))


def _each_distance(function: Callable[[Array], Array], nearest: Nearest) -> Nearest:
    return each_field(function, nearest._replace(label=None))._replace(label=nearest.label)


def nearer(a: Nearest, b: Nearest) -> Nearest:
    """What is known of the sources of both."""
    least = minimum(a.distance, b.distance)
    if a.label is None or b.label is None:
        return Nearest(least)
    xp = namespace(least)
    label = xp.where((b.distance < a.distance) | ((b.distance == a.distance) & (b.label < a.label)), b.label, a.label)
    if a.second_distance is None:
        return Nearest(least, label)
    second = minimum(a.second_distance, b.second_distance)
    return Nearest(least, label, xp.where(a.label == b.label, second, minimum(second, maximum(a.distance, b.distance))))


def is_missing(gaps: Array) -> Array:
    return gaps == value_range(gaps.dtype)[1]


def _first_flags(flags: Array, side: Side) -> Array:
    """For each line, how far from one side its first flag is."""
    axis, end = side
    xp = namespace(flags)
    length = flags.shape[axis]
    inwards = np.arange(length, 0, -1, dtype=np.min_scalar_type(length))[:: -1 if end else 1].copy()
    nearness = flags * xp.reshape(
        to_device_of(inwards, flags), [-1 if each == axis else 1 for each in range(flags.ndim)]
    )
    nearest = xp.max(nearness, axis=axis, keepdims=True)
    return select(nearest == 0, value_range(nearest.dtype)[1], length - nearest)


def gaps_of_side(sources: Sources, side: Side) -> Nearest:
    """The gaps between one side of a chunk and its own sources, on the host."""
    flags, labels, needs_second = sources
    axis, end = side
    if labels is None:
        return Nearest(to_host(_first_flags(flags, side)))
    xp = namespace(labels)
    length = labels.shape[axis]
    face = labels[(*[slice(None)] * axis, slice(0, 1))]
    gaps = xp.zeros_like(face, dtype=np.min_scalar_type(length)) if flags is None else _first_flags(flags, side)
    depths = cast(minimum(gaps, length - 1), np.int64)
    label = xp.take_along_axis(labels, length - 1 - depths if end else depths, axis=axis)
    second = None
    if needs_second:  # a pixel of the background counts as a source of two labels
        others = labels != label if flags is None else flags & (labels != label)
        second = xp.where(label == 0, gaps, _first_flags(others, side))
    return each_field(to_host, Nearest(gaps, label, second))


def gaps_along_line(axis: int, lengths: Shape, chunks: list[dict[Side, Nearest]]) -> list[list[Nearest]]:
    """For each seam of a line of chunks, the gaps before it and those after it."""
    dtype = np.min_scalar_type(sum(lengths))

    def moved(nearest: Nearest, pixels: int) -> Nearest:
        none = value_range(dtype)[1]
        return _each_distance(lambda gaps: select(is_missing(gaps), none, gaps.astype(dtype) + pixels), nearest)

    def seen_from(end: int, numbers: range) -> list[Nearest]:
        found: list[Nearest] = []
        for number in numbers:
            own = moved(chunks[number][axis, end], 0)
            found.append(nearer(own, moved(found[-1], lengths[number])) if found else own)
        return found

    count = len(lengths)
    return list(map(list, zip(seen_from(1, range(count - 1)), reversed(seen_from(0, range(count - 1, 0, -1))))))


def for_every_label(before: Nearest, after: Nearest) -> list[Nearest]:
    """Where every pixel is a source, the gaps to the farther pixel of the first pair of different labels.

    One of that pair has another label than any pixel, so these gaps need no labels.
    """
    return [Nearest(select(before.label != after.label, 0, each.second_distance)) for each in (before, after)]


def squared_at(nearest: Nearest, layers: Array, axis: int, metric: Metric) -> Nearest:
    """The squared distances along `axis` from the sources beyond a seam to some layers, of which the nearest is 0."""
    number = metric.dtype.type

    def squared(gaps: Array) -> Array:
        moves = cast(gaps, metric.dtype) + cast(layers, metric.dtype) + 1
        return select(is_missing(gaps), metric.far, minimum(moves * moves * number(metric.weights[axis]), metric.far))

    found = _each_distance(squared, nearest)
    if found.label is None:
        return found
    return found._replace(label=namespace(found.label).broadcast_to(found.label, found.distance.shape).copy())
