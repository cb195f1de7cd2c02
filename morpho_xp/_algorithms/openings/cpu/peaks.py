"""A marker below an opening, from regions that grow around the highest pixel of each block.

A region takes its highest neighbour until it has the area that passes (Vincent, 1993). Its lowest value is then the
opening at its peak. Any connected region of that area gives a lower bound, so the search may overlook a neighbour or
misjudge the order of two close values.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.domains.grid import RANK, c_strides, cube_within, rank_of
from ...._arrays.values import extremes, identity
from ...._common.types import Shape
from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import inline, kernel, leading_zeros, s, trailing_zeros, u
from ...._runtime.cpu.keys import from_keys, key_reader, lowest_signed_key
from ...._runtime.cpu.tiling import row_coordinates, unrolled
from ...._runtime.cpu.vectors import (
    LANES,
    KeyReader,
    above,
    filled,
    key_at,
    lane,
    lanes_of,
    load_keys,
    maximum,
    minimum,
)

BLOCK_AREAS = {1: 8, 2: 20, 3: 56}  # by axes: a block has this many times the area; measured on real images
BUCKETS = 64 * 64
PIXEL_SHIFT = 18  # in an entry; one bit is left for the carry of the place
WINDOW = 1 << PIXEL_SHIFT - 1  # pixels around a peak, beyond which the marks of visited pixels wrap around
STAMPS = 255


class Blocks(NamedTuple):
    image_shape: Shape
    shape: Shape  # the last axis has a whole number of vectors
    counts: Shape  # the last block along an axis overlaps the one before it
    rows: np.ndarray  # the steps from a block's corner to each of its rows


class Growth(NamedTuple):
    """How a region grows."""

    area: int
    floor: int  # the key of the lowest value
    ends: np.ndarray  # by row: which ends of the axes it lies at, as a row of `moves` less 0, 1 or 2 for the last axis
    moves: np.ndarray  # by those ends and by neighbour: what it adds to an entry, or 0 if it is missing
    neighbours: Any  # one item for each, so that a tuple can unroll the loop
    precision: int  # the bits of a drop from the peak that decide its bucket


class Region(NamedTuple):
    """One thread's memory for a region. An entry holds a pixel, above the bits of its place in the window."""

    visited: np.ndarray  # by place in the window: the stamp of the last region that listed it
    members: np.ndarray  # entries
    boundary: np.ndarray  # the entries of the neighbours that were too low when they were found
    # The hierarchical queue of the boundary. Bucket 0 has the highest pixels, and each is a linked list.
    first: np.ndarray  # by bucket, if it is not empty
    following: np.ndarray  # by position in `boundary`; -1 ends a list
    is_filled: np.ndarray  # a bit for each bucket


