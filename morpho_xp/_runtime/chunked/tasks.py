"""The graph of an operator's two passes."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from ..._arrays.domains import Scene
from ..._arrays.lazy import meta_of
from ..._common.types import Array, DType, Shape
from ..options import work_folder
from ..work_folder import StepFolder
from .chunk import Chunk, Place, task
from .keeping import only_part, reading, reloadable, remembered, token_of
from .rereading import SEAMS, Index, Key, Recipe


def _as_one_part(function: Callable[..., Any], *args: Any) -> list[Any]:
    return [function(*args)]


def _first_visit(place: Place, function: Callable[[Chunk], Any], recipe: Recipe, *values: Any) -> tuple[Any, int]:
    """The recipe's tasks are the user's, and run under the user's settings."""
    return task(place.first_visit, function)(recipe(*values))


def _forget(_: Any) -> None:
    return None


class TwoPasses:
    """Small results from each chunk, any tasks on those, and each chunk once more. `what` tells calls apart."""

    def __init__(self, what: Any, scene: Scene, *others: Array) -> None:
        self.grid = scene.grid
        self.has_mask = scene.inside is not None
        self.arrays = [reloadable(each) for each in (scene.values, *others, *[scene.inside] * self.has_mask)]
        self.counts: Shape = scene.values.numblocks
        self.starts = [[0, *itertools.accumulate(sides)] for sides in scene.values.chunks]
        self.token = token_of(what, self.grid, self.has_mask, [array.name for array in self.arrays])
        self.folder = work_folder()
        self.tasks: dict[Key, Any] = {}
        self._step_folders: dict[str, StepFolder] = {}
        self._chunks = reading(self.arrays, self.token, self._step_folder("checksum", math.prod(self.counts)))

    def indices(self) -> Iterator[Index]:
        return np.ndindex(*self.counts)

    def key(self, step: str, index: Index) -> Key:
        return (f"{step}-{self.token}", *index)

    def add(self, step: str, index: Index, function: Callable[..., Any], *keys: Any) -> Key:
        whole = self._remembered([(step, index)], functools.partial(_as_one_part, function))
        self.tasks[key := self.key(step, index)] = (only_part(whole), *keys)
        return key

    def add_parts(
        self, step: str, index: Index, parts: Sequence[tuple[str, Index]], function: Callable[..., Any], *keys: Any
    ) -> list[Key]:
        """A task whose result is a sequence. Each of its `parts` gets a key, so that it travels and is freed alone."""
        self.tasks[key := self.key(step, index)] = (self._remembered(parts, function), *keys)
        return self._split(key, parts)

    def first_pass(
        self, function: Callable[[Chunk], Any], trial: Callable[[Index, Any], None] | None = None
    ) -> dict[Index, Key]:
        """A `trial` may refuse the result of the middle chunk, before any other is begun."""
        middle = tuple(count // 2 for count in self.counts)
        if trial:
            self.add("trial", middle, task(trial, middle), self.key("summary", (0, *middle)))
        results = {}
        for index in self.indices():
            recipe, inputs = self._chunks.recipe(index)
            inputs += [TaskRef(self.key("trial", middle))] if trial and index != middle else []
            parts = [("summary", (0, *index)), ("checksum", index)]
            visit = self._remembered(parts, functools.partial(_first_visit, self._place(index), function, recipe))
            key = self.key("summarise", index)
            self.tasks[key] = Task(key, visit, *inputs)
            results[index] = self._split(key, parts)[0]
        return results

    def small(self, last: Sequence[Key]) -> Delayed:
        """All tasks so far as one layer, which counts as ended once the keys in `last` are done."""
        tokens = {self.key("done", (position,)): (_forget, key) for position, key in enumerate(last)}
        name = f"{SEAMS}-{self.token}"
        return Delayed(name, self._chunks.graph(name, self.tasks | tokens | {name: (len, list(tokens))}))

    def second_pass(
        self,
        function: Callable[..., Array],
        small: Delayed,
        keys: Callable[[Index], Any],
        dtype: DType,
        layers: int | None = None,
    ) -> Array:
        """The array of ``function(chunk, the results under keys(index))``, with a first axis if it has `layers`."""
        name = f"patch-{self.token}"
        lead = () if layers is None else (0,)
        tasks = {}
        for index in self.indices():
            blocks = [(array.name, *index) for array in self.arrays]
            visit = task(self._place(index).second_visit, function)
            tasks[name, *lead, *index] = (visit, blocks, self.key("checksum", index), keys(index))
        graph = HighLevelGraph.from_collections(name, tasks, [*self.arrays, small])
        chunks = self.arrays[0].chunks
        meta = meta_of(self.arrays[0]).astype(dtype)
        if layers is not None:
            chunks, meta = ((layers,), *chunks), meta[None]
        return reloadable(da.Array(graph, name, chunks, meta=meta))

    def whole(self, small: Delayed, function: Callable[..., Any], key: Key, shape: Shape, meta: Array) -> Array:
        """``function(the result under key)`` as an array of one chunk."""
        name = f"total-{self.token}"
        graph = HighLevelGraph.from_collections(name, {(name, *[0] * len(shape)): (task(function), key)}, [small])
        return da.Array(graph, name, tuple((side,) for side in shape), meta=meta)

    def value(self, small: Delayed, function: Callable[..., Any], key: Key) -> Delayed:
        """``function(the result under key)``."""
        name = f"total-{self.token}"
        return Delayed(name, HighLevelGraph.from_collections(name, {name: (task(function), key)}, [small]))

    def _place(self, index: Index) -> Place:
        origin = tuple(starts[i] for starts, i in zip(self.starts, index))
        notes = self._step_folder("notes") if self.folder and self.folder.keeps_arrays else None
        return Place(self.grid, origin, self.has_mask, notes.file(index) if notes else None)

    def _step_folder(self, step: str, expected: int = 0) -> StepFolder | None:
        if self.folder and step not in self._step_folders:
            self._step_folders[step] = self.folder.step_folder(f"{step}-{self.token}", expected)
        return self._step_folders.get(step)

    def _remembered(self, parts: Sequence[tuple[str, Index]], function: Callable[..., Any]) -> Callable[..., Any]:
        files = [step_folder.file(index) for step, index in parts if (step_folder := self._step_folder(step))]
        return functools.partial(remembered, files, function)

    def _split(self, key: Key, parts: Sequence[tuple[str, Index]]) -> list[Key]:
        keys = [self.key(*part) for part in parts]
        self.tasks.update({part: (operator.itemgetter(position), key) for position, part in enumerate(keys)})
        return keys
