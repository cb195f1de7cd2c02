"""Summarise, merge, patch: the one scheme behind every operator on chunks.

Each chunk is reduced to the nodes that touch its faces. Boxes of up to two chunks a side are merged and reduced
again, until one is left. The answers go back down the same tree, and each chunk is read again and patched.
Summaries live on the host, whatever the chunks' device.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._domains import Grid
from .._stages.values import index_dtype
from .._typing import Array, Shape
from .faces import Contact, Faces, renumbered, stitch
from .tasks import Chunk, Index, TwoPasses, task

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


def _merge(problem: Problem, grid: Grid, counts: Shape, is_last: bool, parts: list[Summary]) -> tuple[Summary, Any]:
    *firsts, size = [0, *itertools.accumulate(part.size for part in parts)]
    numbers = (np.arange(first, first + part.size, dtype=index_dtype(size)) for part, first in zip(parts, firsts))
    faces = [renumbered(part.faces, number) for part, number in zip(parts, numbers)]
    summary, state = problem.merge(
        Box([part.data for part in parts], firsts, size, *stitch(grid, faces, counts, is_last))
    )
    return summary, ([*firsts, size], state)


def _send_down(problem: Problem, kept: tuple[list[int], Any], answer: Answer | None = None) -> list[Answer]:
    bounds, state = kept
    arrays = problem.send_down(state, answer)
    return [[array[start:stop].copy() for array in arrays] for start, stop in itertools.pairwise(bounds)]


def check_size(answer: Answer, size: int) -> None:
    if any(len(array) != size for array in answer):
        raise RuntimeError("a chunk changed between its two readings: store the input, or persist() it")


class Solution(NamedTuple):
    """Keys of the task graph."""

    summaries: dict[Index, Any]
    last_summary: Any
    answers: dict[Index, Any]


def solve(passes: TwoPasses, problem: Problem) -> Solution:
    summaries = current = passes.first_pass(problem.summarise)
    counts = passes.counts
    merges = []
    for level in itertools.count():
        halved = tuple(-(-count // 2) for count in counts)
        merged = {}
        is_last = all(count == 1 for count in halved)
        for box in np.ndindex(*halved):
            ranges = [range(2 * x, min(2 * x + 2, count)) for x, count in zip(box, counts)]
            members = list(itertools.product(*ranges))
            here = (level + 1, *box)
            merge = task(_merge, problem, passes.grid, tuple(map(len, ranges)), is_last)
            both = passes.add("merge", here, merge, [current[member] for member in members])
            merged[box] = passes.add("summary", here, operator.itemgetter(0), both)
            merges.append((here, passes.add("state", here, operator.itemgetter(1), both), members, is_last))
        counts = halved
        current = merged
        if is_last:
            break
    for here, state, members, is_last in merges:
        answer = [] if is_last else [passes.key("answer", *here)]
        answers = passes.add("answers", here, task(_send_down, problem), state, *answer)
        for turn, member in enumerate(members):
            passes.add("answer", (here[0] - 1, *member), operator.itemgetter(turn), answers)
    return Solution(summaries, current[(0,) * len(counts)], {i: passes.key("answer", 0, *i) for i in summaries})


def patched(passes: TwoPasses, problem: Problem, dtype: Any, layers: int | None = None) -> Array:
    answers = solve(passes, problem).answers
    return passes.second_pass(problem.patch, passes.small(list(answers.values())), answers.get, dtype, layers)
