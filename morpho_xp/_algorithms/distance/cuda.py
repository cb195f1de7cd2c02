"""The distance transforms: each pixel tries the nearby parabolas, and a thread finds the envelope of what is left."""

import math
from typing import Any

import cupy
import numpy as np

from ..._arrays.keys import Coding
from ..._arrays.values import index_dtype
from ..._common.types import Array, DType, Shape
from ..._runtime.cuda import launching
from ..._runtime.cuda.arrays import dense, words
from ..._runtime.cuda.launching import Kernels
from . import Metric, Nearest, generic
from .generic import far_except

TRIES = 32  # pixels to each side
TILE = 2048  # pixels, without those that it reads beyond its own
WIDEST = 16  # columns of a tile
ENOUGH_BLOCKS = 256  # to give work to each multiprocessor: the few lines of a plane go into smaller blocks
FEWEST_THREADS = 16  # in such a block
LONGEST_COLUMN = 2**16  # a search for the nearest zero takes a step for each 32 pixels


def _table(shape: Shape, axis: int) -> np.void:
    return launching.as_struct([math.prod(shape[: axis + 1]), shape[axis], math.prod(shape[axis + 1 :])], np.int64)


def _for_each_pixel(metric: Metric, columns: int = WIDEST, root: DType = np.float32) -> tuple[Kernels, int, int]:
    """The kernels, and the rows and columns of their tiles."""
    width = min(WIDEST, launching.THREADS, 1 << (columns - 1).bit_length())
    types = {"Square": metric.dtype, "Exact": metric.exact_weight(0).dtype, "Root": np.dtype(root)}
    return Kernels("distances.cu", **types, WIDTH=width, ROWS=TILE // width, TRIES=TRIES), TILE // width, width


def _apexes_of(shape: Shape, axis: int) -> np.dtype:
    return np.dtype(np.int16) if shape[axis] < 2**15 else index_dtype(shape[axis])


def _for_each_line(name: str, shape: Shape, axis: int, metric: Metric, label_bytes: int, *arguments: Any) -> None:
    length = shape[axis]
    count = math.prod(shape) // length
    weight = metric.exact_weight(axis)
    types = {
        "Index": index_dtype(length),
        "Apex": _apexes_of(shape, axis),
        "Square": metric.dtype,
        "Exact": weight.dtype,
    }
    kernels = Kernels(
        "parabolas.cu", **types, Label=np.dtype(f"u{label_bytes}"), DIVIDES=metric.overflows_along(length)
    )
    lines = launching.as_struct([count, length, math.prod(shape[axis + 1 :])], np.int64)
    threads = min(launching.THREADS, max(FEWEST_THREADS, count // ENOUGH_BLOCKS // FEWEST_THREADS * FEWEST_THREADS))
    far = metric.dtype.type(metric.far)
    kernels.launch(name, -(-count // threads), lines, weight, far, *arguments, threads=threads)


def squared_distances(objects: Array, metric: Metric) -> Array:
    first, *others = metric.axes(objects.shape) or [0]
    if (
        math.prod(objects.shape[:first]) > 1
        or first in metric.skipped
        or not 0 < objects.shape[first] <= LONGEST_COLUMN
    ):
        return generic.squared_distances(objects, metric)
    kernels = _for_each_pixel(metric)[0]
    length = objects.shape[first]
    flags = cupy.empty(-(-length // 32) * (objects.size // length), np.uint32)
    squared = cupy.empty(objects.shape, metric.dtype)
    launch = -(-flags.size // launching.THREADS), flags.size, _table(objects.shape, first)
    kernels.launch("flag_zeros", *launch, dense(objects), flags)
    kernels.launch(
        "measure_columns", *launch, metric.exact_weight(first), metric.dtype.type(metric.far), flags, squared
    )
    for axis in others:
        squared = lower_envelope(squared, axis, metric)
    return squared


def lower_envelope(squared: Array, axis: int, metric: Metric) -> Array:
    shape, heights = squared.shape, dense(squared)
    columns = math.prod(shape[axis + 1 :])
    kernels, rows, width = _for_each_pixel(metric, columns)
    lowest = cupy.empty(shape, squared.dtype)
    is_due = cupy.zeros(squared.size // shape[axis], bool)
    blocks = -(-squared.size // columns // rows) * -(-columns // width)
    numbers = metric.exact_weight(axis), metric.dtype.type(metric.far)
    kernels.launch("try_nearby", blocks, _table(shape, axis), *numbers, heights, lowest, is_due)
    if shape[axis] > TRIES + 1:
        apexes = cupy.empty(squared.size, _apexes_of(shape, axis))
        _for_each_line("spread_parabolas", shape, axis, metric, 4, is_due, heights, apexes, lowest)
    return lowest


def square_roots(squared: Array, metric: Metric, dtype: np.dtype) -> Array:
    squared = cupy.ascontiguousarray(squared).reshape(squared.shape)
    roots = squared.view(dtype) if squared.itemsize == dtype.itemsize else cupy.empty(squared.shape, dtype)
    numbers = np.float64(metric.unit), metric.dtype.type(metric.far)
    _for_each_pixel(metric, root=dtype)[0].run("take_roots", squared.size, *numbers, squared, roots)
    return roots


def labelled_envelope(nearest: Nearest, axis: int, metric: Metric) -> Nearest:
    squared, labels, second = nearest
    assert labels is not None
    apexes = cupy.empty(squared.size, _apexes_of(squared.shape, axis))
    winners = None if second is None else cupy.empty_like(apexes)
    second = None if second is None else cupy.ascontiguousarray(second)
    found = Nearest(cupy.empty(squared.shape, squared.dtype), cupy.empty(labels.shape, labels.dtype), second)
    given = dense(squared), words(labels), np.uint64(Coding.of(labels.dtype).flip)
    _for_each_line("spread_labels", squared.shape, axis, metric, labels.itemsize, *given, apexes, winners, *found)
    return found


def lower_to_run_ends(squared: Array | None, labels: Array, axis: int, metric: Metric) -> Array:
    squared = cupy.ascontiguousarray(far_except(labels == 0, metric) if squared is None else squared)
    _for_each_line("lower_to_run_ends", squared.shape, axis, metric, labels.itemsize, words(labels), squared)
    return squared
