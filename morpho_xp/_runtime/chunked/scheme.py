"""Summarise, merge, patch: the one scheme behind every operator on chunks.

Each chunk is reduced to the nodes that touch its faces. Boxes of up to two chunks a side are merged and reduced
again, until one is left. The answers go back down the same tree, and each chunk is read again and patched.
Summaries live on the host, whatever the chunks' device.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.values import index_dtype
from ..._common.types import Array, Shape
from .chunk import Chunk, task
from .faces import Contact, Faces, renumbered, stitch
from .limits import MergeLimit, Size, bytes_in, merge_memory_limit
from .passes import TwoPasses
from .plan import Index, Part

Answer = list[np.ndarray]  # arrays with an entry for each node of a summary


class Summary(NamedTuple):
    size: int  # the number of nodes
    faces: Faces
    data: Any


class Box(NamedTuple):
    """Summaries side by side, with their nodes numbered on from one to the next."""

    parts: list[Any]
    firsts: list[int]
    size: int
    faces: Faces
    contacts: list[Contact]

    def column(self, of: Callable[[Any], np.ndarray]) -> np.ndarray:
        return np.concatenate([of(part) for part in self.parts])

    def pointers(self, of: Callable[[Any], np.ndarray]) -> np.ndarray:
        """A column of node numbers."""
        return np.concatenate(
            [np.add(of(part), first, dtype=index_dtype(self.size)) for part, first in zip(self.parts, self.firsts)]
        )


class Problem(Protocol):
    def summarise(self, chunk: Chunk) -> Summary: ...

    def merge(self, box: Box) -> tuple[Summary, Any]:
        """The box's own summary, and what `send_down` will need."""

    def send_down(self, state: Any, answer: Answer | None) -> Answer:
        """The answer for all the box's nodes, given that for its summary. The last box needs none."""

    def patch(self, chunk: Chunk, answer: Answer) -> Array: ...


def _size_of(parts: list[Summary]) -> Size:
    return Size(bytes_in([part.faces for part in parts]), bytes_in([part.data for part in parts]))


def _merge(
    problem: Problem, limit: MergeLimit, counts: Shape, is_last: bool, parts: list[Summary]
) -> tuple[Summary, Any]:
    limit.check_merge(_size_of(parts))
    *firsts, size = [0, *itertools.accumulate(part.size for part in parts)]
    numbers = (np.arange(first, first + part.size, dtype=index_dtype(size)) for part, first in zip(parts, firsts))
    faces = [renumbered(part.faces, number) for part, number in zip(parts, numbers)]
    box = Box([part.data for part in parts], firsts, size, *stitch(limit.grid, faces, counts, is_last))
    summary, state = problem.merge(box)
    return summary, ([*firsts, size], state)


def _send_down(problem: Problem, kept: tuple[list[int], Any], answer: Answer | None = None) -> list[Answer]:
    bounds, state = kept
    arrays = problem.send_down(state, answer)
    return [[array[start:stop].copy() for array in arrays] for start, stop in itertools.pairwise(bounds)]


Growth = Callable[[Summary], float]  # the share of a summary's nodes whose number grows with the volume


def _try_sample(
    limit: MergeLimit, growth: Growth | None, chunks: tuple[Shape, ...], index: Index, summary: Summary
) -> None:
    growing = growth(summary) if growth else 0
    if growing or limit.room is not None:
        surface = sum(nodes.size for nodes, *_ in summary.faces.values())
        volume = math.prod(sides[i] for sides, i in zip(chunks, index))
        limit.check_sample(_size_of([summary]), surface, volume, growing)


class Merge(NamedTuple):
    """A box is named by its height in the tree of merges and its index at that height. The chunks have height 0."""

    box: Index
    members: list[Index]
    counts: Shape  # of the members, by axis
    is_last: bool


def merges_of(counts: Shape) -> Iterator[Merge]:
    """The merges of a grid of chunks, each after those of its members."""
    for height in itertools.count():
        halved = tuple(-(-count // 2) for count in counts)
        is_last = all(count == 1 for count in halved)
        for box in np.ndindex(*halved):
            ranges = [range(2 * x, min(2 * x + 2, count)) for x, count in zip(box, counts)]
            yield Merge(
                (height + 1, *box), list(itertools.product([height], *ranges)), tuple(map(len, ranges)), is_last
            )
        if is_last:
            return
        counts = halved


def limit_of(passes: TwoPasses) -> MergeLimit:
    return MergeLimit(passes.layout.grid, passes.counts, merge_memory_limit.get())


def merge_up(passes: TwoPasses, problem: Problem, growth: Growth | None = None) -> Part:
    """Gives each box the parts "summary" and "state". Returns that of the last summary."""
    limit = limit_of(passes) if growth is None else limit_of(passes)._replace(node_peak=2.5)  # theirs are wide
    is_tried = math.prod(passes.counts) > 1 and (growth is not None or limit.room is not None)
    trial = functools.partial(_try_sample, limit, growth, passes.image.chunks) if is_tried else None
    passes.first_pass(problem.summarise, trial)
    for box, members, counts, is_last in merges_of(passes.counts):
        merge = task(_merge, problem, limit, counts, is_last)
        summaries = [("summary", member) for member in members]
        last, _ = passes.add_parts("merge", [("summary", box), ("state", box)], merge, summaries)
    return last


def send_down(passes: TwoPasses, problem: Problem, state: str = "state", answer: str = "answer") -> None:
    """Gives each box the part `answer`, from the parts `state`."""
    for box, members, _, is_last in reversed(list(merges_of(passes.counts))):
        known = [(state, box)] if is_last else [(state, box), (answer, box)]
        passes.add_parts(f"{answer}s", [(answer, each) for each in members], task(_send_down, problem), *known)


def patched(
    problem: Problem, dtype: Any, scene: Scene, *others: Array, layers: int | None = None, growth: Growth | None = None
) -> Array:
    passes = TwoPasses(problem, scene, *others)
    merge_up(passes, problem, growth)
    send_down(passes, problem)
    return passes.second_pass(problem.patch, lambda index: ("answer", (0, *index)), dtype, layers)
