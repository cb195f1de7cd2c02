"""Scatters of integers on all threads. Their totals are the same in any order, so atomic operations can merge them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import Grid
from ...._arrays.domains.grid import RANK
from ...._arrays.values import identity
from ...._common.types import Op, Shape
from ...._runtime.cpu import parallel
from ...._runtime.cpu.arena import Arena
from ...._runtime.cpu.jit import AHEAD, MIN, OPS, SUM, atomic_merge, inline, kernel, prefetch, read_only, s, u
from ...._runtime.cpu.tiling import row_coordinates
from ...._runtime.cpu.vectors import LANES, load, maximum, minimum, plus, store
from ...._runtime.options import thread_count
from .. import generic
from ..moments import COUNT, Moment
from . import serial

FEW_THREADS = 2  # on so few, atomic operations take longer than one serial pass
MOMENTS = LANES[8]  # that one pass takes, as the lanes of a vector
SLOTS = 1 << 12
LONGEST_SIDE = 1 << 15  # beyond it, a table of the terms along an axis does not stay in the cache


class MomentTerms(NamedTuple):
    """What a pixel adds to each of some moments is the sum of one vector for each of its coordinates."""

    shape: Shape
    first: Shape  # by axis: where its vectors start in `vectors`
    vectors: np.ndarray
    op: int


class BinCache(NamedTuple):
    """One thread's running totals of the bins that it has met lately. A bin has the slot of its lowest bits."""

    bins: np.ndarray  # -1 in an empty slot
    totals: np.ndarray


def _has_many_bins(index: np.ndarray, size: int) -> bool:
    """Whether atomic operations pay: with few bins, the threads would fight over them."""
    return thread_count() > FEW_THREADS and 8 * size >= index.size > parallel.BLOCK // 2


def scatter(index: np.ndarray, values: np.ndarray, size: int, op: Op) -> np.ndarray:
    if values.dtype not in (np.int32, np.int64) or not _has_many_bins(index, size):
        return serial.scatter(index, values, size, op)
    return _scatter_atomically(index, read_only(values), size, op)


def bincount(index: np.ndarray, size: int) -> np.ndarray:
    if not _has_many_bins(index, size):
        return serial.scatter_moment(index, size, Grid.of((index.size,), 1), COUNT)
    return _scatter_atomically(index, read_only(np.ones(1, np.int64)), size, "sum")


def _scatter_atomically(index: np.ndarray, values: np.ndarray, size: int, op: Op) -> np.ndarray:
    totals = parallel.full(size, values.dtype, identity(op, values.dtype))
    parallel.in_blocks(_merge_values, index.size, read_only(index), values, OPS[op], totals, size=parallel.BLOCK // 8)
    return totals


def own_moments(node_map: np.ndarray, size: int, domain: Any, moments: Sequence[Moment]) -> list[np.ndarray]:
    """One pass takes several moments. Unless there are threads to spare, it needs bins that hold several pixels."""
    is_large = isinstance(domain, Grid) and domain.size > parallel.BLOCK // 8 and max(domain.shape) <= LONGEST_SIDE
    if not is_large or (thread_count() <= len(moments) and 8 * size > domain.size):
        return generic.own_moments(node_map, size, domain, moments)
    totals: dict[Moment, np.ndarray] = {}
    for op in dict.fromkeys(moment.op for moment in moments):
        alike = [moment for moment in moments if moment.op == op]
        for start, stop in parallel.spans(len(alike), MOMENTS):
            totals.update(zip(alike[start:stop], _in_one_pass(node_map, size, domain, alike[start:stop])))
    return [totals[moment] for moment in moments]


def _in_one_pass(node_map: np.ndarray, size: int, grid: Grid, moments: Sequence[Moment]) -> np.ndarray:
    shape = grid.packed_shape
    first = parallel.starts(shape).tolist()
    vectors = np.zeros((first[-1], MOMENTS), np.int64)
    for lane, moment in enumerate(moments):
        weights, origin, base = moment.packed(grid)
        for axis, side in enumerate(shape):
            along = (origin[axis] + np.arange(side)) ** moment.power >> moment.shift
            vectors[first[axis] : first[axis + 1], lane] = weights[axis] * along + (base if axis == 0 else 0)
    op = moments[0].op
    terms = MomentTerms(shape, tuple(first[:-1]), vectors.reshape(-1), OPS[op])
    totals = parallel.full(len(moments) * size, np.int64, identity(op, np.dtype(np.int64))).reshape(len(moments), size)
    work = (read_only(node_map), terms, totals)

    def scratch(arena: Arena) -> BinCache:
        return BinCache(arena.full(SLOTS, np.int64, -1), arena.empty(SLOTS * MOMENTS, np.int64))

    spans = parallel.spans(math.prod(shape[:-1]), parallel.BLOCK // 2 // shape[-1] + 1)
    parallel.run_with(scratch, lambda cache, span: _merge_moments(*span, *work, cache), spans, time_share=0.5)
    return totals


@kernel
def _merge_values(start: int, stop: int, index: np.ndarray, values: np.ndarray, op: int, totals: np.ndarray) -> None:
    """Merge each of `values`, or else its only entry, into the entry of `totals` that `index` names."""
    for i in range(start, stop):
        prefetch(totals, index[u(min(i + AHEAD, stop - 1))])
        node = u(index[u(i)])
        if node < u(totals.size):
            atomic_merge(totals, s(node), op, values[u(min(i, values.size - 1))])


@inline
def _flush(cache: BinCache, slot: int, op: int, totals: np.ndarray) -> None:
    node = cache.bins[u(slot)]
    if node >= 0:
        for moment in range(len(totals)):
            atomic_merge(totals[moment], node, op, cache.totals[u(slot * MOMENTS + moment)])


@kernel
def _merge_moments(
    start: int, stop: int, node_map: np.ndarray, terms: MomentTerms, totals: np.ndarray, cache: BinCache
) -> None:
    """Merge the terms of some rows of pixels into `totals`, which has a row for each moment. `cache` ends empty."""
    shape, first, vectors, op = terms
    width = shape[RANK - 1]
    for row in range(start, stop):
        point = row_coordinates(row, shape)
        of_row = load(vectors, point[0] * MOMENTS)
        for axis in range(1, RANK - 1):
            of_row = plus(of_row, load(vectors, (first[axis] + point[axis]) * MOMENTS))
        for x in range(width):
            node = s(node_map[u(row * width + x)])
            if u(node) >= u(totals.shape[1]):
                continue
            slot = node & SLOTS - 1
            term = plus(of_row, load(vectors, (first[RANK - 1] + x) * MOMENTS))
            if cache.bins[u(slot)] == node:
                held = load(cache.totals, slot * MOMENTS)
                term = plus(held, term) if op == SUM else minimum(held, term) if op == MIN else maximum(held, term)
            else:
                _flush(cache, slot, op, totals)
                cache.bins[u(slot)] = node
            store(cache.totals, slot * MOMENTS, term)
    for slot in range(SLOTS):
        _flush(cache, slot, op, totals)
        cache.bins[slot] = -1
