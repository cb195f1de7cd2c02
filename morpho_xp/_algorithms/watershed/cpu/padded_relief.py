"""The levels and the depths of a relief in padded arrays, on which the SIMD passes of both watersheds work."""

from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import Scene
from ...._arrays.keys import Coding
from ...._runtime.cpu.jit import bits, fill_range, kernel_of_distinct_arrays, like, read_only, s, u
from ...._runtime.cpu.keys import encode, key_reader, signed_coding
from ...._runtime.cpu.padding import PaddedRows, Padding, padded_start

OUTSIDE = -1  # the depth in the padding and outside the domain, where the level is the greatest key


class Unpadded(NamedTuple):
    values: np.ndarray
    coding: Coding
    markers: np.ndarray  # empty if there are none
    inside: np.ndarray  # empty without a mask


class PaddedRelief(NamedTuple):
    padding: Padding
    level: np.ndarray  # signed keys, which are widened beside 16-bit depths: lanes of one width need no shuffles
    depth: np.ndarray

    @classmethod
    def of(cls, scene: Scene, markers: np.ndarray | None, cap: np.integer) -> "PaddedRelief":
        """The depth is 0 at any markers, and `cap` at all other pixels of the domain. It has the type of `cap`."""
        padding = Padding(scene.grid)
        values, *_ = key_reader(scene.values, None, dark=False)
        level = np.empty(padding.size, np.promote_types(values.dtype, np.int16 if cap.itemsize > 1 else np.int8))
        depth = np.empty(padding.size, cap.dtype)
        level[: padding.start] = np.iinfo(level.dtype).max
        depth[: padding.start] = OUTSIDE
        flags = (bits(read_only(np.empty(0, bool) if each is None else each)) for each in (markers, scene.inside))
        source = Unpadded(values, signed_coding(scene.values.dtype, dark=False), *flags)
        padding.in_rows(_pad_rows, source, cap, level, depth)
        return cls(padding, level, depth)


@kernel_of_distinct_arrays
def _pad_rows(
    start: int, stop: int, rows: PaddedRows, relief: Unpadded, cap: Any, level: np.ndarray, depth: np.ndarray
) -> None:
    """Write to `level` and `depth` some rows, and the padding after each."""
    values, coding, markers, inside = relief
    width = rows.shape[-1]
    greatest = like(level[0], ~(-1 << 8 * level.itemsize - 1))
    outside = like(cap, OUTSIDE)
    following = padded_start(rows, start)
    for row in range(start, stop):
        source = u(row * width)
        target = u(following)
        for x in range(u(width)):
            level[target + x] = like(values[0], encode(values[source + x], coding))
        if markers.size:
            for x in range(u(width)):
                depth[target + x] = like(cap, 0) if markers[source + x] else cap
        else:
            fill_range(depth, following, following + width, cap)
        if inside.size:
            for x in range(u(width)):
                is_outside = like(cap, -s(inside[source + x] == 0))
                depth[target + x] |= is_outside
                level[target + x] = max(level[target + x], like(greatest, ~greatest ^ is_outside))
        row_end = following + width
        following = padded_start(rows, row + 1)
        fill_range(level, row_end, following, greatest)
        fill_range(depth, row_end, following, outside)
