"""Geodesic dilation of one row segment after another, each as long as a vector.

A visit raises a segment from its neighbours, spreads the values along it, and marks the neighbouring segments that
can now rise. It is Vincent's sequential reconstruction, with the marks in place of his queue.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._runtime.cpu.jit import inline, kernel, leading_zeros, s, trailing_zeros, u
from ...._runtime.cpu.scans import spread
from ...._runtime.cpu.vectors import (
    KeyReader,
    above,
    filled,
    key_at,
    lane,
    lanes_of,
    load,
    load_keys,
    maximum,
    minimum,
    shifted,
    store,
)

WORDS_A_VISIT = 32  # passing over this many empty words of marks costs as much as a visit


class RowGraph(NamedTuple):
    """The rows of an image, and which of them are neighbours. A segment's mark is a bit in one of its row's words."""

    width: int  # at least one vector
    word_bits: int  # a row has 2 to this power words
    kind: np.ndarray  # by row: the ends of the axes that it lies at
    to_pixel: np.ndarray  # by kind and neighbouring row: the step to it, or 0 if it is missing
    to_word: np.ndarray
    to_layer: np.ndarray  # the part of that step along the first axis
    # The neighbouring rows, as tuples so that loops unroll. In a wide one a pixel has three neighbours, not one.
    narrow: tuple[int, ...]
    wide: tuple[int, ...]


class SegmentQueue(NamedTuple):
    """The segments that can rise, as a bit each. One thread works on the words from `start` to `stop`."""

    marks: np.ndarray
    start: int
    stop: int
    first_row: int  # that which the first word belongs to
    layer: int  # the rows that it has at one place along the first axis
    image_layer: int
    margin: int  # the rows at each end of a layer that are another thread's


class Segment(NamedTuple):
    kind: int  # of its row
    first: int  # pixel
    has_left: bool
    has_right: bool
    word: int  # of its mark
    bit: int


@kernel
def clip_to_image(start: int, stop: int, marker: KeyReader, floor: int, image: KeyReader, keys: np.ndarray) -> None:
    """Write to `keys` the lesser of the marker and the image, for at least a vector of pixels.

    Outside its own mask the marker has the key `floor`. `keys` may be the marker's own memory.
    """
    lanes = lanes_of(keys)
    lowest = filled(load(keys, start), floor)
    last = minimum(maximum(load_keys(marker, stop - lanes), lowest), load_keys(image, stop - lanes))
    for first in range(start, stop - lanes, lanes):
        store(keys, first, minimum(maximum(load_keys(marker, first), lowest), load_keys(image, first)))
    store(keys, stop - lanes, last)


@kernel
def find_below(start: int, stop: int, image: KeyReader, keys: np.ndarray, plane: np.ndarray) -> None:
    """Set in the bit plane `plane` the pixels whose key is below the image."""
    lanes = lanes_of(keys)
    whole = stop - (stop - start) % lanes
    for first in range(start, whole, lanes):
        plane[u(first >> 6)] |= above(load_keys(image, first), load(keys, first)) << u(first & 63)
    for pixel in range(whole, stop):
        plane[u(pixel >> 6)] |= u(key_at(image, pixel) > keys[u(pixel)]) << u(pixel & 63)


@inline
def _widened(keys: Any) -> Any:
    return maximum(keys, maximum(shifted(keys, 1), shifted(keys, -1)))


@inline
def _segment(rows: RowGraph, lanes: int, row: int, word: int, bit: int) -> Segment:
    """A row's last segment overlaps the one before it, so that none overhangs."""
    column = 64 * (word & (1 << rows.word_bits) - 1) + bit
    x = min(column * lanes, rows.width - lanes)
    return Segment(s(rows.kind[u(row)]), row * rows.width + x, x > 0, x + lanes < rows.width, word, bit)


@inline
def _beside(segment: Segment, lanes: int) -> tuple[int, int]:
    """The pixels to its left and right, or its own ends where the row has no more."""
    return segment.first - segment.has_left, segment.first + lanes - 1 + segment.has_right


@inline
def _raised(keys: np.ndarray, limit: Any, rows: RowGraph, segment: Segment) -> Any:
    left, right = _beside(segment, lanes_of(keys))
    best = load(keys, segment.first)
    from_the_left = filled(best, keys[u(left)])
    from_the_right = filled(best, keys[u(right)])
    for neighbour in range(len(rows.narrow) + len(rows.wide)):
        move = rows.to_pixel[u(segment.kind), neighbour]
        facing = load(keys, segment.first + move)
        if neighbour >= len(rows.narrow):
            facing = _widened(facing)
            from_the_left = maximum(from_the_left, filled(best, keys[u(left + move)]))
            from_the_right = maximum(from_the_right, filled(best, keys[u(right + move)]))
        best = maximum(best, facing)
    best = minimum(best, limit)
    return maximum(spread(best, limit, from_the_left, True), spread(best, limit, from_the_right, False))


