"""Local thickness with a thread for each pixel, and then a block of threads for each ball.

An interval is the union of two spans of 2^k pixels. So it costs two atomic maxima, whatever its length. The longest
spans are written first, and each is halved before the next level is added.
"""

import math

import cupy
import numpy as np

from ..._arrays.values import index_dtype
from ..._common.types import Array
from ..._runtime.cuda.arrays import dense
from ..._runtime.cuda.launching import Kernels, as_struct
from ..distance import Metric
from . import Balls, Containment

BALLS_IN_A_BLOCK = 8


def _kernels(ndim: int, index: np.dtype, square: np.dtype) -> Kernels:
    return Kernels("balls.cu", AXES=ndim, Index=index, Square=square, BALLS_IN_A_BLOCK=BALLS_IN_A_BLOCK)


def uncontained_balls(squared: Array, containment: Containment) -> Balls:
    sides, steps, kinds, shift, least_norm, needed = containment
    index = index_dtype(max(squared.shape))
    radii = dense(squared)
    kept = cupy.empty(radii.size, bool)
    tables = [cupy.asarray(each) for each in (steps.astype(np.int8), kinds.astype(np.int8), least_norm, needed)]
    numbers = as_struct(sides, np.int64), len(steps), shift, needed.shape[1]
    _kernels(sides.size, index, radii.dtype).run("flag_balls", radii.size, *numbers, *tables, radii, kept)
    pixels = cupy.flatnonzero(kept)
    centres = cupy.empty((pixels.size, squared.ndim), index)
    for axis, side in enumerate(squared.shape):
        centres[:, axis] = pixels // math.prod(squared.shape[axis + 1 :]) % side
    return Balls(centres, radii[pixels])


def paint_balls(balls: Balls, metric: Metric, out: Array) -> None:
    out.fill(0)
    centres, radii = balls
    if not radii.size:
        return
    kernels = _kernels(out.ndim, centres.dtype, radii.dtype)
    layout = as_struct(out.shape, np.int64), as_struct(metric.weights, np.int64)
    longest = min(out.shape[-1], 2 * math.isqrt(int(radii.max()) // int(metric.weights[-1])) + 1)
    blocks = -(-radii.size // BALLS_IN_A_BLOCK)
    spans, halves = out, cupy.empty_like(out)
    for level in reversed(range(longest.bit_length())):
        kernels.launch("add_spans", blocks, radii.size, *layout, 1 << level, dense(centres), radii, spans)
        if level:
            kernels.run("halve_spans", out.size, 1 << level - 1, spans, halves)
            spans, halves = halves, spans
    if spans is not out:
        out[...] = spans
