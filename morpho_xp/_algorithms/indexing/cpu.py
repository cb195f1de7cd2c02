"""Indexing on all threads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arrays.values import index_dtype
from ..._runtime.cpu import parallel
from ..._runtime.cpu.jit import bits, kernel, read_only, trailing_zeros, u
from ..._runtime.cpu.parallel import in_blocks
from ..._runtime.cpu.words import unequal

FEW = 1024  # entries, on which NumPy is done before a kernel is called


def _counted_blocks(flags: np.ndarray) -> tuple[list[tuple[int, int]], np.ndarray]:
    """Some spans, and the number of flags that are set before each and in all."""
    spans = parallel.spans(flags.size)
    counts = parallel.run_if_large(lambda span: np.count_nonzero(flags[slice(*span)]), spans, flags.size // 64)
    return spans, parallel.starts(counts)


def compress(flags: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    if flags.size <= FEW:
        return [array[flags] for array in arrays]
    spans, first = _counted_blocks(flags)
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
    filler = bits(np.array(fill, values.dtype))[()]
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


def running_count(flags: np.ndarray) -> np.ndarray:
    if flags.size <= parallel.BLOCK // 512:
        return flags.cumsum(dtype=index_dtype(flags.size))
    spans, first = _counted_blocks(flags)
    out = np.empty(flags.size, index_dtype(flags.size))

    def count(block: int) -> None:
        part = out[slice(*spans[block])]
        part[:] = flags[slice(*spans[block])]
        part[0] += first[block]
        np.cumsum(part, out=part)

    parallel.run(count, range(len(spans)))
    return out


def is_root(parent: np.ndarray) -> np.ndarray:
    out = np.empty(parent.size, bool)

    def compare(start: int, stop: int) -> None:
        np.equal(parent[start:stop], np.arange(start, stop, dtype=parent.dtype), out=out[start:stop])

    in_blocks(compare, parent.size, size=parallel.BLOCK // 4)
    return out


def concatenate(parts: Sequence[np.ndarray]) -> np.ndarray:
    blocks = [part[start:stop] for part in parts for start, stop in parallel.spans(part.size)]
    return parallel.concatenate(blocks) if len(blocks) > 1 else np.concatenate(parts)
