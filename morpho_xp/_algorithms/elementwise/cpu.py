"""Array functions run block by block on all threads, so that their temporaries are small and stay in cache."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._runtime.cpu import pages, parallel
from . import T, generic


def pointwise(function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    size = max(1, parallel.BLOCK // 2 // max(array.itemsize for array in arrays))
    if arrays[0].size <= size:
        return function(*arrays)
    if all(array.flags.c_contiguous for array in arrays):
        parts = [array.reshape(-1) for array in arrays]
        rows = size
    else:
        parts = list(arrays)
        rows = max(1, size * len(arrays[0]) // arrays[0].size)
    out = pages.empty(parts[0].shape, function(*(part[:0] for part in parts)).dtype)

    def apply(start: int, stop: int) -> None:
        out[start:stop] = function(*(part[start:stop] for part in parts))

    parallel.in_blocks(apply, len(out), size=rows)
    return out.reshape(arrays[0].shape)


def run_each(like: np.ndarray, task: Callable[[T], np.ndarray], items: Sequence[T]) -> list[np.ndarray]:
    return parallel.run(task, items)


def greatest(values: np.ndarray) -> np.ndarray:
    return np.max(_of_blocks(np.max, values))


def may_hold_false(flags: np.ndarray) -> bool:
    return any(_of_blocks(generic.may_hold_false, flags))


def may_hold_nan(values: np.ndarray) -> bool:
    return any(_of_blocks(generic.may_hold_nan, values))


def may_hold_negative_zero(values: np.ndarray) -> bool:
    return any(_of_blocks(generic.may_hold_negative_zero, values))


def _of_blocks(function: Callable[[np.ndarray], T], array: np.ndarray) -> list[T]:
    if array.size <= 2 * parallel.BLOCK:
        return [function(array)]
    return parallel.run(lambda block: function(array[block[1]]), parallel.windows(array.shape, parallel.BLOCK))
