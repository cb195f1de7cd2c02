"""Numbering the connected components of all chunks in C order."""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from .._backends import backend_of
from .._domains import Grid, Scene
from .._stages.values import index_dtype
from .._typing import Array, Op
from .components import Components, open_summary, outer_layers
from .faces import touching
from .scheme import Answer, Summary, check_size, solve
from .tasks import Chunk, TwoPasses, task


class Batches(NamedTuple):
    """A chunk's labels in batches that are sure to get consecutive numbers: the closed ones of a row, or one open."""

    first: np.ndarray  # pixel, in the whole image
    size: np.ndarray
    is_open: np.ndarray


class Numbering(Components):
    """A component's value is its first pixel. Its number is the count of the first pixels up to that one."""

    op: Op = "min"

    def __init__(self, grid: Grid, background: Any) -> None:
        self.shape = grid.shape
        self.background = background

    def summarise(self, chunk: Chunk) -> Summary:
        grid = chunk.scene.grid
        regions = chunk.backend.regions(chunk.scene, self.background)
        faces = outer_layers(chunk, regions)
        first = chunk.backend.to_host(regions.first_pixels())[1:]
        is_open = touching(faces, regions.total)
        row = first // max(grid.shape[-1], 1)
        starts = np.ones(first.size, bool)
        starts[1:] = (row[1:] != row[:-1]) | is_open[1:] | is_open[:-1]
        first[starts] = grid.in_whole(first[starts], self.shape)
        sizes = np.diff(np.flatnonzero(starts), append=first.size)
        batches = Batches(first[starts], sizes.astype(index_dtype(first.size + 1)), is_open[starts])
        return open_summary(faces, is_open, first, batches)

    def patch(self, chunk: Chunk, answer: Answer) -> Array:
        regions = chunk.backend.regions(chunk.scene, self.background)
        numbers, sizes = answer
        table = np.repeat(numbers - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
        check_size([table], regions.total)
        return regions.painted(chunk.beside(np.append(0, table).astype(index_dtype(math.prod(self.shape)))))


def _count_slab(
    chunks: list[Batches], answers: list[Answer]
) -> tuple[list[np.ndarray], tuple[np.ndarray, np.ndarray, int]]:
    """Number the batches of the chunks that share a range of the first axis, as if no slab came before."""
    first, size, is_open = map(np.concatenate, zip(*chunks))
    size[is_open] = first[is_open] == np.concatenate([answer[0] for answer in answers])  # else it began elsewhere
    order = backend_of(first).order([first])
    numbers = np.empty(first.size, np.int64)
    numbers[order] = np.cumsum(size[order], dtype=np.int64) - size[order] + 1
    shared = order[(is_open & (size > 0))[order]]
    parts = np.split(numbers, np.cumsum([chunk.first.size for chunk in chunks])[:-1])
    return parts, (first[shared], numbers[shared], int(size.sum()))


def _join_slabs(slabs: list[tuple[np.ndarray, np.ndarray, int]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first pixels and numbers of the components that touch a face, and the count before each slab."""
    firsts, numbers, counts = zip(*slabs)
    before = np.cumsum([0, *counts])
    return np.concatenate(firsts), np.concatenate([each + count for each, count in zip(numbers, before)]), before


def _final_numbers(slab: int, turn: int, batches: Batches, answer: Answer, counted: Any, shared: Any) -> Answer:
    firsts, numbers_of_shared, before = shared
    numbers = counted[0][turn] + before[slab]
    numbers[batches.is_open] = numbers_of_shared[np.searchsorted(firsts, answer[0])]
    return [numbers, batches.size]


def label(scene: Scene, background: Any) -> tuple[Array, Array]:
    passes = TwoPasses(scene)
    problem = Numbering(scene.grid, background)
    summaries, _, answers = solve(passes, problem)
    batches = {i: passes.add("batches", i, _batches_of, key) for i, key in summaries.items()}
    slabs = [[(slab, *rest) for rest in np.ndindex(*passes.counts[1:])] for slab in range(passes.counts[0])]
    counted = [
        passes.add("count", (n,), task(_count_slab), [batches[i] for i in slab], [answers[i] for i in slab])
        for n, slab in enumerate(slabs)
    ]
    tables = [passes.add("table", (n,), operator.itemgetter(1), key) for n, key in enumerate(counted)]
    shared = passes.add("tables", (0,), task(_join_slabs), tables)
    numbers = {
        i: passes.add("number", i, task(_final_numbers, n, turn), batches[i], answers[i], counted[n], shared)
        for n, slab in enumerate(slabs)
        for turn, i in enumerate(slab)
    }
    small = passes.small([*numbers.values()])
    labels = passes.second_pass(problem.patch, small, numbers.get, index_dtype(scene.grid.size))
    return labels, passes.whole(small, _count_of, shared, (), np.empty((), np.int64))


def _batches_of(summary: Summary) -> Batches:
    return summary.data[1]


def _count_of(shared: tuple[np.ndarray, ...]) -> np.ndarray:
    return np.array(shared[2][-1], np.int64)
