"""Indexing by the kernels of moves.cu, which compile once for each width of values."""

import cupy
import numpy as np

from ..._arrays.values import cast
from ..._common.types import Array
from ..._runtime.cuda.arrays import dense, words
from ..._runtime.cuda.launching import Kernels


def take(values: Array, index: Array, fill: object = 0) -> Array:
    source = words(values)
    out = cupy.empty(index.shape, source.dtype)
    filler = np.array(fill, values.dtype).view(source.dtype)[()]
    kernels = Kernels("moves.cu", Index=index.dtype, Word=source.dtype)
    kernels.run("take", index.size, source, source.size, dense(index), filler, out)
    return out.view(values.dtype)


def put(target: Array, index: Array, values: Array) -> None:
    source = words(cast(values, target.dtype))
    Kernels("moves.cu", Index=index.dtype, Word=source.dtype).run("put", index.size, source, dense(index), target)


def running_sum(counts: Array) -> Array:
    """With no axis, since before CuPy 14.3 only the flat scan is right beyond 2^31 elements. It is also the faster."""
    return cupy.cumsum(counts, dtype=counts.dtype)
