"""Scatters by atomic operations."""

import cupy
import numpy as np

from ..._arrays.domains import Grid
from ..._arrays.domains.grid import rank_of
from ..._arrays.values import as_float, cast, identity, index_dtype
from ..._common.types import Array, DType, Op
from ..._runtime.cuda.arrays import dense, from_keys, to_keys, words
from ..._runtime.cuda.launching import Kernels, as_struct
from .moments import COUNT, Moment


class AtomicForm:
    """Values in one of the few forms that have atomics: sums of words or doubles, and maxima of keys."""

    def __init__(self, values: Array, op: Op) -> None:
        self.op = op
        self.dtype = values.dtype

    def wide(self, values: Array) -> Array:
        if self.op == "sum" and self.dtype.kind == "f":
            return dense(as_float(values))
        unsigned = words(values) if self.op == "sum" else to_keys(values, dark=self.op == "min")
        return cast(unsigned, np.uint32) if self.dtype.itemsize < 4 else unsigned

    def narrow(self, totals: Array) -> Array:
        if totals.dtype.kind == "f":
            return cast(totals, self.dtype)
        unsigned = cast(totals, np.dtype(f"u{self.dtype.itemsize}"))
        return unsigned.view(self.dtype) if self.op == "sum" else from_keys(unsigned, self.dtype, self.op == "min")


def merging_kernels(index: Array, totals: Array, op: Op) -> Kernels:
    return Kernels("sweeps.cu", Index=index.dtype, Total=totals.dtype, IS_SUM=op == "sum")


def bincount(index: Array, size: int, dtype: DType = np.int64) -> Array:
    totals = cupy.zeros(size, f"u{np.dtype(dtype).itemsize}")
    merging_kernels(index, totals, "sum").run("count", index.size, dense(index), totals, totals.size)
    return totals.view(dtype)


def scatter(index: Array, values: Array, size: int, op: Op) -> Array:
    atomic_form = AtomicForm(values, op)
    totals = atomic_form.wide(cupy.full(size, identity(op, values.dtype), values.dtype))
    merging_kernels(index, totals, op).run(
        "scatter", index.size, dense(index), atomic_form.wide(values), totals, totals.size
    )
    return atomic_form.narrow(totals)


def scatter_moment(node_map: Array, size: int, grid: Grid, moment: Moment) -> Array:
    if moment == COUNT:
        return bincount(node_map, size)
    rank = max(1, rank_of(grid.shape))
    weights, origin, base = moment.packed(grid)
    flip = np.iinfo(np.int64).max if moment.op == "min" else 0  # turns the least into the greatest
    fields = [*grid.packed_shape[-rank:], *weights[-rank:], *origin[-rank:], base, moment.power, moment.shift, flip]
    totals = cupy.zeros(size, np.int64)
    settings = {"Index": node_map.dtype, "Pixel": index_dtype(grid.size), "RANK": rank, "IS_SUM": moment.op == "sum"}
    kernels = Kernels("moments.cu", **settings)
    kernels.run("scatter_moment", grid.size, dense(node_map), as_struct(fields, np.int64), totals, totals.size)
    return totals ^ flip if flip else totals
