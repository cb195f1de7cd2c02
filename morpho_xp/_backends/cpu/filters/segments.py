"""Geodesic dilation of one row segment after another, each as long as a vector.

A visit raises a segment from its neighbours, spreads the values along it, and marks the neighbouring segments that
can now rise. It is Vincent's sequential reconstruction, with the marks in place of his queue.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.jit import kernel, step, trailing_zeros, u
from ..runtime.vectors import (
    KeyReader,
    any_above,
    filled,
    from_left,
    from_right,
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

ROWS_A_VISIT = 16  # passing over this many unmarked rows costs as much as a visit


class Rows(NamedTuple):
    """The rows of an image, and which of them are neighbours."""

    width: int  # at least one vector
    words: int  # of marks in a row: a bit for each segment
    kind: np.ndarray  # by row: the ends of the axes that it lies at
    moves: np.ndarray  # by kind: the steps to its neighbouring rows, with 0 for one that is missing
    # The columns of `moves`, as tuples so that loops unroll. In a wide row a pixel has three neighbours, not one.
    narrow: tuple[int, ...]
    wide: tuple[int, ...]


@kernel
def clip(start: int, stop: int, marker: KeyReader, image: KeyReader, keys: np.ndarray) -> None:
    """The keys of the marker under the image, for at least a vector of pixels. They may take the marker's place."""
    lanes = lanes_of(keys)
    last = minimum(load_keys(marker, stop - lanes), load_keys(image, stop - lanes))
    for first in range(start, stop - lanes, lanes):
        store(keys, first, minimum(load_keys(marker, first), load_keys(image, first)))
    store(keys, stop - lanes, last)


@step
def _passed_on(keys: Any, lowest: Any, other_keys: Any, other_lowest: Any) -> tuple[Any, Any]:
    """Join a stretch of pixels to the one before it. Each has its best key, and its lowest limit."""
    return maximum(keys, minimum(other_keys, lowest)), minimum(lowest, other_lowest)


@step
def _spread_rightwards(keys: Any, lowest: Any, entering: int) -> Any:
    """Sklansky's parallel prefix. Spans beyond the vector's length compile to nothing."""
    keys, lowest = _passed_on(keys, lowest, from_left(keys, 1), from_left(lowest, 1))
    keys, lowest = _passed_on(keys, lowest, from_left(keys, 2), from_left(lowest, 2))
    keys, lowest = _passed_on(keys, lowest, from_left(keys, 4), from_left(lowest, 4))
    keys, lowest = _passed_on(keys, lowest, from_left(keys, 8), from_left(lowest, 8))
    keys, lowest = _passed_on(keys, lowest, from_left(keys, 16), from_left(lowest, 16))
    return maximum(keys, minimum(filled(keys, entering), lowest))  # last, since it waits for the previous visit


@step
def _spread_leftwards(keys: Any, lowest: Any, entering: int) -> Any:
    keys, lowest = _passed_on(keys, lowest, from_right(keys, 1), from_right(lowest, 1))
    keys, lowest = _passed_on(keys, lowest, from_right(keys, 2), from_right(lowest, 2))
    keys, lowest = _passed_on(keys, lowest, from_right(keys, 4), from_right(lowest, 4))
    keys, lowest = _passed_on(keys, lowest, from_right(keys, 8), from_right(lowest, 8))
    keys, lowest = _passed_on(keys, lowest, from_right(keys, 16), from_right(lowest, 16))
    return maximum(keys, minimum(filled(keys, entering), lowest))


@step
def _widened(keys: Any) -> Any:
    return maximum(keys, maximum(shifted(keys, 1), shifted(keys, -1)))


