"""The edges that the tiles leave pending, as pairs of ends with their keys."""

import math

import numpy as np

from ...._arrays.domains import EdgeList, PixelGraph
from ...._arrays.values import index_dtype
from ...._runtime.cpu import parallel
from ...._runtime.cpu.jit import bits, kernel, read_only, trailing_zeros, u
from ...._runtime.cpu.words import unequal
from ...edge_weights import KEYS


def new_pairs(vertices: int, count: int) -> np.ndarray:
    """Both ends of each edge in one record, for a sort to carry along."""
    index = index_dtype(vertices)
    return np.empty(count, np.dtype([("source", index), ("target", index)], align=True))


def edges_of(vertices: int, pairs: np.ndarray) -> EdgeList:
    return EdgeList(vertices, pairs["source"], pairs["target"])


def weighed(graph: PixelGraph, pending: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """The pairs and their keys, in the order of the edges' numbers. `pending` is by pixel and direction."""
    grid = graph.grid
    channels = graph.values.shape[graph.grid.ndim :]
    values = graph.values.reshape(grid.size, math.prod(channels))
    directions = len(grid.forward)
    steps = grid.flat_steps[directions:]
    ends = np.stack(
        [source := np.arange(64).repeat(directions), source + np.tile(steps, 64)]
    )  # of the edges of 64 pixels

    spans = parallel.spans(grid.size, parallel.BLOCK // 4 + 1)
    parts = [pending[start * directions : stop * directions] for start, stop in spans]
    first = parallel.starts(parallel.run_if_large(np.count_nonzero, parts, pending.size // 16))
    pairs = new_pairs(grid.size, first[-1])
    none = values.reshape(grid.size, *channels)[:0]
    keys = [np.empty(pairs.size, key(none, none).dtype) for key in KEYS[graph.weight]]

    def collect(block: int) -> None:
        part = slice(*first[block : block + 2])
        _list_pending(spans[block][0], parts[block], ends, pairs[part])
        at_ends = np.empty((2, pairs[part].size, *channels), values.dtype)
        _gather_ends(pairs[part], bits(read_only(values)), values.shape[1], *bits(at_ends).reshape(2, -1))
        for key, out in zip(KEYS[graph.weight], keys):
            out[part] = key(*at_ends)

    parallel.run(collect, range(len(spans)))
    return pairs, keys


@kernel
def _list_pending(pixel: int, pending: np.ndarray, ends: np.ndarray, pairs: np.ndarray) -> None:
    """Write to `pairs` the ends of each edge that is `pending`, which has a flag for each direction from `pixel` on.

    `ends` has the ends of the edges of 64 pixels, so that no division is needed.
    """
    count = u(0)
    edge = 0
    for first in range(0, pending.size, 64):
        flags = unequal(pending, first, pending.size, 0)
        while flags:
            slot = u(edge + trailing_zeros(flags))
            flags &= flags - u(1)
            pairs[count].source = pixel + ends[0, slot]
            pairs[count].target = pixel + ends[1, slot]
            count += u(1)
        pixel, edge = (pixel + 64, 0) if edge + 64 == ends.shape[1] else (pixel, edge + 64)


@kernel
def _gather_ends(
    pairs: np.ndarray, values: np.ndarray, channels: int, sources: np.ndarray, targets: np.ndarray
) -> None:
    """Write to `sources` and `targets` the values of each channel at the two ends of `pairs`."""
    for channel in range(channels):
        for i in range(pairs.size):
            sources[u(i * channels + channel)] = values[u(pairs[i].source * channels + channel)]
            targets[u(i * channels + channel)] = values[u(pairs[i].target * channels + channel)]
