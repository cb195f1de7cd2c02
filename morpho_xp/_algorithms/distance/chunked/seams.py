"""The tasks that tell each chunk of the sources beyond its sides."""

import functools
import itertools
import math
from typing import NamedTuple, Protocol

import numpy as np

from ...._arrays.domains import Scene
from ...._arrays.domains.grid import Side, Window
from ...._arrays.values import copy, full, namespace
from ...._common.types import Array, DType
from ...._runtime.chunked.chunk import Chunk, task
from ...._runtime.chunked.passes import TwoPasses
from ...._runtime.chunked.plan import Index, Part, summary_of
from ...._runtime.devices import to_host
from .. import Metric, Nearest
from ..generic import spread_along
from .gaps import Sources, each_field, for_every_label, gaps_along_line, gaps_of_side, is_missing, nearer, squared_at
from .windows import SeamFeatures, within_reach

BATCH = 1 << 21  # pixels whose distances from beyond a seam are found at once
WIDE = 1.5  # windows that cover a seam more often than this are worth narrowing


class DistanceTransform(Protocol):
    """One of the distance transforms, in the steps that a chunk takes."""

    @property
    def metric(self) -> Metric: ...

    def sources(self, scene: Scene) -> Sources: ...

    def within(self, scene: Scene) -> Nearest:
        """What the pixels know of the chunk's own sources, in new arrays."""

    def result(self, nearest: Nearest) -> Array: ...


class SourcesBeyond(NamedTuple):
    """The nearest sources beyond one side of a chunk. The arrays have length 1 along that side's axis."""

    side: Side  # of the chunk that sees them
    gaps: Nearest
    footprint: Window  # of the chunk, from the corner of `gaps`; it may lie beside them


def _wanted(nearest: Nearest) -> Array:
    """The distance beyond which no source matters."""
    return nearest.distance if nearest.second_distance is None else nearest.second_distance


def _own_gaps(transform: DistanceTransform, chunk: Chunk) -> dict[Side, Nearest]:
    sources = transform.sources(chunk.scene)
    sides = [side for side in chunk.sides if side[0] not in transform.metric.skipped and chunk.scene.values.size]
    return {side: gaps_of_side(sources, side) for side in sides}


def _joined(patches: list[Nearest], footprints: list[Window]) -> Nearest:
    shape = [part.stop for part in footprints[-1]]
    plane = each_field(lambda field: np.empty(shape, field.dtype), patches[0])
    for footprint, patch in zip(footprints, patches):
        _write(plane, footprint, patch)
    return plane


def _write(target: Nearest, window: Window, values: Nearest) -> None:
    for field, value in zip(target, values):
        if field is not None:
            field[window] = value


def _part(nearest: Nearest, window: Window) -> Nearest:
    return each_field(lambda field: field[window], nearest)


def _across_seam(
    axis: int, starts: list[list[int]], metric: Metric, has_mask: bool, patches: list[list[Nearest]]
) -> list[SourcesBeyond | None]:
    """For each line of chunks in C order, the sources for the chunk after the seam, and those for the one before it."""
    bounds = [[0, 1] if each == axis else x for each, x in enumerate(starts)]
    footprints = list(itertools.product(*[itertools.starmap(slice, itertools.pairwise(x)) for x in bounds]))
    planes = [_joined([patch[end] for patch in patches], footprints) for end in (0, 1)]
    if ends_runs := planes[0].second_distance is not None and not has_mask:
        planes = for_every_label(*planes)

    on_seam = nearer(*(squared_at(plane, np.zeros((), int), axis, metric) for plane in planes))
    on_seam = Nearest(on_seam.distance) if on_seam.second_distance is None else on_seam
    for other in metric.axes(on_seam.distance.shape):
        on_seam = spread_along(on_seam, other, metric)
    windows = [within_reach(footprint, _wanted(on_seam), metric) for footprint in footprints]
    features = None
    if on_seam.second_distance is None and sum(map(_size, windows)) > WIDE * on_seam.distance.size:
        features = SeamFeatures([plane.distance for plane in planes], axis, metric)

    beyond_sides: list[SourcesBeyond | None] = []
    for footprint, window in zip(footprints, windows):
        window = features.narrowed(window, footprint) if features else window
        within = tuple(slice(part.start - wide.start, part.stop - wide.start) for part, wide in zip(footprint, window))
        for end in (0, 1):  # a run may end on the seam itself, which is as near from both sides
            matters = _size(window) and (not features or features.matters(end, footprint, on_a_tie=ends_runs))
            beyond_sides.append(SourcesBeyond((axis, end), _part(planes[end], window), within) if matters else None)
    return beyond_sides