@step
def _raise_segment(keys: np.ndarray, image: KeyReader, rows: Rows, kind: int, first: int, left: int, right: int) -> Any:
    """`left` and `right` are the pixels beside it, or its own ends where the row has no more."""
    raised = load(keys, first)
    from_the_left = u(keys[u(left)])
    from_the_right = u(keys[u(right)])
    for neighbour in range(len(rows.narrow) + len(rows.wide)):
        move = rows.moves[kind, neighbour] * rows.width
        facing = load(keys, first + move)
        if neighbour >= len(rows.narrow):
            facing = _widened(facing)
            from_the_left = max(from_the_left, u(keys[u(left + move)]))
            from_the_right = max(from_the_right, u(keys[u(right + move)]))
        raised = maximum(raised, facing)
    limit = load_keys(image, first)
    raised = minimum(raised, limit)
    raised = maximum(_spread_rightwards(raised, limit, from_the_left), _spread_leftwards(raised, limit, from_the_right))
    store(keys, first, raised)
    return raised


@step
def _can_rise(keys: np.ndarray, image: KeyReader, pixel: int, offered: int) -> bool:
    return min(offered, key_at(image, pixel)) > u(keys[u(pixel)])


@step
def _mark(marks: np.ndarray, segment: int, is_wanted: bool) -> None:
    marks[u(segment >> 6)] |= u(is_wanted) << u(segment & 63)


@step
def _visit(keys: np.ndarray, image: KeyReader, rows: Rows, row: int, column: int, marks: np.ndarray, own: int) -> None:
    """Visit the segment whose mark is `own`. A row's last segment overlaps the one before, so none overhangs."""
    lanes = lanes_of(keys)
    kind = rows.kind[u(row)]
    x = min(column * lanes, rows.width - lanes)
    has_left = x > 0
    has_right = x + lanes < rows.width
    first = row * rows.width + x
    left = first - has_left
    right = first + lanes - 1 + has_right
    raised = _raise_segment(keys, image, rows, kind, first, left, right)

    leftmost = lane(raised, 0)
    rightmost = lane(raised, lanes - 1)
    marks[u(own >> 6)] &= ~(u(1) << u(own & 63))
    _mark(marks, own - has_left, _can_rise(keys, image, left, leftmost))
    _mark(marks, own + has_right, _can_rise(keys, image, right, rightmost))
    for neighbour in range(len(rows.narrow) + len(rows.wide)):
        move = rows.moves[kind, neighbour] * rows.width
        facing = own + rows.moves[kind, neighbour] * rows.words * 64
        offered = raised
        if neighbour >= len(rows.narrow):
            offered = _widened(raised)
            _mark(marks, facing - has_left, _can_rise(keys, image, left + move, leftmost))
            _mark(marks, facing + has_right, _can_rise(keys, image, right + move, rightmost))
        _mark(marks, facing, any_above(minimum(offered, load_keys(image, first + move)), load(keys, first + move)))


@kernel
def visit_marked(
    keys: np.ndarray,
    image: KeyReader,
    rows: Rows,
    start: int,
    stop: int,
    marks: np.ndarray,
    first_marked_row: int,
    turn: int,
    quota: int,
) -> tuple[int, int, bool]:
    """Go forward and backward over the rows from `start` to `stop`, one at each `turn`, for about `quota` visits.

    Returns the next turn, the visits made, and whether these rows have no mark left.
    """
    count = stop - start
    place = turn % (2 * count)
    work = 0
    last_visit = turn

    # Invariant: if a pixel can rise from a neighbour, the segment of one of the two is marked.
    while work < quota * ROWS_A_VISIT:
        row = start + (place if place < count else 2 * count - 1 - place)
        for word in range(rows.words):
            index = (row - first_marked_row) * rows.words + word
            while marks[u(index)]:
                # Marks made meanwhile wait, or each visit's address would depend on the result of the last.
                waiting = marks[u(index)]
                while waiting:
                    bit = trailing_zeros(waiting)
                    waiting &= waiting - u(1)
                    _visit(keys, image, rows, row, 64 * word + bit, marks, 64 * index + bit)
                    work += ROWS_A_VISIT
                last_visit = turn
        work += rows.words
        turn += 1
        place = place + 1 if place + 1 < 2 * count else 0
        if (place == 0 or place == count) and turn - last_visit > count:  # a whole pass found nothing
            return turn, work // ROWS_A_VISIT, True
    return turn, work // ROWS_A_VISIT, False
