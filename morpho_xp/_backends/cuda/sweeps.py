"""Scatters, and sweeps by pointer doubling: a number of rounds logarithmic in the tree's depth."""

import math
from collections.abc import Iterator

import numpy as np

from ..._domains import Grid
from ..._stages.indexing import is_root
from ..._stages.statistics import Moment
from ..._stages.values import arange, as_float, cast, copy, full, identity, kind, namespace, numpy_dtype, select
from ..._typing import Array, Op
from .device import Gpu, empty, on_device


class Merging:
    """Values in one of the few forms that have atomics: sums of words or doubles, and maxima of keys."""

    def __init__(self, device: Gpu, values: Array, op: Op) -> None:
        self.device = device
        self.op = op
        self.dtype = numpy_dtype(values.dtype)
        self.name = "Sum" if op == "sum" else "Max"

    def wide(self, values: Array) -> Array:
        if self.op == "sum" and kind(values) == "f":
            return self.device.dense(as_float(values))
        words = self.device.words(values) if self.op == "sum" else self.device.keys(values, dark=self.op == "min")
        return cast(words, np.uint32) if self.dtype.itemsize < 4 else words

    def narrow(self, totals: Array) -> Array:
        if kind(totals) == "f":
            return cast(totals, self.dtype)
        words = cast(totals, np.dtype(f"u{self.dtype.itemsize}"))
        if self.op == "sum":
            return self.device.launcher.view(words, self.dtype)
        return self.device.values(words, self.dtype, dark=self.op == "min")


def _jumps(device: Gpu, parent: Array) -> Iterator[Array]:
    """The ancestors 1, 2, 4, ... steps away, until there are none."""
    jump = select(is_root(parent), -1, parent)
    unfinished = True
    while unfinished:
        yield jump
        doubled = empty(jump.shape[0], jump.dtype, jump)
        unfinished = device.unfinished("double_jumps", jump.shape[0], jump, doubled)
        jump = doubled


def sweep(device: Gpu, parent: Array, values: Array, op: Op, upwards: bool) -> Array:
    merging = Merging(device, values, op)
    totals = merging.wide(values)
    for jump in _jumps(device, parent):
        device.run(
            "scatter" if upwards else "gather", (jump, totals, merging.name), jump.shape[0], jump, copy(totals), totals
        )
    return merging.narrow(totals)


def inherit(device: Gpu, parent: Array, keep: Array, values: Array) -> Array:
    return device.take(values, device.flatten(namespace(parent).where(keep, arange(parent.shape[0], parent), parent)))


def scatter(device: Gpu, index: Array, values: Array, size: int, op: Op) -> Array:
    merging = Merging(device, values, op)
    totals = merging.wide(full(size, identity(op, values.dtype), values.dtype, values))
    device.run(
        "scatter",
        (index, totals, merging.name),
        math.prod(index.shape),
        device.dense(index),
        merging.wide(values),
        totals,
    )
    return merging.narrow(totals)


def scatter_moment(device: Gpu, node_map: Array, size: int, grid: Grid, moment: Moment) -> Array:
    weights, origin, base = moment.packed(grid)
    flip = np.iinfo(np.int64).max if moment.op == "min" else 0  # turns the least into the greatest
    totals = full(size, 0, np.uint64, node_map)
    name = "Sum" if moment.op == "sum" else "Max"
    if grid.size:
        place = device.layout(grid, node_map)[0], on_device([weights, origin], node_map)
        term = np.int32(moment.power), np.int32(moment.shift), np.uint64(base), np.uint64(flip)
        device.run("scatter_moment", (node_map, name), grid.size, device.dense(node_map), *place, *term, totals)
    totals ^= flip
    return device.launcher.view(totals, np.dtype(np.int64))
