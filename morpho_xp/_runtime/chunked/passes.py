"""An operator's two passes over the chunks, and its steps between them. Each task takes a batch of chunks or steps.

The second pass has no tasks of its own. It is a stage, whose chunks are made by whatever reads them first. Small
results lie in files. A temporary folder may be out of a worker's reach, so with one they are the tasks' values too.
"""

import collections
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef

from ..._arrays.domains import Scene
from ..._arrays.lazy import meta_of
from ..._common.types import Array, DType, Shape
from ..options import work_folder
from ..work_folder import StepFolder, fetched
from .checkpoints import stage_of, token_of
from .chunk import Chunk, changed_input, checksum_of, task
from .dask_internals import DelayedResult, Subgraph
from .limits import gpu_bytes
from .plan import ChunkLayout, Index, Part, Step, each_part, flattened, summary_of
from .stages import (
    Key,
    Stage,
    add_reader,
    array_of,
    chunks_of,
    end_pass,
    first_of,
    needs_of,
    suppliers_of,
    task_on,
    when_ready,
    with_files,
)

FEWEST_TASKS = 512  # of a pass, before chunks are batched: enough to occupy a cluster
LARGEST_BATCH = 16  # chunks; a task then takes some seconds, against a millisecond of the scheduler's
FAN_IN = 8  # results that a task gathers, as a merge does

Results = dict[Part, Any]  # each a work file, or its content


class Files(NamedTuple):
    """Where an operator's small results lie."""

    by_step: dict[str, StepFolder]

    def of(self, parts: Any, supplied: dict[Key, Results]) -> Any:
        known = collections.ChainMap(*supplied.values())
        return each_part(lambda part: known.get(part) or self.by_step[part[0]].file(part[1]), parts)

    def remembered(self, parts: list[Part], compute: Callable[[], Sequence[Any]]) -> Results:
        """The values that `compute` gives, one for each part, unless they have their files already."""
        files = self.of(parts, {})
        if not all(file.is_saved() for file in files):
            files = [file.kept(value) for file, value in zip(files, compute(), strict=True)]
        return dict(zip(parts, files)) if self.by_step["summary"].is_temporary else {}


class FirstPass(NamedTuple):
    stages: tuple[Stage, ...]
    layout: ChunkLayout
    function: Callable[[Chunk], Any]
    files: Files

    def visit(self, index: Index, supplied: dict[Key, Any]) -> Results:
        checksums: Results = {}

        def summarise() -> list[Any]:
            blocks = chunks_of(self.stages, index, supplied)
            if not self.files.by_step["summary"].is_reachable():  # nor are the checksums of the inputs
                checksums["checksum", index] = checksum_of(blocks)
            return [task(self.layout.place(index).visit, self.function)(blocks)]

        return self.files.remembered([summary_of(index)], summarise) | checksums


def _visit_batch(numbers: range, first_pass: FirstPass, supplied: dict[Key, Any]) -> Results:
    visits = (first_pass.visit(first_pass.layout.index_of(number), supplied) for number in numbers)
    return dict(collections.ChainMap(*visits))


def _try_middle(trial: Callable[[Index, Any], None], first_pass: FirstPass, supplied: dict[Key, Any]) -> FirstPass:
    middle = first_pass.layout.middle
    task(trial, middle)(first_pass.files.of(summary_of(middle), {0: first_pass.visit(middle, supplied)}))
    return first_pass


def _end_first_pass(name: str, first_pass: FirstPass, *_: Any) -> Files:
    end_pass(name, first_pass.stages)
    return first_pass.files


def _take_steps(steps: list[Step], files: Files, supplied: dict[Key, Results]) -> Results:
    results: Results = {}
    for step in steps:
        results |= files.remembered(step.parts, functools.partial(step.function, *files.of(step.inputs, supplied)))
    return results


def _answers(parts: Callable[[Index], Any], indices: list[Index], files: Files, supplied: dict[Key, Results]) -> Any:
    """For each chunk: what it is told of the others, and its checksum if the first pass has left one."""
    known = collections.ChainMap(*supplied.values())
    return {index: [files.of(parts(index), supplied), known.get(("checksum", index))] for index in indices}


