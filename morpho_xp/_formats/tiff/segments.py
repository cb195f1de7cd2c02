"""Reading a box of a TIFF image from just the strips or tiles that it touches."""

import itertools
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._common.types import Shape


def _page_axes(series: Any) -> tuple[int, list[int]] | None:
    """How many axes of the series count its pages, and for each of the others its place in a page's `shaped`.

    Axes of length 1 are left out. None if the description reshapes the pages.
    """
    sides = [side for side in series.shape if side > 1]
    places = [axis for axis, side in enumerate(series.keyframe.shaped) if side > 1]
    count = len(sides) - len(places)
    return (count, places) if sides[count:] == [series.keyframe.shaped[axis] for axis in places] else None


def _segment_shape(page: Any) -> Shape:
    """Along the axes of `shaped`: separate samples, depth, length, width and contiguous samples."""
    sides = (page.tiledepth, page.tilelength, page.tilewidth) if page.is_tiled else (1, page.rowsperstrip, 0)
    return (1, *(min(side, whole) or whole for side, whole in zip(sides, page.shaped[1:])), page.shaped[-1])


def block_shape(series: Any) -> Shape:
    """The sides, along the axes of the series, of what is decoded whole."""
    if (layout := _page_axes(series)) is None:
        return tuple(series.shape)
    count, places = layout
    segment = _segment_shape(series.keyframe)
    sides = iter([1] * count + [segment[axis] for axis in places])
    return tuple(next(sides) if side > 1 else 1 for side in series.shape)


def _overlaps(wanted: range, side: int) -> Iterator[tuple[int, slice, slice]]:
    """Along one axis: each segment that holds wanted pixels, where those go in the box, and where they lie in it."""
    first = 0
    while first < len(wanted):
        number, start = divmod(wanted[first], side)
        last = bisect_left(wanted, (number + 1) * side)
        yield number, slice(first, last), slice(start, wanted[last - 1] % side + 1, wanted.step)
        first = last


def _decoded(page: Any, index: int) -> np.ndarray | None:
    """One segment, or None if the file leaves it out."""
    keyframe, file = page.keyframe, page.parent.filehandle
    if index >= len(page.dataoffsets) or not (page.dataoffsets[index] and page.databytecounts[index]):
        return None
    file.seek(page.dataoffsets[index])
    data = file.read(page.databytecounts[index])
    return keyframe.decode(data, index, jpegtables=page.jpegtables, jpegheader=keyframe.jpegheader)[0]


def _read_page(page: Any, wanted: list[range], out: np.ndarray) -> None:
    segment = _segment_shape(page.keyframe)
    counts = [-(-whole // side) for whole, side in zip(page.keyframe.shaped, segment)]
    file = page.parent.filehandle
    was_closed = file.closed  # tifffile closes the other files of an OME image
    if was_closed:
        file.open()
    try:
        for overlap in itertools.product(*map(_overlaps, wanted, segment)):
            numbers, target, source = zip(*overlap)
            if (values := _decoded(page, int(np.ravel_multi_index(numbers, counts)))) is not None:
                out[target] = values[np.newaxis][source]
    finally:
        if was_closed:
            file.close()


def read_box(series: Any, box: tuple[int | slice, ...]) -> np.ndarray:
    """``series.asarray()[box]``, where the box has an integer or an ascending slice for each axis."""
    if (layout := _page_axes(series)) is None:
        return series.asarray()[box]
    count, places = layout
    chosen = [range(side)[part] for side, part in zip(series.shape, box)]
    shape = [len(each) for each in chosen if isinstance(each, range)]
    if 0 in shape:
        return np.empty(shape, series.keyframe.dtype)
    ranges = [x if isinstance(x, range) else range(x, x + 1) for x, side in zip(chosen, series.shape) if side > 1]
    within = [dict(zip(places, ranges[count:])).get(axis, range(1)) for axis in range(5)]
    stack = [side for side in series.shape if side > 1][:count]
    numbers = [int(np.ravel_multi_index((0, *index), (1, *stack))) for index in itertools.product(*ranges[:count])]
    out = np.full((len(numbers), *map(len, within)), series.keyframe.nodata, series.keyframe.dtype)
    for number, part in zip(numbers, out):
        if (page := series[number]) is not None:
            _read_page(page, within, part)
    values = out.reshape(shape)
    return series.transform(values) if series.transform else values
