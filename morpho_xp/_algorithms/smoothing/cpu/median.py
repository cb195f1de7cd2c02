"""The median. Each wire of the network holds some vectors of consecutive pixels."""

import math
from typing import Any

import numpy as np

from ...._arrays.domains import Scene
from ...._arrays.domains.grid import c_strides
from ...._common.types import Shape
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import bits, inline, kernel_of_distinct_arrays, like, read_only, u
from ...._runtime.cpu.keys import from_keys, to_keys
from ...._runtime.cpu.vectors import LANES, lanes_of, load, maximum, minimum, store
from .. import median_network
from ..generic import padded_slab

VECTORS = 4  # on a wire
RUN = 64  # pixels of a row that fill whole vectors
SLAB = 1 << 17  # pixels


def box_medians(scene: Scene, sides: Shape) -> np.ndarray:
    if not scene.is_raster:
        return scene.values.copy()
    long = [axis for axis, side in enumerate(scene.grid.shape) if side > 1] or [0]  # the others repeat each pixel alike
    shape, sides = tuple(scene.grid.shape[axis] for axis in long), tuple(sides[axis] for axis in long)
    values = scene.values.reshape(shape)
    inside = None if scene.inside is None or scene.inside.all() else scene.inside.reshape(shape)
    out = np.empty(shape, values.dtype)
    if inside is None and sides == (*[1] * (len(sides) - 2), 3, 3) and values.dtype not in (bool, np.float16):
        work = shape[-2:], read_only(values), out.reshape(-1)
        parallel.in_blocks(_medians_of_nine, out.size // shape[-1], *work, size=8 * SLAB // shape[-1] + 1)
    else:
        spans = parallel.spans(len(out), max(2 * sides[0], SLAB * len(out) // out.size))
        parallel.run(lambda span: _filter_slab(span, values, inside, sides, out), spans, time_share=0.9)
    return out.reshape(scene.grid.shape)


def _filter_slab(
    span: tuple[int, int], values: np.ndarray, inside: np.ndarray | None, sides: Shape, out: np.ndarray
) -> None:
    padded = padded_slab(values, *span, sides)
    keys, strip = to_keys(padded, is_signed=True), VECTORS * LANES[values.itemsize]
    steps = np.tensordot(c_strides(padded.shape), np.indices(sides), 1).ravel()
    flags = np.empty(0, bool) if inside is None else padded_slab(inside, *span, sides)
    medians, wires = np.empty_like(keys), np.zeros((math.prod(sides) + 1) * strip, keys.dtype)
    _sort(keys, bits(read_only(flags)), steps, median_network(steps.size) * strip, wires, medians)
    part = out[slice(*span)]
    part[...] = from_keys(medians, values.dtype).reshape(padded.shape)[tuple(map(slice, part.shape))]


@kernel_of_distinct_arrays
def _sort(
    keys: np.ndarray, inside: np.ndarray, steps: np.ndarray, pairs: np.ndarray, wires: np.ndarray, medians: np.ndarray
) -> None:
    """Write each box's median at its first pixel. `inside` may be empty, and the last wire is scratch memory.

    Pixels outside count as the least and the greatest key in turn, which leaves the middle in place.
    """
    lanes = lanes_of(wires)
    strip = VECTORS * lanes
    turn = steps.size * strip
    greatest = like(keys[0], u(-1) >> u(65 - 8 * keys.itemsize))
    for first in range(0, keys.size - steps[-1], strip):
        count = min(strip, keys.size - steps[-1] - first)
        for wire in range(steps.size):
            if count == strip:
                for lane in range(0, strip, lanes):
                    store(wires, wire * strip + lane, load(keys, first + steps[wire] + lane))
            else:
                for x in range(count):
                    wires[u(wire * strip + x)] = keys[u(first + steps[wire] + x)]
        if inside.size:
            for x in range(count):
                wires[u(turn + x)] = greatest
            for wire in range(steps.size):
                for x in range(count):
                    is_inside, end = inside[u(first + steps[wire] + x)] != 0, wires[u(turn + x)]
                    wires[u(turn + x)] = end if is_inside else like(end, ~end)
                    wires[u(wire * strip + x)] = wires[u(wire * strip + x)] if is_inside else like(end, ~end)
        for pair in range(len(pairs)):
            low, high = pairs[pair, 0], pairs[pair, 1]
            for lane in range(0, strip, lanes):
                a, b = load(wires, low + lane), load(wires, high + lane)
                store(wires, low + lane, minimum(a, b))
                store(wires, high + lane, maximum(a, b))
        for x in range(count):
            medians[u(first + x)] = wires[u(steps.size // 2 * strip + x)]


@inline
def _ordered(a: Any, b: Any) -> tuple[Any, Any]:
    return a if a < b else b, a if a > b else b


@inline
def _sorted(a: Any, b: Any, c: Any) -> tuple[Any, Any, Any]:
    a, b = _ordered(a, b)
    b, c = _ordered(b, c)
    a, b = _ordered(a, b)
    return a, b, c


@inline
def _median_at(values: np.ndarray, rows: tuple[int, int, int], left: int, x: int, right: int) -> Any:
    """That of the highest of the columns' least values, the middle of their middles, and the least of their highest."""
    above, own, below = rows
    a = _sorted(values[u(above + left)], values[u(own + left)], values[u(below + left)])
    b = _sorted(values[u(above + x)], values[u(own + x)], values[u(below + x)])
    c = _sorted(values[u(above + right)], values[u(own + right)], values[u(below + right)])
    median = _sorted(_sorted(a[0], b[0], c[0])[2], _sorted(a[1], b[1], c[1])[1], _sorted(a[2], b[2], c[2])[0])[1]
    return median + like(median, 0)  # -0.0 is 0.0


@kernel_of_distinct_arrays
def _medians_of_nine(start: int, stop: int, plane: tuple[int, int], values: np.ndarray, out: np.ndarray) -> None:
    """Write the medians of 3×3 pixels for some rows. So few stay in registers."""
    height, width = plane
    for row in range(start, stop):
        own = row * width
        rows = own - width * (row % height > 0), own, own + width * (row % height < height - 1)
        blocks = (width - 2 >= RUN) * -((2 - width) // RUN)  # the last overlaps, since single pixels cost 30 times more
        for block in range(blocks):
            first = min(1 + block * RUN, width - 1 - RUN)
            for step in range(RUN):
                out[u(own + first + step)] = _median_at(values, rows, first + step - 1, first + step, first + step + 1)
        for x in range(0, width, 1 + (blocks > 0) * (width - 2)):
            out[u(own + x)] = _median_at(values, rows, max(x - 1, 0), x, min(x + 1, width - 1))
