"""Union-find by atomic operations, and pointer jumping."""

import cupy

from ..._arrays.domains import EdgeList
from ..._arrays.values import arange, cast, index_dtype
from ..._common.types import Array
from ..._runtime.cuda.arrays import dense
from ..._runtime.cuda.launching import Flag, Kernels
from ..indexing.cuda import take


def flatten(up: Array) -> Array:
    """Point each member of the forest `up` at its root, in place."""
    while True:
        unfinished = Flag()
        Kernels("paths.cu", Index=up.dtype).run("shorten_paths", up.size, up, unfinished.array)
        if not unfinished.is_raised():
            return up


def connected_components(edges: EdgeList) -> Array:
    index = index_dtype(edges.size)
    up = cupy.full(edges.size, -1, index)
    a, b = (dense(cast(end, index)) for end in edges[1:])
    Kernels("edges.cu", Index=index).run("join_edges", a.size, a, b, up)
    return flatten(cupy.where(up < 0, arange(edges.size, up), up))


def values_at_roots(up: Array, values: Array) -> Array:
    return take(values, flatten(up)).reshape(values.shape)
