"""The exact distance transform across chunks, however far the nearest zero is.

A seam here is the whole plane between two slabs of chunks. Of the zeros on a line across it, only the nearest on each
side can matter on the other. So all that lies beyond a seam is summarised by one gap for each pixel of the plane. The
straight path from a pixel to its nearest zero leaves the chunk through a face, so that zero is no farther from the face
than the face's own distances. A chunk therefore gets the gaps only within that range.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.domains.grid import Side, Window
from ..._arrays.values import cast, copy, index_dtype, minimum, namespace, select
from ..._common.types import Array, Shape
from ..._runtime.chunked.chunk import Chunk, task
from ..._runtime.chunked.rereading import Index, Key
from ..._runtime.chunked.tasks import TwoPasses
from ..._runtime.devices import to_host
from . import Metric, lower_envelope, square_roots, squared_distances

NONE = -1  # in place of a gap
BATCH = 1 << 21  # pixels whose distances from beyond a seam are found at once


class ZerosBeyond(NamedTuple):
    """The nearest zeros beyond one side of a chunk. The arrays have length 1 along that side's axis."""

    side: Side  # of the chunk that sees it
    gaps: np.ndarray  # the pixels between the seam and the nearest zero
    footprint: Window  # of the chunk, in `gaps`


def _own_gaps(chunk: Chunk) -> dict[Side, np.ndarray]:
    """For each open side, how far inwards the chunk's nearest zero lies on each line, or NONE."""
    objects = chunk.scene.values
    xp = namespace(objects)
    gaps = {}
    if objects.size:
        for axis, end in chunk.sides:
            length = objects.shape[axis]
            number = np.min_scalar_type(length)
            inwards = chunk.beside(np.arange(length, 0, -1, dtype=number)[:: -1 if end else 1].copy())
            nearness = ~objects * xp.reshape(inwards, [-1 if each == axis else 1 for each in range(objects.ndim)])
            nearest = to_host(xp.max(nearness, axis=axis, keepdims=True))
            gaps[axis, end] = np.where(nearest == 0, NONE, length - nearest.astype(np.min_scalar_type(-length - 1)))
    return gaps


def _along_line(axis: int, lengths: Shape, chunks: list[dict[Side, np.ndarray]]) -> list[list[np.ndarray]]:
    """For each seam of a line of chunks, the gaps before it and those after it."""

    def seen_from(end: int, numbers: range) -> list[np.ndarray]:
        found: list[np.ndarray] = []
        for number in numbers:
            own = chunks[number][axis, end].astype(index_dtype(sum(lengths)))
            found.append(
                np.where((own == NONE) & (found[-1] != NONE), found[-1] + lengths[number], own) if found else own
            )
        return found

    count = len(lengths)
    return list(map(list, zip(seen_from(1, range(count - 1)), reversed(seen_from(0, range(count - 1, 0, -1))))))


def _squared(gaps: Array, layers: Array, axis: int, metric: Metric) -> Array:
    """The squared distances along `axis` from the zeros beyond a seam to some layers. The nearest layer is number 0."""
    moves = cast(gaps, metric.dtype) + cast(layers, metric.dtype) + 1
    return select(gaps == NONE, metric.far, moves * moves * metric.dtype.type(metric.weights[axis]))


def _across_seam(
    axis: int, starts: list[list[int]], metric: Metric, pieces: list[list[np.ndarray]]
) -> list[ZerosBeyond]:
    """For each line of chunks in C order, the zeros for the chunk after the seam, and those for the one before it."""
    bounds = [[0, 1] if each == axis else x for each, x in enumerate(starts)]
    footprints = list(itertools.product(*[itertools.starmap(slice, itertools.pairwise(x)) for x in bounds]))
    planes = np.empty((2, *(x[-1] for x in bounds)), pieces[0][0].dtype)
    for footprint, piece in zip(footprints, pieces):
        planes[:, *footprint] = piece

    squared = np.minimum(*(_squared(plane, np.zeros((), int), axis, metric) for plane in planes))
    for other in (other for other in range(len(starts)) if other not in (axis, *metric.skipped)):
        squared = lower_envelope(squared, other, metric)
    slack = math.sqrt(sum(metric.weights))  # the path need not pass through a pixel's centre
    beyond_sides = []
    for footprint in footprints:
        farthest = math.sqrt(min(squared[footprint].max(), np.finfo(float).max)) + slack
        margins = [math.ceil(farthest / math.sqrt(weight)) for weight in metric.weights]
        margins = [0 if each in metric.skipped else margin for each, margin in enumerate(margins)]
        window = [slice(max(part.start - each, 0), part.stop + each) for part, each in zip(footprint, margins)]
        within = tuple(slice(part.start - wide.start, part.stop - wide.start) for part, wide in zip(footprint, window))
        beyond_sides += [ZerosBeyond((axis, end), planes[end][tuple(window)], within) for end in (0, 1)]
    return beyond_sides


