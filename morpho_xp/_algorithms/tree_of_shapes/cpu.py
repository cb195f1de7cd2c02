"""The order in which a front, coming from the frame, reaches an image (Géraud, Carlinet, Crozet and Najman).

Between the pixels lie faces and corners, each of which holds all levels from the least to the greatest pixel around
it. The front covers all that holds its level, and then moves to the next level that it touches. The max-tree of that
order is the tree of shapes.

Only the corners need to be flooded, along the edges between them, and only the pixels need to be queued. The order
of the faces follows from those two.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Grid
from ..._arrays.domains.grid import c_strides
from ..._arrays.values import index_dtype
from ..._runtime.cpu import parallel
from ..._runtime.cpu.jit import inline, kernel, leading_zeros, s, trailing_zeros, u
from ..._runtime.cpu.padding import Padding
from ..._runtime.options import start_pass

UNSEEN = -1
NONE = -2  # the end of a list


class Lattice(NamedTuple):
    """Flat steps in the framed image. A corner has the index of the first of its pixels."""

    to_pixels: tuple[int, ...]  # from a corner
    to_corners: tuple[int, ...]  # along each of its edges
    along_edge: tuple[int, ...]  # for each of those, a bit for each of the pixels around it


class FaceSteps(NamedTuple):
    """Flat steps in the framed image, for the faces across one axis."""

    origin: int  # the first pixel within the frame
    strides: tuple[int, ...]
    across: int  # to the pixel beyond the face, or 0 for the pixels themselves
    to_corners: tuple[int, ...]


class Queue(NamedTuple):
    """A hierarchical queue of pixels."""

    first: np.ndarray
    is_used: np.ndarray  # a bit for each level
    corners: np.ndarray  # a stack, of those at the front's level


class Front(NamedTuple):
    level: int
    sign: int  # up or down; 0 at the end
    order: int


def order_of_faces(ranks: np.ndarray, outside: int, levels: int) -> np.ndarray:
    padding = Padding(Grid.of(tuple(side + 2 for side in ranks.shape), ranks.ndim))
    cells = _cells(padding, ranks, outside)
    strides = list(c_strides(padding.shape))
    last = _propagate(cells, _lattice(strides), padding.start, outside, levels)

    order = np.zeros([2 * side for side in ranks.shape], np.min_scalar_type(last))
    for axis in (None, *range(ranks.ndim)):
        faces = order[tuple(slice(int(each == axis), None, 2) for each in range(ranks.ndim))]
        faces = faces if ranks.ndim == 3 else faces[None]
        to_corners = _lattice([stride for each, stride in enumerate(strides) if each != (axis or 0)]).to_pixels
        across = 0 if axis is None else strides[axis]
        steps = FaceSteps(padding.start + sum(strides), (0, *strides)[-3:], across, to_corners)
        rows = faces.shape[0] * faces.shape[1]
        parallel.in_blocks(_list_faces, rows, cells, steps, faces, size=parallel.BLOCK // 4 // faces.shape[2] + 1)
    return order


def _cells(padding: Padding, ranks: np.ndarray, outside: int) -> np.ndarray:
    """A record for each pixel of the framed image and its corner, so that a visit touches few lines of the cache.

    While a pixel is queued, its `order` is the next in its list. Its `side` is that of the front on which it was found.
    The padding around the frame is 0, which counts as visited.
    """
    cells = np.zeros(padding.size, [(name, index_dtype(padding.size)) for name in ("rank", "side", "order", "corner")])
    framed = padding.image(cells)
    image = framed[(slice(1, -1),) * ranks.ndim]
    corners = framed[(slice(-1),) * ranks.ndim]["corner"]

    def fill(start: int, stop: int) -> None:
        framed[start:stop]["rank"] = outside
        framed[start:stop]["order"] = UNSEEN
        corners[start:stop] = UNSEEN
        image[max(start - 1, 0) : stop - 1]["rank"] = ranks[max(start - 1, 0) : stop - 1]

    parallel.in_blocks(fill, len(framed), size=parallel.BLOCK // 16 // framed[0].size + 1)
    return cells


def _lattice(strides: list[int]) -> Lattice:
    places = np.array(list(itertools.product((0, 1), repeat=len(strides))))
    edges = list(itertools.product(range(len(strides)), (0, 1)))
    return Lattice(
        tuple((places @ strides).tolist()),
        tuple(strides[axis] if end else -strides[axis] for axis, end in edges),
        tuple(sum(1 << int(bit) for bit in np.flatnonzero(places[:, axis] == end)) for axis, end in edges),
    )


def _propagate(cells: np.ndarray, lattice: Lattice, in_frame: int, outside: int, levels: int) -> int:
    """Give each cell its order of propagation from the frame inwards, and return the last order."""
    index = cells.dtype["order"]
    queue = Queue(np.full(levels, NONE, index), np.zeros(levels // 64 + 1, np.uint64), np.empty(cells.size, index))
    queue.first[outside] = in_frame
    cells["order"][in_frame] = NONE
    front = Front(outside, 1, 0)
    report = start_pass(0.5)
    done = 0
    while front.sign:
        front = Front(*_advance_front(cells, lattice, queue, front, parallel.SERIAL_BLOCK))
        done += parallel.SERIAL_BLOCK
        if report:
            report(min(done / cells.size, 1))
    return front.order


@inline
def _enqueue(cells: np.ndarray, queue: Queue, pixel: int, level: int) -> None:
    cell = cells[u(pixel)]
    cell.side = s(cell.rank > level) - s(cell.rank < level)
    cell.order = queue.first[u(cell.rank)]
    queue.first[u(cell.rank)] = pixel
    queue.is_used[u(cell.rank) >> u(6)] |= u(1) << (u(cell.rank) & u(63))


@inline
def _reach_corner(cells: np.ndarray, queue: Queue, corner: int, order: int, count: int) -> int:
    """Stack a corner, unless it has been reached. Returns the new height."""
    if cells[u(corner)].corner != UNSEEN:
        return count
    cells[u(corner)].corner = order
    queue.corners[u(count)] = corner
    return count + 1


@inline
def _flood(cells: np.ndarray, lattice: Lattice, queue: Queue, pixel: int, level: int, order: int) -> None:
    """Spread from a pixel to all the corners that edges of its level lead to, and queue the pixels around those."""
    count = 0
    for to_pixel in lattice.to_pixels:
        count = _reach_corner(cells, queue, pixel - to_pixel, order, count)
    while count:
        count -= 1
        corner = s(queue.corners[u(count)])
        not_above = 0
        not_below = 0
        for bit, to_pixel in enumerate(lattice.to_pixels):
            cell = cells[u(corner + to_pixel)]
            not_above |= s(cell.rank <= level) << bit
            not_below |= s(cell.rank >= level) << bit
            if cell.order == UNSEEN:
                _enqueue(cells, queue, corner + to_pixel, level)
        for edge, around in enumerate(lattice.along_edge):
            if (not_above & around != 0) & (not_below & around != 0):
                count = _reach_corner(cells, queue, corner + lattice.to_corners[edge], order, count)


@inline
def _next_level(is_used: np.ndarray, level: int, sign: int) -> int:
    """The nearest that has a list, or NONE. `level` itself has none."""
    word = level >> 6
    below = (u(1) << u(level & 63)) - u(1)
    found = is_used[u(word)] & (~below if sign > 0 else below)
    while not found:
        word += sign
        if not 0 <= word < is_used.size:
            return NONE
        found = is_used[u(word)]
    return 64 * word + (trailing_zeros(found) if sign > 0 else 63 - leading_zeros(found))


@kernel
def _advance_front(cells: np.ndarray, lattice: Lattice, queue: Queue, front: Front, quota: int) -> tuple[int, int, int]:
    """Take `quota` pixels from the queue, write their order to `cells`, and flood from them.

    Returns the new front. The front moves to another level only when its own is empty. It keeps going up, or down, for
    as long as it can, which needs the fewest orders.
    """
    level, sign, order = front
    for _ in range(quota):
        if queue.first[u(level)] == NONE:
            queue.is_used[u(level >> 6)] &= ~(u(1) << u(level & 63))
            following = _next_level(queue.is_used, level, sign)
            if following == NONE:
                sign = -sign
                following = _next_level(queue.is_used, level, sign)
            if following == NONE:
                return level, 0, order
            level = following
            order += 1
        pixel = s(queue.first[u(level)])
        queue.first[u(level)] = cells[u(pixel)].order
        cells[u(pixel)].order = order
        _flood(cells, lattice, queue, pixel, level, order)
    return level, sign, order


@kernel
def _list_faces(start: int, stop: int, cells: np.ndarray, steps: FaceSteps, faces: np.ndarray) -> None:
    """Write to `faces` the order of the face between each pixel and the one across from it, for some rows.

    A face is reached with the earlier of its pixels. But if those lay on opposite sides of the front, a level line ran
    between them, and the face was reached with its first corner.
    """
    origin, strides, across, to_corners = steps
    for row in range(start, stop):
        z, y = divmod(row, faces.shape[1])
        first = origin + z * strides[0] + y * strides[1]
        for x in range(faces.shape[2]):
            here = cells[u(first + x)]
            there = cells[u(first + x + across)]
            with_corner = here.order
            for to_corner in to_corners:
                with_corner = min(with_corner, cells[u(first + x - to_corner)].corner)
            faces[u(z), u(y), u(x)] = with_corner if here.side * there.side < 0 else min(here.order, there.order)
