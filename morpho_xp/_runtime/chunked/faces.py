"""The outer layers of a box of chunks, and the contacts that appear when boxes are put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Grid
from ..._arrays.domains.grid import Offset, Side
from ..._arrays.values import index_dtype

# For each open side, one or more arrays over its pixels. The first holds their nodes, or negative codes.
Faces = Mapping[Side, tuple[np.ndarray, ...]]


class Contact(NamedTuple):
    """Pairs of neighbours across a seam, with the faces' flat arrays at both ends."""

    here: tuple[np.ndarray, ...]
    there: tuple[np.ndarray, ...]
    axis: int | None  # that which the pairs share a face across, if they do
    offset: Offset  # from here to there


def renumbered(faces: Faces, number: np.ndarray) -> Faces:
    """The faces with node i called ``number[i]``. Negative codes stay."""
    table = np.concatenate([number, np.array([-2, -1], number.dtype)])
    return {side: (table.take(nodes), *rest) for side, (nodes, *rest) in faces.items()}


def touching(faces: Faces, size: int) -> np.ndarray:
    """Which of `size` nodes have a pixel on a face."""
    flags = np.zeros(size + 2, bool)
    for nodes, *_ in faces.values():
        flags[nodes] = True
    return flags[:size]


def kept_numbers(keep: np.ndarray, otherwise: int = -1) -> np.ndarray:
    return np.where(keep, np.cumsum(keep, dtype=index_dtype(keep.size)) - 1, otherwise)


def _contacts(
    grid: Grid, axis: int, before: Sequence[np.ndarray], after: Sequence[np.ndarray], wrap: bool
) -> Iterator[Contact]:
    for offset in (offset for offset in grid.offsets if offset[axis] > 0):
        sideways = [0 if each == axis else step for each, step in enumerate(offset)]
        rolled = [step if wrap and wraps else 0 for step, wraps in zip(sideways, grid.periodic)]
        here, there = grid.part(before[0].shape, grid.origin).windows(tuple(np.subtract(sideways, rolled).tolist()))
        moved = [np.roll(array, np.negative(rolled), range(grid.ndim)) if any(rolled) else array for array in after]
        straight = None if any(sideways) else axis
        yield Contact(tuple(a[here].ravel() for a in before), tuple(a[there].ravel() for a in moved), straight, offset)


def stitch(grid: Grid, boxes: list[Faces], counts: Sequence[int], is_last: bool) -> tuple[Faces, list[Contact]]:
    """Put together `boxes`, which lie in C order with one or two along each axis.

    Faces are joined axis by axis, so boxes that meet at an edge or a corner are caught by a later seam.
    """
    contacts: list[Contact] = []

    def joined(first: Faces, second: Faces, axis: int) -> Faces:
        if (axis, 1) in first:
            contacts.extend(_contacts(grid, axis, first[axis, 1], second[axis, 0], wrap=False))
        ends = {side: box[side] for side, box in (((axis, 0), first), ((axis, 1), second)) if side in box}
        along = (side for side in first if side[0] != axis)
        return ends | {
            side: tuple(np.concatenate(pair, axis) for pair in zip(first[side], second[side])) for side in along
        }

    for axis in reversed(range(grid.ndim)):
        if counts[axis] == 2:
            boxes = [joined(first, second, axis) for first, second in zip(boxes[::2], boxes[1::2])]
    (faces,) = boxes
    if not is_last:
        return faces, contacts
    for axis in (axis for axis, end in faces if end):  # all that is still open wraps around
        contacts.extend(_contacts(grid, axis, faces[axis, 1], faces[axis, 0], wrap=True))
    return {}, contacts


def ends(contacts: Sequence[Contact], field: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """One of the faces' arrays at both ends of all contacts."""
    here = [each.here[field] for each in contacts]
    there = [each.there[field] for each in contacts]
    return np.concatenate([np.empty(0, dtype), *here]), np.concatenate([np.empty(0, dtype), *there])


def links(contacts: Sequence[Contact], size: int) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of nodes in contact, without the repeats that lie side by side."""
    a, b = ends(contacts, 0, index_dtype(size))
    wanted = (a >= 0) & (b >= 0)
    wanted[1:] &= (a[1:] != a[:-1]) | (b[1:] != b[:-1])
    return a[wanted], b[wanted]
