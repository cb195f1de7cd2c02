"""Local steps on chunks: the first pass keeps each chunk's outer layers, from which others build their halos."""

import bisect
import functools
import itertools
import math
import operator
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.domains.grid import Offset, Side, Window
from ..._arrays.values import full
from ..._common.types import Array, DType, Shape
from ..devices import to_host
from .chunk import Chunk
from .passes import TwoPasses
from .plan import ChunkLayout, Index, Part, summary_of


class Layers(NamedTuple):
    """An array's outer layers on one side. Flags are compressed, so that wide halos of them stay small."""

    shape: Shape
    content: np.ndarray | bytes

    @classmethod
    def of(cls, values: np.ndarray) -> "Layers":
        return cls(values.shape, zlib.compress(np.packbits(values).data, 1) if values.dtype == bool else values.copy())

    def values(self) -> np.ndarray:
        if isinstance(self.content, np.ndarray):
            return self.content
        packed = np.frombuffer(zlib.decompress(self.content), np.uint8)
        return np.unpackbits(packed, count=math.prod(self.shape)).view(bool).reshape(self.shape)


class ChunkRim(NamedTuple):
    origin: Shape
    shape: Shape
    sides: dict[Side, list[Layers]]

    def window(self, side: Side, width: int) -> Window:
        """Where the layers on one side lie in the whole image."""
        axis, end = side
        box = [slice(start, start + length) for start, length in zip(self.origin, self.shape)]
        width = min(width, self.shape[axis])
        start = box[axis].stop - width if end else box[axis].start
        box[axis] = slice(start, start + width)
        return tuple(box)


def _relative(window: Window, corner: Any) -> Window:
    return tuple(slice(part.start - x, part.stop - x) for part, x in zip(window, corner))


def _arrays(chunk: Chunk, has_mask: bool) -> list[Array]:
    """The chunk's arrays, with the domain last if there is one."""
    values, _, inside = chunk.scene
    domain = [full(values.shape, True, bool, values) if inside is None else inside] if has_mask else []
    return [values, *chunk.others, *domain]


def _rim_of(width: int, has_mask: bool, chunk: Chunk) -> ChunkRim:
    grid = chunk.scene.grid
    rim = ChunkRim(grid.origin, grid.shape, {})
    arrays = _arrays(chunk, has_mask)
    for side in chunk.sides:
        window = _relative(rim.window(side, width), grid.origin)
        rim.sides[side] = [Layers.of(to_host(array[window])) for array in arrays]
    return rim


def _widened(grid: Grid, width: int, origin: Shape, shape: Shape) -> Window:
    widths = [width * grid.crosses(axis) for axis in range(grid.ndim)]
    axes = zip(origin, shape, widths, grid.shape)
    return tuple(slice(max(x - each, 0), min(x + length + each, side)) for x, length, each, side in axes)


@functools.cache
def chunk_offsets(offsets: tuple[Offset, ...]) -> set[Offset]:
    """The chunks in which a pixel can have a neighbour."""
    return {direction for offset in offsets for direction in itertools.product(*[{0, step} for step in offset])}


def _apply(
    function: Callable[..., Array], grid: Grid, width: int, has_mask: bool, chunk: Chunk, around: list[ChunkRim]
) -> Array:
    own = chunk.scene.grid
    wide = _widened(grid, width, own.origin, own.shape)
    corner = tuple(part.start for part in wide)
    shape = tuple(part.stop - part.start for part in wide)
    core = _relative(_widened(grid, 0, own.origin, own.shape), corner)
    padded = []
    for array in _arrays(chunk, has_mask):
        padded.append(full(shape, 0, array.dtype, array))
        padded[-1][core] = array
    for rim in around:
        axis = next(axis for axis in range(grid.ndim) if rim.origin[axis] != own.origin[axis])
        side = (axis, int(rim.origin[axis] < own.origin[axis]))
        held = rim.window(side, width)
        shared = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(held, wide))
        source = _relative(shared, [part.start for part in held])
        for target, layers in zip(padded, rim.sides[side]):
            target[_relative(shared, corner)] = chunk.to_device_of(layers.values()[source])
    inside = padded.pop() if has_mask else None
    return function(Scene(padded[0], grid.part(shape, corner), inside), *padded[1:])[core].copy()


def _rims_around(layout: ChunkLayout, width: int, corners: bool, index: Index) -> list[Part]:
    grid, starts = layout.grid, layout.starts
    origin = tuple(each[i] for each, i in zip(starts, index))
    shape = tuple(each[i + 1] - each[i] for each, i in zip(starts, index))
    wide = zip(_widened(grid, width, origin, shape), starts)
    ranges = [range(bisect.bisect(x, part.start) - 1, bisect.bisect_left(x, part.stop)) for part, x in wide]
    near = (other for other in itertools.product(*ranges) if other != index)
    directions = chunk_offsets(grid.offsets)
    return [summary_of(other) for other in near if corners or tuple(map(operator.sub, other, index)) in directions]


def with_halo(
    function: Callable[..., Array], width: int, dtype: DType, scene: Scene, *others: Array, corners: bool = True
) -> Array:
    """``function(scene, *others)``, whose value at a pixel depends on those up to `width` away along each crossed axis.

    Without `corners`, the halo has zeros from the diagonal chunks in which no pixel has a neighbour.
    """
    passes = TwoPasses((function, width), scene, *others)
    passes.first_pass(functools.partial(_rim_of, width, passes.layout.has_mask))
    apply = functools.partial(_apply, function, scene.grid, width, passes.layout.has_mask)
    around = functools.partial(_rims_around, passes.layout, width, corners)
    return passes.second_pass(apply, around, dtype)
