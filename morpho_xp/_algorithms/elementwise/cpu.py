"""Array functions run block by block on all threads, so that their temporaries are small and stay in cache."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._runtime.cpu import parallel
from ..._runtime.cpu.jit import bits, kernel_of_distinct_arrays, like, read_only, s, u
from . import T, generic


def pointwise(function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    if arrays[0].size <= parallel.BLOCK // 16:
        return function(*arrays)
    size = max(1, parallel.BLOCK // 2 // max(array.itemsize for array in arrays))
    if arrays[0].size <= size:
        return function(*arrays)
    if all(array.flags.c_contiguous for array in arrays):
        parts = [array.reshape(-1) for array in arrays]
        rows = size
    else:
        parts = list(arrays)
        rows = max(1, size * len(arrays[0]) // arrays[0].size)
    out = np.empty(parts[0].shape, function(*(part[:0] for part in parts)).dtype)

    def apply(start: int, stop: int) -> None:
        out[start:stop] = function(*(part[start:stop] for part in parts))

    parallel.in_blocks(apply, len(out), size=rows)
    return out.reshape(arrays[0].shape)


def choose(condition: np.ndarray, chosen: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """NumPy's `where` takes a branch for each entry, which is slow where the condition changes often."""
    arrays = (condition, chosen, otherwise)
    if chosen.dtype != otherwise.dtype or not all(array.flags.c_contiguous for array in arrays):
        return generic.choose(*arrays)
    out = np.empty(chosen.size, chosen.dtype)
    parallel.in_blocks(_choose, out.size, *(bits(read_only(array)) for array in arrays), bits(out))
    return out.reshape(chosen.shape)


def zero_unless(condition: np.ndarray, values: np.ndarray) -> np.ndarray:
    if not condition.flags.c_contiguous or not values.flags.c_contiguous:
        return generic.zero_unless(condition, values)
    return choose(condition, values, np.empty(0, values.dtype))


@kernel_of_distinct_arrays
def _choose(
    start: int, stop: int, condition: np.ndarray, chosen: np.ndarray, otherwise: np.ndarray, out: np.ndarray
) -> None:
    """Write to `out` the bits of `chosen` where `condition` holds, and else those of any `otherwise`, or 0."""
    for i in range(u(start), u(stop)):
        mask = like(out[i], -s(condition[i] != 0))
        out[i] = chosen[i] & mask | (otherwise[i] if otherwise.size else like(mask, 0)) & ~mask


def run_each(like: np.ndarray, task: Callable[[T], np.ndarray], items: Sequence[T]) -> list[np.ndarray]:
    return parallel.run(task, items)


def greatest(values: np.ndarray) -> np.ndarray:
    return functools.reduce(np.maximum, _of_blocks(np.ndarray.max, values))


def may_hold_false(flags: np.ndarray) -> bool:
    return any(_of_blocks(generic.may_hold_false, flags))


def may_hold_true(flags: np.ndarray) -> bool:
    return any(_of_blocks(np.ndarray.any, flags))


def may_hold_nan(values: np.ndarray) -> bool:
    return any(_of_blocks(generic.may_hold_nan, values))


def may_hold_negative_zero(values: np.ndarray) -> bool:
    return any(_of_blocks(generic.may_hold_negative_zero, values))


def _of_blocks(function: Callable[[np.ndarray], Any], array: np.ndarray) -> list[Any]:
    if array.size <= 2 * parallel.BLOCK:
        return [function(array)]
    array = array.transpose(np.argsort(-np.abs(array.strides), kind="stable"))  # so that a block is compact in memory
    return parallel.run(lambda block: function(array[block[1]]), parallel.windows(array.shape, parallel.BLOCK))