def _size(window: Window) -> int:
    return math.prod(part.stop - part.start for part in window)


def _spread_onto(offered: Nearest, axis: int, part: slice, metric: Metric) -> Nearest:
    """What the sources offer along one axis to a `part` of it, which may reach beyond their arrays."""
    shape = offered.distance.shape
    before, after = max(-part.start, 0), max(part.stop - shape[axis], 0)

    def along(start: int, stop: int) -> Window:
        return (*[slice(None)] * axis, slice(before + start, before + stop))

    if before or after:
        longer = (*shape[:axis], before + shape[axis] + after, *shape[axis + 1 :])
        fills = zip(offered, (metric.far, 0, metric.far))
        padded = Nearest(*(None if field is None else full(longer, fill, field.dtype, field) for field, fill in fills))
        _write(padded, along(0, shape[axis]), offered)
        offered = padded
    if offered.distance.shape[axis] == 1:
        return offered
    return each_field(copy, _part(spread_along(offered, axis, metric), along(part.start, part.stop)))


def _lower_from(beyond: SourcesBeyond, metric: Metric, chunk: Chunk, nearest: Nearest) -> None:
    (axis, end), gaps, footprint = beyond
    least_gap = gaps.distance.reshape(-1).min(keepdims=True)
    if is_missing(least_gap).all():
        return
    xp = namespace(nearest.distance)
    others = tuple(other for other in range(nearest.distance.ndim) if other != axis)
    inwards = each_field(lambda field: xp.flip(field, axis=axis), nearest) if end else nearest

    # Only the layers with a pixel that is as far from the chunk's own sources as from those beyond the seam.
    least = squared_at(Nearest(least_gap), np.arange(nearest.distance.shape[axis]), axis, metric).distance
    greatest = to_host(xp.max(_wanted(inwards), axis=others) if others else _wanted(inwards))
    depth = int(np.flatnonzero((least <= greatest) & (least < metric.far)).max(initial=-1)) + 1
    gaps = each_field(chunk.to_device_of, gaps)
    for start in range(0, depth, batch := max(1, BATCH // max(gaps.distance.size, _size(footprint)))):
        numbers = np.arange(start, min(start + batch, depth))
        offered = squared_at(gaps, chunk.to_device_of(np.expand_dims(numbers, others)), axis, metric)
        for other in others:
            if other not in metric.skipped:
                offered = _spread_onto(offered, other, footprint[other], metric)
        layers = (*[slice(None)] * axis, slice(start, start + numbers.size))
        _write(inwards, layers, nearer(_part(inwards, layers), offered))


def _patch(transform: DistanceTransform, chunk: Chunk, beyond_sides: list[SourcesBeyond | None]) -> Array:
    nearest = transform.within(chunk.scene)
    for beyond in filter(None, beyond_sides):
        _lower_from(beyond, transform.metric, chunk, nearest)
    return transform.result(nearest)


def _add_seams(passes: TwoPasses, axis: int, metric: Metric) -> None:
    """Gives each chunk the parts ("beyond", (axis, end, *its index))."""
    count = passes.counts[axis]
    lines = [index for index in passes.indices() if index[axis] == 0]

    def at(line: Index, number: int) -> Index:
        return (*line[:axis], number, *line[axis + 1 :])

    along = task(gaps_along_line, axis, passes.image.chunks[axis])
    for line in lines:
        parts = [("gaps", (axis, *at(line, seam))) for seam in range(1, count)]
        passes.add_parts("line", parts, along, [summary_of(at(line, number)) for number in range(count)])
    across = task(_across_seam, axis, passes.layout.starts, metric, passes.layout.has_mask)
    for seam in range(1, count):
        parts = [("beyond", (axis, end, *at(line, seam - end))) for line in lines for end in (0, 1)]
        patches = [("gaps", (axis, *at(line, seam))) for line in lines]
        passes.add_parts("seam", parts, across, patches)


def across_chunks(transform: DistanceTransform, scene: Scene, dtype: DType) -> Array:
    passes = TwoPasses((type(transform).__name__, transform), scene)
    passes.first_pass(functools.partial(_own_gaps, transform))
    axes = [axis for axis in transform.metric.axes(scene.values.shape) if passes.counts[axis] > 1]
    for axis in axes:
        _add_seams(passes, axis, transform.metric)
    counts = passes.counts

    def beyond_sides(index: Index) -> list[Part]:
        sides = ((axis, end) for axis in axes for end in (0, 1) if 0 <= index[axis] + 2 * end - 1 < counts[axis])
        return [("beyond", (*side, *index)) for side in sides]

    return passes.second_pass(functools.partial(_patch, transform), beyond_sides, dtype)
