"""The stencils of the regional extrema, fused: as array passes they took most of that operator's time."""

import numpy as np

from ..._domains import Scene
from ..._domains.grid import RANK, c_strides
from ..._stages.keys import Coding
from ..._typing import Shape
from . import parallel
from .jit import bits, frozen, kernel, step, u
from .keys import encode, value_bits
from .runs import row_coordinates


def compare(scene: Scene, dark: bool, flagged: np.ndarray | None = None) -> np.ndarray:
    """The pixels with a higher neighbour (lower if `dark`); or with a `flagged` one of their own value."""
    grid, shape, out = scene.grid, scene.grid.packed_shape, np.empty(scene.grid.size, bool)
    counted = flagged if scene.inside is None else scene.inside if flagged is None else flagged & scene.inside
    image = value_bits(scene.values), Coding.of(scene.values.dtype, dark)
    test = flagged is not None, bits(frozen(out[:0] if counted is None else counted))
    rows, size = grid.size // shape[-1], parallel.BLOCK // 4 // shape[-1] + 1
    parallel.in_blocks(
        _compare, rows, shape, c_strides(shape), grid.packed_offsets, *image, *test, bits(out), size=size
    )
    return out.reshape(grid.shape)


@step
def _along(
    here: int,
    there: int,
    count: int,
    values: np.ndarray,
    coding: Coding,
    level: bool,
    counted: np.ndarray,
    out: np.ndarray,
) -> None:
    word = values.dtype.type  # in their own width, many keys fit one vector
    for x in range(count):
        a, b = word(encode(values[here + u(x)], coding)), word(encode(values[there + u(x)], coding))
        out[here + u(x)] |= (a == b if level else b > a) & (counted[there + u(x)] != 0 if counted.size else True)


@kernel
def _compare(
    start: int,
    stop: int,
    shape: Shape,
    strides: Shape,
    offsets: np.ndarray,
    values: np.ndarray,
    coding: Coding,
    level: bool,
    counted: np.ndarray,
    out: np.ndarray,
) -> None:
    width = shape[RANK - 1]
    for row in range(start, stop):
        point = row_coordinates(row, shape)
        for x in range(width):
            out[u(row * width + x)] = 0
        for way in range(len(offsets)):
            move, exists = offsets[way, RANK - 1], True
            here, count = row * width + (move < 0), width - (move != 0)
            for axis in range(RANK - 1):
                exists &= 0 <= point[axis] + offsets[way, axis] < shape[axis]
                move += offsets[way, axis] * strides[axis]
            if exists and coding.sign == 0:  # integers: a loop of its own, without the steps for floats
                _along(u(here), u(here + move), count, values, Coding(u(0), u(0), coding.flip), level, counted, out)
            elif exists:
                _along(u(here), u(here + move), count, values, coding, level, counted, out)
