"""Numbering the connected components of all chunks in C order."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.values import index_dtype
from ...._common.types import Array, Op
from ...._runtime.chunked.chunk import Chunk, task
from ...._runtime.chunked.faces import touching
from ...._runtime.chunked.limits import MergeLimit, Size, bytes_in
from ...._runtime.chunked.passes import TwoPasses
from ...._runtime.chunked.plan import Index, Part
from ...._runtime.chunked.scheme import Answer, Summary, limit_of, merge_up, merges_of, send_down
from ...._runtime.devices import to_host
from ...scatter import scatter
from ...sorting import sort_order
from .. import find_regions
from .components import Components, open_summary, outer_layers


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
        regions = find_regions(chunk.scene, self.background)
        faces = outer_layers(chunk, regions)
        first = to_host(regions.first_pixels())[1:]
        is_open = touching(faces, regions.total)
        row = first // max(grid.shape[-1], 1)
        starts = np.ones(first.size, bool)
        starts[1:] = (row[1:] != row[:-1]) | is_open[1:] | is_open[:-1]
        first[starts] = grid.in_whole(first[starts], self.shape)
        sizes = np.diff(np.flatnonzero(starts), append=first.size)
        batches = Batches(first[starts], sizes.astype(index_dtype(first.size + 1)), is_open[starts])
        return open_summary(faces, is_open, first, batches)

    def patch(self, chunk: Chunk, answer: list[Any]) -> Array:
        regions = find_regions(chunk.scene, self.background)
        (_, numbers, sizes, is_open), (shared,) = answer
        numbers = numbers.copy()
        numbers[is_open] = shared
        table = np.repeat(numbers - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
        return regions.painted(chunk.to_device_of(np.append(0, table).astype(index_dtype(math.prod(self.shape)))))


class Numbered(NamedTuple):
    """A chunk's batches with their first numbers. An open one that began in another chunk has 0."""

    of_open: np.ndarray
    numbers: np.ndarray
    sizes: np.ndarray
    is_open: np.ndarray


def _batches_of(summary: Summary) -> Batches:
    return summary.data[1]


def _begun(batches: Batches, answer: Answer) -> np.ndarray:
    """For each batch, the number of components that have their first pixel in it."""
    begun = batches.size.copy()
    begun[batches.is_open] = batches.first[batches.is_open] == answer[0]
    return begun


def _count_slab(chunks: list[Batches], answers: list[Answer]) -> int:
    return sum(int(begun.sum()) for begun in map(_begun, chunks, answers))


def _running_counts(counts: list[int]) -> np.ndarray:
    return np.cumsum([0, *counts], dtype=np.int64)


def _number_slab(
    limit: MergeLimit, slab: int, chunks: list[Batches], answers: list[Answer], before: np.ndarray
) -> list[Numbered]:
    """A slab is the chunks that share a range of the first axis."""
    limit.check_merge(Size(0, bytes_in(chunks)))
    first = np.concatenate([chunk.first for chunk in chunks])
    begun = np.concatenate(list(map(_begun, chunks, answers)))
    order = sort_order([first])
    numbers = np.empty(first.size, np.int64)
    numbers[order] = before[slab] + np.cumsum(begun[order], dtype=np.int64) - begun[order] + 1
    numbers[begun == 0] = 0
    parts = np.split(numbers, np.cumsum([chunk.first.size for chunk in chunks])[:-1])
    return [Numbered(part[each.is_open], part.copy(), each.size, each.is_open) for part, each in zip(parts, chunks)]


def _pass_numbers_up(kept: tuple[list[int], Any], parts: list[Sequence[np.ndarray]]) -> tuple[Any, Any]:
    """A merge once more, with the numbers as the components' values."""
    bounds, (first, _, is_open) = kept
    numbers = scatter(first, np.concatenate([part[0] for part in parts]), first.size, "max")
    return [numbers[is_open]], (bounds, (first, numbers, is_open))


def _last_of(running_counts: np.ndarray) -> np.ndarray:
    return np.array(running_counts[-1])


def label_zones(scene: Scene, background: Any) -> tuple[Array, Array]:
    """The merges find each component's first pixel. Its chunk numbers it, and the merges then spread that number."""
    problem = Numbering(scene.grid, background)
    passes = TwoPasses(problem, scene)
    merge_up(passes, problem)
    send_down(passes, problem)

    def keys(step: str, boxes: list[Index]) -> list[Part]:
        return [(step, box) for box in boxes]

    slabs = [[(0, slab, *rest) for rest in np.ndindex(*passes.counts[1:])] for slab in range(passes.counts[0])]
    for chunk in itertools.chain(*slabs):
        passes.add("batches", chunk, task(_batches_of), ("summary", chunk))
    known = [(keys("batches", slab), keys("answer", slab)) for slab in slabs]
    counts = [passes.add("count", (n,), task(_count_slab), *each) for n, each in enumerate(known)]
    before = passes.add("counts", (0,), task(_running_counts), counts)
    for n, slab in enumerate(slabs):
        number = task(_number_slab, limit_of(passes), n)
        passes.add_parts("number", [("own", chunk) for chunk in slab], number, *known[n], before)
    for box, members, _, _ in merges_of(passes.counts):
        given = ("state", box), keys("own", members)
        passes.add_parts("spread", [("own", box), ("spreading", box)], task(_pass_numbers_up), *given)
    send_down(passes, problem, "spreading", "label")

    def answer(index: Index) -> list[Part]:
        return [(step, (0, *index)) for step in ("own", "label")]

    labels = passes.second_pass(problem.patch, answer, index_dtype(scene.grid.size))
    return labels, passes.whole(_last_of, before, (), np.empty((), np.int64))