def peak_marker(scene: Scene, dark: bool, area: int) -> np.ndarray:
    """The grid is connected, has more than `area` pixels, and its rows fill a vector."""
    image = scene.values
    reader = key_reader(image, None, dark)
    blocks = _blocks(scene.grid, area, LANES[image.itemsize])
    growth = _growth(scene.grid, area, image.dtype)
    count = math.prod(blocks.counts)
    peaks = np.empty(count, np.int64)
    levels = np.empty(count, reader.values.dtype)

    def scratch(arena: Arena) -> Region:
        most = (area + 1) * len(scene.grid.offsets) + 1
        members, boundary = (arena.empty(most, np.int64) for _ in range(2))
        queue = arena.empty(BUCKETS, np.int32), arena.empty(most, np.int32), np.empty(BUCKETS // 64, np.uint64)
        return Region(arena.empty(WINDOW, np.uint8), members, boundary, *queue)

    spans = parallel.spans(count, parallel.BLOCK // 4 // math.prod(blocks.shape) + 1)
    parallel.run_with(
        scratch, lambda region, span: _grow_peaks(span, reader, blocks, growth, region, peaks, levels), spans, 0.2
    )
    marker = parallel.full(image.size, image.dtype, identity(extremes(dark)[0], image.dtype))
    marker[peaks] = from_keys(levels, image.dtype, dark)
    return marker.reshape(image.shape)


@functools.lru_cache(8)
def _blocks(grid: Grid, area: int, lanes: int) -> Blocks:
    *outer, width = shape = grid.packed_shape
    axes = rank_of(shape)
    size = max(area * BLOCK_AREAS[min(axes, 3)], 4 * lanes)
    along = min(max(1, round(cube_within(shape, size)[-1] / lanes)), width // lanes) * lanes
    block = (*cube_within(tuple(outer), max(1, size // along)), along)
    counts = tuple(-(-side // each) for side, each in zip(shape, block))
    return Blocks(shape, block, counts, np.indices(block[:-1]).reshape(RANK - 1, -1).T @ c_strides(shape)[:-1])


@functools.lru_cache(8)
def _growth(grid: Grid, area: int, dtype: np.dtype) -> Growth:
    bits = 8 * dtype.itemsize
    shape = grid.packed_shape
    offsets = grid.packed_offsets
    ends = [np.array([0, *[1] * (side - 2), 2][:side], np.uint8) for side in shape[:-1]]
    by_row = sum(np.ix_(*(end * stride for end, stride in zip(ends, c_strides([3] * RANK)))))
    exists = (abs(np.indices([3] * RANK).reshape(RANK, -1).T[:, None] - 1 + offsets) < 2).all(axis=2)
    side = int(WINDOW ** (1 / rank_of(shape)))
    in_window = offsets @ [min(each, WINDOW) for each in c_strides([side] * RANK)]
    steps = (grid.flat_steps << PIXEL_SHIFT) + in_window % WINDOW
    precision = next(each for each in range(11, 0, -1) if (max(bits - each, 0) + 1) << each <= BUCKETS)
    return Growth(
        area, lowest_signed_key(dtype), np.ravel(by_row), exists * steps, unrolled(grid.flat_steps), precision
    )


@inline
def _peak_of(image: KeyReader, blocks: Blocks, number: int) -> tuple[int, bool]:
    """The first of a block's highest pixels, and whether the block is flat."""
    corner = 0
    rest, column = divmod(number, blocks.counts[RANK - 1])
    point = row_coordinates(rest, blocks.counts)
    for axis in range(RANK - 1):
        corner += min(point[axis] * blocks.shape[axis], blocks.image_shape[axis] - blocks.shape[axis])
        corner *= blocks.image_shape[axis + 1]
    width = blocks.shape[RANK - 1]
    corner += min(column * width, blocks.image_shape[RANK - 1] - width)

    lanes = lanes_of(image.values)
    highest = lowest = load_keys(image, corner)
    for row in blocks.rows:
        for first in range(corner + row, corner + row + width, lanes):
            highest = maximum(highest, load_keys(image, first))
            lowest = minimum(lowest, load_keys(image, first))
    top = lane(highest, 0)
    for each in range(lanes):
        top = max(top, lane(highest, each))
    if above(filled(lowest, top), lowest):
        for row in blocks.rows:
            for first in range(corner + row, corner + row + width, lanes):
                at_top = ~above(filled(lowest, top), load_keys(image, first))
                if trailing_zeros(at_top) < lanes:
                    return first + trailing_zeros(at_top), False
        return corner, False  # another thread has edited the image
    return corner, True


@inline
def _bucket(top: int, key: int, precision: int) -> int:
    """It grows with the drop from the peak as a floating-point number does: small drops are exact."""
    drop = u(top) - u(min(key, top))
    exponent = max(63 - precision - leading_zeros(drop), 0)
    return (exponent << precision) + s(drop >> u(exponent))


@inline
def _enqueue(region: Region, position: int, bucket: int) -> None:
    word = region.is_filled[u(bucket >> 6)]
    is_filled = s(word >> u(bucket & 63) & u(1))
    region.following[u(position)] = region.first[u(bucket)] | is_filled - 1
    region.first[u(bucket)] = position
    region.is_filled[u(bucket >> 6)] = word | u(1) << u(bucket & 63)


@inline
def _grown_level(image: KeyReader, peak: int, width: int, growth: Growth, region: Region, stamp: int) -> int:
    """The lowest key of the region around `peak`."""
    visited, members, boundary, first, following, is_filled = region
    top = level = key_at(image, peak)
    members[0] = peak << PIXEL_SHIFT
    visited[0] = stamp
    size = 1
    done = found = queued = word = 0
    for each in range(is_filled.size):
        is_filled[each] = 0

    # Invariant: the members are connected and at `level` or above. The first `done` have been expanded.
    while size < growth.area:
        if done < size:
            member = members[u(done)]
            done += 1
            row, x = divmod(u(member >> PIXEL_SHIFT), u(width))
            ends = u(growth.ends[row] + (x > 0) + (s(x) == width - 1))
            for neighbour in range(len(growth.neighbours)):  # with no branch, since none could be predicted
                entry = (member + growth.moves[ends, neighbour]) & ~WINDOW
                is_new = visited[u(entry & WINDOW - 1)] != stamp
                visited[u(entry & WINDOW - 1)] = stamp
                is_high = key_at(image, entry >> PIXEL_SHIFT) >= level
                members[u(size)] = boundary[u(found)] = entry
                size += is_new & is_high
                found += is_new & (not is_high)
            continue

        for position in range(queued, found):
            key = key_at(image, boundary[u(position)] >> PIXEL_SHIFT)
            bucket = _bucket(top, key, growth.precision)
            _enqueue(region, position, bucket)
            word = min(word, bucket >> 6)
        queued = found
        while not is_filled[u(word)]:
            word += 1
            if word == is_filled.size:  # the marks have wrapped around, and hide all neighbours
                return growth.floor
        position = s(first[u(64 * word + trailing_zeros(is_filled[u(word)]))])
        is_filled[u(word)] &= is_filled[u(word)] - u(1)
        while position >= 0 and size < growth.area:
            members[u(size)] = boundary[u(position)]
            level = min(level, key_at(image, boundary[u(position)] >> PIXEL_SHIFT))
            size += 1
            position = s(following[u(position)])
    return level


@kernel
def _grow_peaks(
    span: tuple[int, int],
    image: KeyReader,
    blocks: Blocks,
    growth: Growth,
    region: Region,
    peaks: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Write to `peaks` the highest pixel of each block in `span`, and to `levels` a lower bound of its opening."""
    is_large = blocks.rows.size * blocks.shape[RANK - 1] >= growth.area
    for number in range(span[0], span[1]):
        stamp = (number - span[0]) % STAMPS + 1
        if stamp == 1:
            for place in range(WINDOW):
                region.visited[place] = 0
        peak, is_flat = _peak_of(image, blocks, number)
        peaks[number] = peak
        if is_flat and is_large:
            levels[number] = key_at(image, peak)
        else:
            levels[number] = _grown_level(image, peak, blocks.image_shape[RANK - 1], growth, region, stamp)
