"""The lower envelope, with a thread for each line."""

import math

import cupy
import numpy as np

from ..._arrays.values import index_dtype
from ..._common.types import Array
from ..._runtime.cuda import launching
from ..._runtime.cuda.arrays import dense
from ..._runtime.cuda.launching import Kernels
from . import Metric


def lower_envelope(squared: Array, axis: int, metric: Metric) -> Array:
    length = squared.shape[axis]
    count = squared.size // length
    exact = np.dtype(np.int64 if metric.dtype.kind == "i" else np.float64)
    apexes = cupy.empty(squared.size, index_dtype(length))
    lowest = cupy.empty(squared.shape, squared.dtype)
    kernels = Kernels("parabolas.cu", Index=apexes.dtype, Square=metric.dtype, Exact=exact)
    layout = count, length, math.prod(squared.shape[axis + 1 :])
    numbers = np.array(metric.weights[axis], exact)[()], metric.dtype.type(metric.far)
    kernels.launch(
        "spread_parabolas", -(-count // launching.THREADS), *layout, *numbers, dense(squared), apexes, lowest
    )
    return lowest
