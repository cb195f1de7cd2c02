"""Connected components across chunks: selecting the marked ones, and numbering all in C order."""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from .._backends import backend_of
from .._domains import EdgeList, Grid, Scene
from .._stages.statistics import Moment
from .._stages.values import flat, index_dtype
from .._typing import Array, Op
from .faces import Faces, ends, kept_numbers, renumbered, touching
from .scheme import Answer, Box, Summary, check_size, solve
from .tasks import Chunk, TwoPasses, task


class Local(NamedTuple):
    """A chunk's own labelling. Node i is label i + 1."""

    labels: Array
    count_of: int
    faces: Faces
    is_open: np.ndarray

    @classmethod
    def of(cls, chunk: Chunk, background: Any) -> "Local":
        (labels, count), host, faces = chunk.backend.label(chunk.scene, background), chunk.backend.to_host, {}
        for side in chunk.sides:
            window = chunk.scene.grid.face(side)
            faces[side] = (host(labels[window]) - 1, np.array(host(chunk.scene.values[window])))
        return cls(labels, count, faces, touching(faces, count))

    def summary(self, values: np.ndarray, extra: Any = None) -> Summary:
        shared = values[self.is_open]
        return Summary(shared.size, renumbered(self.faces, kept_numbers(self.is_open)), (shared, extra))


class Components:
    """Each component has one value, merged by `op` from those of its pieces."""

    op: Op

    def merge(self, box: Box) -> tuple[Summary, Any]:
        values, (a, b) = box.column(operator.itemgetter(0)), ends(box.contacts, 0, index_dtype(box.size))
        joined, backend = (a >= 0) & (b >= 0) & np.equal(*ends(box.contacts, 1, np.dtype(bool))), backend_of(values)
        first = backend.connect(EdgeList(box.size, a[joined], b[joined]))
        values, faces = backend.scatter(first, values, box.size, self.op), renumbered(box.faces, first)
        is_open = touching(faces, box.size)
        return Local(None, box.size, faces, is_open).summary(values), (first, values, is_open)

    def send_down(self, state: Any, answer: Answer | None) -> Answer:
        first, values, is_open = state
        values = values.copy()
        values[is_open] = answer[0] if answer else 0
        return [values[first]]


class Marked(Components):
    op: Op = "max"

    def _flags(self, chunk: Chunk) -> tuple[Local, np.ndarray]:
        local, backend = Local.of(chunk, False), chunk.backend
        return local, backend.to_host(backend.scatter(local.labels, chunk.others[0], local.count_of + 1, "max"))[1:]

    def summarise(self, chunk: Chunk) -> Summary:
        local, flags = self._flags(chunk)
        return local.summary(flags)

    def patch(self, chunk: Chunk, answer: Answer) -> Array:
        local, flags = self._flags(chunk)
        check_size(answer, int(local.is_open.sum()))
        flags[local.is_open] = answer[0]
        return chunk.backend.take(chunk.beside(np.append(False, flags)), local.labels)


class Batches(NamedTuple):
    """A chunk's labels in batches that are sure to get consecutive numbers: the closed ones of a row, or one open."""

    first: np.ndarray  # pixel, in the whole image
    size: np.ndarray
    is_open: np.ndarray


class Numbering(Components):
    """A component's value is its first pixel. Its number is the count of the first pixels up to that one."""

    op: Op = "min"

    def __init__(self, grid: Grid, background: Any) -> None:
        self.shape, self.background = grid.shape, background

    def summarise(self, chunk: Chunk) -> Summary:
        local, backend, grid = Local.of(chunk, self.background), chunk.backend, chunk.scene.grid
        line = Grid.of((grid.size,), 1)
        first = backend.to_host(
            backend.scatter_moment(flat(local.labels), local.count_of + 1, line, Moment((0,), 1, "min"))
        )[1:]
        row, starts = first // max(grid.shape[-1], 1), np.ones(first.size, bool)
        starts[1:] = (row[1:] != row[:-1]) | local.is_open[1:] | local.is_open[:-1]
        if first.size:
            point = np.unravel_index(first[starts], grid.shape)
            first[starts] = np.ravel_multi_index([x + start for x, start in zip(point, grid.origin)], self.shape)
        sizes = np.diff(np.flatnonzero(starts), append=first.size)
        return local.summary(
            first, Batches(first[starts], sizes.astype(index_dtype(first.size + 1)), local.is_open[starts])
        )

    def patch(self, chunk: Chunk, answer: Answer) -> Array:
        (labels, count), (numbers, sizes) = chunk.backend.label(chunk.scene, self.background), answer
        table = np.repeat(numbers - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
        check_size([table], count)
        return chunk.backend.take(chunk.beside(np.append(0, table).astype(index_dtype(math.prod(self.shape)))), labels)


def _count_slab(
    chunks: list[Batches], answers: list[Answer]
) -> tuple[list[np.ndarray], tuple[np.ndarray, np.ndarray, int]]:
    """Number the batches of the chunks that share a range of the first axis, as if no slab came before."""
    first, size, is_open = map(np.concatenate, zip(*chunks))
    size[is_open] = first[is_open] == np.concatenate([answer[0] for answer in answers])  # else it began elsewhere
    order, numbers = backend_of(first).order([first]), np.empty(first.size, np.int64)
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
    passes, problem = TwoPasses(scene), Numbering(scene.grid, background)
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
