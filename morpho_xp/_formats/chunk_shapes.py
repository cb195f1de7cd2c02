"""The shapes in which a volume is read, computed and written."""

import math

from .._arrays.domains.grid import cube_within
from .._common.types import Shape

LARGE_WRITE = 1 << 18  # bytes
LARGEST_CHUNK = 256**3  # pixels


def _seams(shape: Shape, sides: Shape) -> float:
    """The number of pixels on seams, as a share of all pixels."""
    return sum(1 / side for side, length in zip(sides, shape) if side < length)


def _whole_blocks(shape: Shape, room: int, stored: Shape) -> Shape:
    """As many blocks of the store as fit in `room` pixels, near to a cube, but at least one."""
    sides = list(map(min, stored, shape))
    growing = set(range(len(shape)))
    while growing := {axis for axis in growing if sides[axis] < shape[axis]}:
        axis = min(growing, key=lambda axis: (sides[axis], -axis))
        longer = min(sides[axis] + stored[axis], shape[axis])
        if math.prod(sides) // sides[axis] * longer > room:
            growing.remove(axis)
        else:
            sides[axis] = longer
    return tuple(sides)


def chunks_within(shape: Shape, room: int, stored: Shape | None) -> Shape:
    """Whole blocks of the store, unless that more than doubles the seams of cubes."""
    cube = cube_within(shape, room)
    if stored is None:
        return cube
    sides = _whole_blocks(shape, room, stored)
    suits = math.prod(sides) <= room and _seams(shape, sides) <= 2 * _seams(shape, cube)
    return sides if suits else cube


def chunks_of_whole_blocks(shape: Shape, stored: Shape | None) -> Shape:
    """Chunks for a reader that has no scratch copy, and so would decode a block again for each chunk that cuts it."""
    return cube_within(shape, LARGEST_CHUNK) if stored is None else _whole_blocks(shape, LARGEST_CHUNK, stored)


def is_aligned(shape: Shape, chunks: Shape, stored: Shape) -> bool:
    """Whether no block of the store lies in two chunks."""
    return all(side >= length or side % block == 0 for length, side, block in zip(shape, chunks, stored))


def boxes_to_read(shape: Shape, chunks: Shape, stored: Shape) -> Shape:
    """Whole blocks in the order of the store, together about as large as a chunk."""
    sides = list(map(min, stored, shape))
    for axis in reversed(range(len(shape))):
        sides[axis] = min(shape[axis], sides[axis] * max(1, math.prod(chunks) // math.prod(sides)))
    return tuple(sides)


def boxes_to_write(shape: Shape, chunks: Shape, itemsize: int) -> Shape:
    """Boxes about as large as a chunk, whose values lie in long runs of a file in C order."""
    sides = list(chunks)
    for cut in reversed(range(len(shape))):
        run = math.prod(sides[cut:]) * itemsize
        sides[cut] = min(shape[cut], sides[cut] * -(-LARGE_WRITE // run))
        if sides[cut] < shape[cut]:
            break
    for axis in range(cut):
        sides[axis] = max(1, sides[axis] * math.prod(chunks) // math.prod(sides))
    return tuple(sides)