def _lower_from(zeros: ZerosBeyond, metric: Metric, chunk: Chunk, squared: Array) -> None:
    (axis, end), gaps, footprint = zeros
    if (gaps == NONE).all():
        return
    xp = namespace(squared)
    length = squared.shape[axis]
    others = tuple(other for other in range(squared.ndim) if other != axis)
    inwards = xp.flip(squared, axis=axis) if end else squared

    # Only the layers with a pixel that is farther from the chunk's own zeros than from those beyond the seam.
    least = _squared(gaps[gaps != NONE].min(keepdims=True), np.arange(length), axis, metric)
    greatest = to_host(xp.max(inwards, axis=others) if others else inwards)
    depth = int(np.flatnonzero(least < greatest).max(initial=-1)) + 1
    gaps = chunk.beside(gaps)
    for start in range(0, depth, batch := max(1, BATCH // gaps.size)):
        numbers = np.arange(start, min(start + batch, depth))
        offered = _squared(gaps, chunk.beside(np.expand_dims(numbers, others)), axis, metric)
        for other in (other for other in others if other not in metric.skipped):
            offered = lower_envelope(offered, other, metric)
            offered = copy(offered[(*[slice(None)] * other, footprint[other])])
        layers = (*[slice(None)] * axis, slice(start, start + numbers.size))
        inwards[layers] = minimum(inwards[layers], offered)


def _patch(metric: Metric, dtype: np.dtype, chunk: Chunk, beyond_sides: list[ZerosBeyond]) -> Array:
    squared = squared_distances(chunk.scene.values, metric)
    for zeros in beyond_sides:
        _lower_from(zeros, metric, chunk, squared)
    return square_roots(squared, metric, dtype)


def _add_seams(passes: TwoPasses, gaps: dict[Index, Key], axis: int, metric: Metric) -> list[Key]:
    """Gives each chunk the keys ("beyond", (axis, end, *its index)). Returns those of the tasks that end last."""
    count = passes.counts[axis]
    lines = [index for index in passes.indices() if index[axis] == 0]

    def at(line: Index, number: int) -> Index:
        return (*line[:axis], number, *line[axis + 1 :])

    along = task(_along_line, axis, passes.arrays[0].chunks[axis])
    for line in lines:
        parts = [("gaps", (axis, *at(line, seam))) for seam in range(1, count)]
        passes.add_parts("line", (axis, *line), parts, along, [gaps[at(line, number)] for number in range(count)])
    across = task(_across_seam, axis, passes.starts, metric)
    for seam in range(1, count):
        parts = [("beyond", (axis, end, *at(line, seam - end))) for line in lines for end in (0, 1)]
        pieces = [passes.key("gaps", (axis, *at(line, seam))) for line in lines]
        passes.add_parts("seam", (axis, seam), parts, across, pieces)
    return [passes.key("seam", (axis, seam)) for seam in range(1, count)]


def euclidean_distances(objects: Array, metric: Metric, dtype: np.dtype) -> Array:
    passes = TwoPasses(("distances", metric, dtype), Scene(objects, Grid.of(objects.shape, 1)))
    gaps = passes.first_pass(_own_gaps)
    axes = [
        axis for axis, count in enumerate(passes.counts) if count > 1 and objects.size and axis not in metric.skipped
    ]
    last = [key for axis in axes for key in _add_seams(passes, gaps, axis, metric)]

    def beyond_sides(index: Index) -> list[Key]:
        sides = ((axis, end) for axis in axes for end in (0, 1) if 0 <= index[axis] + 2 * end - 1 < passes.counts[axis])
        return [passes.key("beyond", (*side, *index)) for side in sides]

    small = passes.small(last or list(gaps.values()))
    return passes.second_pass(functools.partial(_patch, metric, dtype), small, beyond_sides, dtype)
