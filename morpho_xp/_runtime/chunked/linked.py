"""The graph of two passes where no array is kept: a task for each chunk and step, linked by their small results."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from ..._common.types import Array, Shape
from ..options import work_folder
from ..work_folder import StepFolder
from .chunk import Chunk, Place, checksum_of, task
from .keeping import only_part, reading, remembered
from .plan import ChunkLayout, Part, Step, summary_of
from .rereading import SEAMS, Index, Key, Recipe


def _parts_of_visit(index: Index) -> list[Part]:
    """What the first pass leaves of a chunk."""
    return [summary_of(index), ("checksum", index)]


def _first_visit(place: Place, function: Callable[[Chunk], Any], recipe: Recipe, *values: Any) -> tuple[Any, int]:
    """The recipe's tasks are the user's, and run under the user's settings."""
    blocks = recipe(*values)
    return task(place.visit, function)(blocks), task(checksum_of)(blocks)


def _second_visit(
    place: Place, function: Callable[..., Array], blocks: list[Array], checksum: int, answer: Any
) -> Array:
    if checksum_of(blocks) != checksum:
        raise RuntimeError("a chunk changed between its two readings: persist() the input, or use a work folder")
    return place.visit(function, blocks, answer)


def _forget(*_: Any) -> None:
    return None


class LinkedGraph:
    """With a scratch folder, the small results wait in its files, and the tasks hand on the names of those."""

    def __init__(self, arrays: list[Array], layout: ChunkLayout, token: str) -> None:
        self.arrays = arrays
        self.layout = layout
        self.token = token
        self.folder = work_folder()
        self.tasks: dict[Key, Task] = {}
        self._step_folders: dict[str, StepFolder] = {}
        self._chunks = reading(arrays, token, self._step_folder("checksum", math.prod(layout.counts)))

    def first_pass(self, function: Callable[[Chunk], Any], trial: Callable[[Index, Any], None] | None) -> None:
        middle = self.layout.middle
        if trial:
            key = self._key(("trial", middle))
            self.tasks[key] = Task(key, task(trial, middle), self._referred(summary_of(middle)))
        for index in np.ndindex(*self.layout.counts):
            recipe, inputs = self._chunks.recipe(index)
            inputs += [self._referred(("trial", middle))] if trial and index != middle else []
            visit = functools.partial(_first_visit, self.layout.place(index), function, recipe)
            self._add(("summarise", index), _parts_of_visit(index), visit, inputs)

    def add(self, step: Step) -> None:
        self._add(step.name, step.parts, step.function, list(map(self._referred, step.inputs)))

    def small(self, last: Sequence[Part]) -> Delayed:
        """One layer. Its last task waits for tokens, so that it holds no result."""
        keys = [self._key(("done", (position,))) for position in range(len(last))]
        tokens = {key: Task(key, _forget, self._referred(part)) for key, part in zip(keys, last)}
        name = f"{SEAMS}-{self.token}"
        end = Task(name, _forget, *map(TaskRef, keys))
        return Delayed(name, self._chunks.graph(name, self.tasks | tokens | {name: end}))

    def reference(self, part: Part, small: Delayed) -> Any:
        return self._referred(part)

    def second_pass(
        self,
        function: Callable[..., Array],
        small: Delayed,
        parts: Callable[[Index], Any],
        chunks: tuple[Shape, ...],
        meta: Array,
    ) -> Array:
        name = f"patch-{self.token}"
        tasks = {}
        for index in np.ndindex(*self.layout.counts):
            key = (name, *[0] * (len(chunks) - len(index)), *index)
            blocks = List(*(TaskRef((array.name, *index)) for array in self.arrays))
            visit = task(_second_visit, self.layout.place(index), function)
            tasks[key] = Task(key, visit, blocks, self._referred(("checksum", index)), self._referred(parts(index)))
        return da.Array(HighLevelGraph.from_collections(name, tasks, [*self.arrays, small]), name, chunks, meta=meta)

    def _key(self, part: Part) -> Key:
        step, index = part
        return (f"{step}-{self.token}", *index)

    def _referred(self, parts: Any) -> Any:
        return List(*map(self._referred, parts)) if isinstance(parts, list) else TaskRef(self._key(parts))

    def _add(self, name: Part, parts: list[Part], function: Callable[..., Any], inputs: list[Any]) -> None:
        files = [step_folder.file(index) for step, index in parts if (step_folder := self._step_folder(step))]
        function = functools.partial(remembered, files, function)
        key = self._key(name)
        if parts == [name]:
            self.tasks[key] = Task(key, only_part(function), *inputs)
            return
        self.tasks[key] = Task(key, function, *inputs)
        for position, part in enumerate(map(self._key, parts)):
            self.tasks[part] = Task(part, operator.itemgetter(position), TaskRef(key))

    def _step_folder(self, step: str, expected: int = 0) -> StepFolder | None:
        if self.folder and step not in self._step_folders:
            self._step_folders[step] = self.folder.step_folder(f"{step}-{self.token}", expected)
        return self._step_folders.get(step)
