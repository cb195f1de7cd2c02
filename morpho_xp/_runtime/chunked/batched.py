"""The graph of two passes with a work folder: rounds of tasks, each on a batch of chunks or steps.

All results pass through files, so a round only has to wait for the end of the one before. The second pass has no tasks
of its own. It is a stage, whose chunks are made by whatever reads them first.
"""

import functools
import graphlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from ..._common.types import Array, Shape
from ..options import work_folder
from ..work_folder import StepFolder, WorkFile
from .chunk import Chunk, task
from .keeping import remembered
from .plan import ChunkLayout, Part, Step, each_part, summary_of
from .rereading import SEAMS, Index
from .stages import Stage, add_reader, after, array_of, chunks_of, end_pass, first_of, stages_of, with_files

FEWEST_TASKS = 512  # of a pass, before chunks are batched: enough to occupy a cluster
LARGEST_BATCH = 16  # chunks; a task then takes some seconds, against a millisecond of the scheduler's


class Files(NamedTuple):
    """Where an operator's small results lie."""

    by_step: dict[str, StepFolder]

    def of(self, parts: Any) -> Any:
        return each_part(lambda part: self.by_step[part[0]].file(part[1]), parts)


class FirstPass(NamedTuple):
    stages: tuple[Stage, ...]
    layout: ChunkLayout
    function: Callable[[Chunk], Any]
    files: Files

    def visit(self, index: Index) -> WorkFile:
        file = self.files.of(summary_of(index))
        if not file.exists():
            file.save(task(self.layout.place(index).visit, self.function)(chunks_of(self.stages, index)))
        return file


@dataclass(frozen=True)
class SecondPass:
    layout: ChunkLayout
    function: Callable[..., Array]
    parts: Callable[[Index], Any]
    files: Files

    def __call__(self, index: Index, *blocks: Array) -> Array:
        return task(self.layout.place(index).visit, self.function)(list(blocks), self.files.of(self.parts(index)))


def _try_middle(trial: Callable[[Index, Any], None], first_pass: FirstPass) -> FirstPass:
    middle = first_pass.layout.middle
    task(trial, middle)(first_pass.visit(middle))
    return first_pass


def _visit_batch(numbers: range, first_pass: FirstPass) -> None:
    for number in numbers:
        first_pass.visit(tuple(map(int, np.unravel_index(number, first_pass.layout.counts))))


def _end_first_pass(name: str, first_pass: FirstPass, *_: Any) -> Files:
    end_pass(name, first_pass.stages)
    return first_pass.files


def _take_steps(steps: list[Step], files: Files) -> None:
    for step in steps:
        remembered(files.of(step.parts), step.function, *map(files.of, step.inputs))


def _round(name: str, start: Delayed, batches: list[Callable[[Any], Any]], end: Callable[..., Any]) -> Delayed:
    """Each batch gets the value of `start`, and so does the round's last task."""
    begun = TaskRef(start.key)
    tasks: dict[Any, Task] = {(name, n): Task((name, n), batch, begun) for n, batch in enumerate(batches)}
    key = f"{SEAMS}-{name}"
    tasks[key] = Task(key, end, begun, *map(TaskRef, tasks))
    return Delayed(key, HighLevelGraph.from_collections(key, tasks, [start]))


def _batches(items: Sequence[Any], count: int) -> list[Any]:
    """At most `count` runs of consecutive items."""
    size = -(-len(items) // count)
    return [items[start : start + size] for start in range(0, len(items), size)]


def _in_rounds(steps: list[Step]) -> list[list[Step]]:
    """Each step is taken in the round after the last of those that make its inputs."""
    maker = {part: number for number, step in enumerate(steps) for part in step.parts}
    needs = {}
    for number, step in enumerate(steps):
        inputs = itertools.chain.from_iterable(each if isinstance(each, list) else [each] for each in step.inputs)
        needs[number] = {maker[part] for part in inputs if part in maker}
    sorter = graphlib.TopologicalSorter(needs)
    sorter.prepare()
    rounds = []
    while ready := sorted(sorter.get_ready()):
        rounds.append([steps[number] for number in ready])
        sorter.done(*ready)
    return rounds


class BatchedGraph:
    def __init__(self, arrays: list[Array], layout: ChunkLayout, token: str) -> None:
        folder = work_folder()
        assert folder
        self.folder = folder
        self.layout = layout
        self.token = token
        self.stages, self.earlier = stages_of(arrays)
        self.files = Files({})
        self.steps: list[Step] = []
        chunks = math.prod(layout.counts)
        self.tasks_in_a_pass = max(min(chunks, FEWEST_TASKS), chunks // LARGEST_BATCH)

    def first_pass(self, function: Callable[[Chunk], Any], trial: Callable[[Index, Any], None] | None) -> None:
        chunks = range(math.prod(self.layout.counts))
        self._make_folder("summary", len(chunks))
        name = f"summarise-{self.token}"
        add_reader(name, self.stages)
        start = after(f"start-{self.token}", FirstPass(self.stages, self.layout, function, self.files), self.earlier)
        if trial:
            start = _round(f"trial-{self.token}", start, [], functools.partial(_try_middle, trial))
        batches = [functools.partial(_visit_batch, numbers) for numbers in _batches(chunks, self.tasks_in_a_pass)]
        self.summarised = _round(name, start, list(batches), functools.partial(_end_first_pass, name))

    def add(self, step: Step) -> None:
        self.steps.append(step)
        for name, _ in step.parts:
            self._make_folder(name)

    def small(self, last: Sequence[Part]) -> Delayed:
        ended = self.summarised
        count = self.tasks_in_a_pass if self.tasks_in_a_pass < FEWEST_TASKS else -(-self.tasks_in_a_pass // 8)
        for number, steps in enumerate(_in_rounds(self.steps)):
            batches: list[Any] = [functools.partial(_take_steps, batch) for batch in _batches(steps, count)]
            ended = _round(f"{steps[0].name[0]}-{number}-{self.token}", ended, batches, first_of)
        return ended

    def reference(self, part: Part, small: Delayed) -> Any:
        return Task(None, Files.of, TaskRef(small.key), part)

    def second_pass(
        self,
        function: Callable[..., Array],
        small: Delayed,
        parts: Callable[[Index], Any],
        chunks: tuple[Shape, ...],
        meta: Array,
    ) -> Array:
        make = SecondPass(self.layout, function, parts, self.files)
        stage = Stage(f"patch-{self.token}", make, self.stages, added_axes=len(chunks) - len(self.layout.counts))
        return array_of(with_files(stage, self.folder, self.token), [small], chunks, meta)

    def _make_folder(self, step: str, expected: int = 0) -> None:
        if step not in self.files.by_step:
            self.files.by_step[step] = self.folder.step_folder(f"{step}-{self.token}", expected)
