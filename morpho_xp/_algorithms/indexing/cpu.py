"""Indexing on all threads."""

from typing import Any

import numpy as np

from ..._runtime.cpu import parallel
from ..._runtime.cpu.jit import bits, kernel, read_only, trailing_zeros, u
from ..._runtime.cpu.parallel import in_blocks
from ..._runtime.cpu.words import unequal


def compress(flags: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    spans = parallel.spans(flags.size)
    first = parallel.starts([int(np.count_nonzero(flags[start:stop])) for start, stop in spans])
    outs = [np.empty(first[-1], array.dtype) for array in arrays]

    def copy(block: int) -> None:
        part = slice(*spans[block])
        for array, out in zip(arrays, outs):
            _compress(bits(read_only(flags[part])), bits(read_only(array[part])), bits(out)[first[block] :])

    parallel.run(copy, range(len(spans)))
    return outs


@kernel
def _compress(flags: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Copy the `values` whose flag is set to the front of `out`, which has room for all of them."""
    count = u(0)
    for first in range(0, flags.size, 64):
        chosen = unequal(flags, first, flags.size, 0)
        while chosen:
            out[count] = values[u(first + trailing_zeros(chosen))]
            count += u(1)
            chosen &= chosen - u(1)


def take(values: np.ndarray, index: np.ndarray, fill: Any = 0) -> np.ndarray:
    out = np.empty(index.size, values.dtype)
    filler = bits(np.array([fill], values.dtype))[0]
    in_blocks(_take, index.size, bits(read_only(values)), read_only(index), filler, bits(out))
    return out.reshape(index.shape)


@kernel
def _take(start: int, stop: int, values: np.ndarray, index: np.ndarray, fill: int, out: np.ndarray) -> None:
    """Write ``values[index]`` to `out`. An index is read once, and gives `fill` unless it is in range, as -1 is not."""
    for i in range(start, stop):
        place = u(index[u(i)])
        out[u(i)] = values[place] if place < u(values.size) else fill


def put(target: np.ndarray, index: np.ndarray, values: np.ndarray) -> None:
    target[index] = values