@inline
def _can_rise(keys: np.ndarray, image: KeyReader, pixel: int, offered: int) -> bool:
    """Whether `offered` would raise the pixel. It avoids `min`, of which LLVM makes an unpredictable branch."""
    return (offered > keys[u(pixel)]) & (key_at(image, pixel) > keys[u(pixel)])


@inline
def _mark_sideways(
    keys: np.ndarray, image: KeyReader, raised: Any, segment: Segment, move: int, marks: np.ndarray, word: int
) -> None:
    """Mark the segments to the left and right that can rise, in the row `move` pixels away."""
    left, right = _beside(segment, lanes_of(keys))
    left_rises = _can_rise(keys, image, left + move, lane(raised, 0))
    right_rises = _can_rise(keys, image, right + move, lane(raised, lanes_of(keys) - 1))
    to_the_left = u(left_rises) << u(segment.bit) >> u(1)
    to_the_right = u(right_rises & segment.has_right) << u(segment.bit) << u(1)
    marks[u(word)] |= to_the_left | to_the_right
    if (segment.bit == 0) & segment.has_left & left_rises:
        marks[u(word - 1)] |= u(1) << u(63)
    if (segment.bit == 63) & segment.has_right & right_rises:
        marks[u(word + 1)] |= u(1)


@inline
def _visit(keys: np.ndarray, image: KeyReader, rows: RowGraph, segment: Segment, marks: np.ndarray) -> None:
    """Raise a segment's keys from its neighbours, and mark the neighbouring segments that can then rise."""
    own_mark = u(1) << u(segment.bit)
    marks[u(segment.word)] &= ~own_mark
    limit = load_keys(image, segment.first)
    if not above(limit, load(keys, segment.first)):  # as in a flat background
        return
    raised = _raised(keys, limit, rows, segment)
    store(keys, segment.first, raised)

    _mark_sideways(keys, image, raised, segment, 0, marks, segment.word)
    for neighbour in range(len(rows.narrow) + len(rows.wide)):
        move = rows.to_pixel[u(segment.kind), neighbour]
        word = segment.word + rows.to_word[u(segment.kind), neighbour]
        offered = raised
        if neighbour >= len(rows.narrow):
            offered = _widened(raised)
            _mark_sideways(keys, image, raised, segment, move, marks, word)
        facing = segment.first + move
        rises = above(minimum(offered, load_keys(image, facing)), load(keys, facing)) != 0
        marks[u(word)] |= u(rises) << u(segment.bit)


@inline
def _visit_word(
    keys: np.ndarray, image: KeyReader, rows: RowGraph, marks: np.ndarray, row: int, word: int, rightwards: bool
) -> int:
    """Visit the segments of one word, forwards and backwards, until none is marked. Returns the number of visits."""
    visits = 0
    while marks[u(word)]:
        # Marks made meanwhile wait, or each visit's address would depend on the result of the one before.
        remaining = marks[u(word)]
        while remaining:
            bit = trailing_zeros(remaining) if rightwards else 63 - leading_zeros(remaining)
            remaining ^= u(1) << u(bit)
            _visit(keys, image, rows, _segment(rows, lanes_of(keys), row, word, bit), marks)
            visits += 1
        rightwards = not rightwards
    return visits


@inline
def _next_marked(rows: RowGraph, queue: SegmentQueue, word: int, end: int, sign: int) -> tuple[int, int]:
    """The next word with a mark of this thread's, or `end`, and the row that it belongs to."""
    while word != end:
        if queue.marks[u(word)]:
            if not queue.margin:  # which spares a division
                return word, queue.first_row + (word >> rows.word_bits)
            layer, row = divmod(u(word >> rows.word_bits), u(queue.layer))
            if queue.margin <= s(row) < queue.layer - queue.margin:
                return word, queue.first_row + s(layer) * queue.image_layer + s(row)
        word += sign
    return word, 0


@kernel
def visit_marked(
    keys: np.ndarray, image: KeyReader, rows: RowGraph, queue: SegmentQueue, position: int, quota: int
) -> tuple[int, int, bool]:
    """Raise `keys` by visiting marked segments, forwards and backwards over the queue, for about `quota` visits.

    `position` counts the words that have been passed. Returns the next position, the work done in visits, and whether
    the queue is empty.
    """
    marks, start, stop = queue[:3]
    count = stop - start
    first_position = position
    visits = 0

    # Invariant: wherever a pixel can rise from a neighbour, its segment is marked.
    while visits + (position - first_position) // WORDS_A_VISIT < quota:
        passes, done = divmod(position, count)
        sign = -1 if passes % 2 else 1
        begin = stop - 1 if passes % 2 else start
        end = begin + sign * count
        word, row = _next_marked(rows, queue, begin + sign * done, end, sign)
        if done == 0 and word == end:
            return position + count, visits + (position + count - first_position) // WORDS_A_VISIT, True
        while word != end and visits < quota:
            visits += _visit_word(keys, image, rows, marks, row, word, sign > 0)
            word, row = _next_marked(rows, queue, word + sign, end, sign)
        position = passes * count + (word - begin) * sign
    return position, visits + (position - first_position) // WORDS_A_VISIT, False
