"""The envelopes, with a thread for each line."""

import math
from typing import Any

import cupy
import numpy as np

from ..._arrays.keys import Coding
from ..._arrays.values import index_dtype
from ..._common.types import Array, Shape
from ..._runtime.cuda import launching
from ..._runtime.cuda.arrays import dense, words
from ..._runtime.cuda.launching import Kernels
from . import Metric, Nearest
from .generic import far_except


def _for_each_line(name: str, shape: Shape, axis: int, metric: Metric, label_bytes: int, *arguments: Any) -> None:
    length = shape[axis]
    count = math.prod(shape) // length
    weight = metric.exact_weight(axis)
    types = {"Index": index_dtype(length), "Square": metric.dtype, "Exact": weight.dtype}
    kernels = Kernels(
        "parabolas.cu", **types, Label=np.dtype(f"u{label_bytes}"), DIVIDES=metric.overflows_along(length)
    )
    lines = launching.as_struct([count, length, math.prod(shape[axis + 1 :])], np.int64)
    kernels.launch(name, -(-count // launching.THREADS), lines, weight, metric.dtype.type(metric.far), *arguments)


def lower_envelope(squared: Array, axis: int, metric: Metric) -> Array:
    apexes = cupy.empty(squared.size, index_dtype(squared.shape[axis]))
    lowest = cupy.empty(squared.shape, squared.dtype)
    _for_each_line("spread_parabolas", squared.shape, axis, metric, 4, dense(squared), apexes, lowest)
    return lowest


def labelled_envelope(nearest: Nearest, axis: int, metric: Metric) -> Nearest:
    squared, labels, second = nearest
    assert labels is not None
    apexes = cupy.empty(squared.size, index_dtype(squared.shape[axis]))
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