def _stored_answer(parts: Callable[[Index], Any], files: Files, index: Index) -> list[Any]:
    return [fetched(files.of(parts(index), {})), None]


def _second_visit(layout: ChunkLayout, function: Callable[..., Array], index: Index, *inputs: Any) -> Array:
    *blocks, (answer, checksum) = inputs
    if checksum is not None and checksum != checksum_of(blocks):
        raise changed_input(index)
    return task(layout.place(index).visit, function)(blocks, answer)


def _batch_key(name: str, counts: Shape, size: int, index: Index) -> Key:
    return name, int(np.ravel_multi_index(index[len(index) - len(counts) :], counts)) // size


def _total(function: Callable[..., Any], part: Part, files: Files, supplied: dict[Key, Results]) -> Any:
    return task(function)(files.of(part, supplied))


def _as_one_part(function: Callable[..., Any], *args: Any) -> list[Any]:
    return [function(*args)]


def _batches(items: Sequence[Any], size: int) -> list[Any]:
    return [items[start : start + size] for start in range(0, len(items), size)]


class TwoPasses:
    """Small results from each chunk, any steps on those, and each chunk once more. `what` tells calls apart."""

    def __init__(self, what: Any, scene: Scene, *others: Array) -> None:
        has_mask = scene.inside is not None
        self.image = scene.values
        self.counts: Shape = scene.values.numblocks
        starts = [[0, *itertools.accumulate(sides)] for sides in scene.values.chunks]
        self.layout = ChunkLayout(scene.grid, starts, has_mask, gpu_bytes.get())
        self._folder = work_folder()
        self._stages = tuple(map(stage_of, (scene.values, *others, *[scene.inside] * has_mask)))
        self._token = token_of(what, scene.grid, has_mask, [stage.name for stage in self._stages])
        self._files = Files({})
        self._tasks: dict[Key, Task] = {}
        self._makers: dict[Part, Key] = {}
        self._rounds: list[list[Step]] = []  # each step is in the round after the last of those that make its inputs
        self._round_of: dict[Part, int] = {}
        chunks = math.prod(self.counts)
        self._tasks_in_a_pass = max(min(chunks, FEWEST_TASKS), chunks // LARGEST_BATCH)
        self._batch_size = -(-chunks // self._tasks_in_a_pass)
        self._end = TaskRef(f"summarised-{self._token}")

    def indices(self) -> Iterator[Index]:
        return itertools.product(*map(range, self.counts))

    def first_pass(self, function: Callable[[Chunk], Any], trial: Callable[[Index, Any], None] | None = None) -> None:
        """Give each chunk the part `summary_of` its index. A `trial` may refuse the middle one, before any other."""
        name, indices, suppliers = f"summarise-{self._token}", list(self.indices()), suppliers_of(self._stages)
        self._files.by_step["summary"] = self._folder.step_folder(f"summary-{self._token}", len(indices))
        add_reader(name, self._stages)
        first_pass = FirstPass(self._stages, self.layout, function, self._files)
        start = self._put(when_ready(f"start-{self._token}", first_pass, self._stages))
        if trial:
            middle = (each(self.layout.middle) for each in suppliers)
            start = self._put(task_on(f"trial-{self._token}", functools.partial(_try_middle, trial), start, middle))
        visits = []
        for number, batch in enumerate(_batches(range(len(indices)), self._batch_size)):
            needs = (each(indices[n]) for n in batch for each in suppliers)
            visits.append(self._put(task_on((name, number), functools.partial(_visit_batch, batch), start, needs)))
            self._makers |= {summary_of(indices[n]): (name, number) for n in batch}
        if self._folder.is_temporary:  # no task gets the values of all
            groups = enumerate(_batches(visits, FAN_IN))
            visits = [self._put(Task((f"done-{self._token}", n), first_of, None, *each)) for n, each in groups]
        self._put(Task(self._end.key, functools.partial(_end_first_pass, name), start, *visits))

    def add(self, step: str, index: Index, function: Callable[..., Any], *inputs: Any) -> Part:
        """A step with one result. Each input is a part, or a list of them."""
        return self.add_parts(step, [(step, index)], functools.partial(_as_one_part, function), *inputs)[0]

    def add_parts(self, step: str, parts: list[Part], function: Callable[..., Any], *inputs: Any) -> list[Part]:
        """A step whose result is a sequence, with a value for each of its `parts`."""
        number = max((self._round_of.get(part, -1) for part in flattened(list(inputs))), default=-1) + 1
        self._rounds += [[]] * (number == len(self._rounds))
        self._rounds[number].append(Step(step, parts, function, list(inputs)))
        self._round_of |= dict.fromkeys(parts, number)
        for name in {name for name, _ in parts} - self._files.by_step.keys():
            self._files.by_step[name] = self._folder.step_folder(f"{name}-{self._token}")
        return parts

    def second_pass(
        self, function: Callable[..., Array], parts: Callable[[Index], Any], dtype: DType, layers: int | None = None
    ) -> Array:
        """The array of ``function(chunk, the values of parts(index))``, with a first axis if it has `layers`.

        `parts` may be sent to the workers, so it must refer to no array and not to this object.
        """
        chunks, meta = self.image.chunks, meta_of(self.image).astype(dtype)
        if layers is not None:
            chunks, meta = ((layers,), *chunks), meta[None]
        make, inputs = functools.partial(_second_visit, self.layout, function), (*self._stages, self._answers(parts))
        stage = Stage(f"patch-{self._token}", make, inputs, added_axes=len(chunks) - len(self.counts))
        return array_of(with_files(stage, self._token), chunks, meta)

    def whole(self, function: Callable[..., Any], part: Part, shape: Shape, meta: Array) -> Array:
        """``function(the value of part)`` as an array of one chunk."""
        name = f"total-{self._token}"
        graph = self._total((name, *[0] * len(shape)), function, part)
        return da.Array(graph, name, tuple((side,) for side in shape), meta=meta)

    def value(self, function: Callable[..., Any], part: Part, length: int | None = None) -> DelayedResult:
        """``function(the value of part)``."""
        name = f"total-{self._token}"
        return DelayedResult(name, self._total(name, function, part), length)

    @functools.cached_property
    def _merge_graph(self) -> Subgraph:
        """The first pass and all steps."""
        count = self._tasks_in_a_pass // (1 if self._tasks_in_a_pass < FEWEST_TASKS else FAN_IN) or 1
        for number, steps in enumerate(self._rounds):
            for position, batch in enumerate(_batches(steps, -(-len(steps) // count))):
                key = f"{batch[0].name}-{number}-{self._token}", position
                needs = self._makers_of([step.inputs for step in batch])
                self._put(task_on(key, functools.partial(_take_steps, batch), self._end, needs))
                self._makers |= {part: key for step in batch for part in step.parts}
        return Subgraph.build(f"merges-{self._token}", self._tasks, needs_of(self._stages))

    def _answers(self, parts: Callable[[Index], Any]) -> Stage:
        name, merges = f"answers-{self._token}", self._merge_graph
        if not self._folder.is_temporary:
            end = Task(name, first_of, self._end, *map(TaskRef, dict.fromkeys(self._makers.values())))
            make = functools.partial(_stored_answer, parts, self._files)
            return Stage(name, make, tasks=Subgraph.build(name, {name: end}, [merges]))
        tasks = {}
        for number, batch in enumerate(_batches(list(self.indices()), self._batch_size)):
            needs = self._makers_of([summary_of(batch[0]), *map(parts, batch)])
            tasks[name, number] = task_on((name, number), functools.partial(_answers, parts, batch), self._end, needs)
        supplier = functools.partial(_batch_key, name, self.counts, self._batch_size)
        return Stage(name, supplier=supplier, tasks=Subgraph.build(name, tasks, [merges]))

    def _total(self, key: Key, function: Callable[..., Any], part: Part) -> Any:
        merges = self._merge_graph
        total = task_on(key, functools.partial(_total, function, part), self._end, self._makers_of(part))
        return Subgraph.build(f"total-{self._token}", {key: total}, [merges]).graph

    def _makers_of(self, parts: Any) -> Iterator[Key]:
        return map(self._makers.__getitem__, flattened(parts))

    def _put(self, new: Task) -> TaskRef:
        self._tasks[new.key] = new
        return TaskRef(new.key)
