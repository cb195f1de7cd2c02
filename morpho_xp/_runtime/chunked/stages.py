"""Arrays whose chunks any task can get by itself: from a store, from the work folder, or from those of other stages.

The file of a stage's chunk is a cache. If it was removed or is damaged, the chunk is made again from earlier stages.
"""

import collections
import contextlib
import functools
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
from dask.task_spec import Task, TaskRef

from ..._common.types import Array, Shape
from ..options import work_folder
from ..work_folder import StepFolder, WorkFolderError, fetched
from .dask_internals import ChunkTasks, OwnLayer, Subgraph
from .plan import Index

Key = Any
_ARRAY = "array-"  # begins the name of a reader that is a Dask array


@dataclass(frozen=True, eq=False, repr=False)
class Stage:
    name: str
    make: Callable[..., Any] | None = None  # from an index and each input's chunk
    inputs: tuple["Stage", ...] = ()
    supplier: Callable[[Index], Key] | None = None  # or else: the Dask task that gives a chunk, or a dict of several
    tasks: Subgraph | None = None  # has the suppliers, or a task of its own name that must end before a chunk is made
    files: StepFolder | None = None  # which keep its chunks, once they are made
    readers: StepFolder | None = None  # a file for each that will read it; without any, its own files are removed
    added_axes: int = 0  # before those of its inputs
    is_pointwise: bool = False  # if so, no pass has read its inputs before

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list, since a long pipeline is deeper than pickle may recurse."""
        listed = [
            (vars(each) | {"tasks": None, "inputs": list(map(id, each.inputs))}, id(each)) for each in upstream([self])
        ]
        return _last_stage, (listed,)


def _last_stage(listed: list[tuple[dict[str, Any], int]]) -> Stage:
    stages: dict[int, Stage] = {}
    for fields, number in listed:
        stages[number] = last = replace(Stage(**fields), inputs=tuple(stages[each] for each in fields["inputs"]))
    return last


def upstream(stages: Iterable[Stage], ends_at_files: bool = False) -> list[Stage]:
    """These stages and all that they are made from, each after its inputs."""
    found: dict[Stage, None] = {}
    waiting = list(stages)
    while waiting:
        inputs = () if ends_at_files and waiting[-1].files else waiting[-1].inputs
        if missing := [each for each in inputs if each not in found]:
            waiting += missing
        else:
            found[waiting.pop()] = None
    return list(found)


def chunks_of(stages: Sequence[Stage], index: Index, supplied: dict[Key, Any]) -> list[Any]:
    """One chunk of each stage. `supplied` has the values of the tasks that `suppliers_of` names."""
    uses = collections.Counter([*stages, *(each for stage in upstream(stages) for each in stage.inputs)])
    shared = {stage: None for stage, count in uses.items() if count > 1}
    return [_chunk(stage, index, supplied, shared) for stage in stages]


def _chunk(stage: Stage, index: Index, supplied: dict[Key, Any], shared: dict[Stage, Any]) -> Any:
    """Only the chunks of the `shared` stages are held, since those are needed more than once."""

    def make() -> Any:
        if stage.supplier:
            value = supplied[stage.supplier(index)]
            return fetched(value[index] if isinstance(value, dict) else value)
        assert stage.make
        place = index[stage.added_axes :]
        return stage.make(place, *[_chunk(each, place, supplied, shared) for each in stage.inputs])

    if (block := shared.get(stage)) is None:
        block = _cached(stage, index, make)
    if stage in shared:
        shared[stage] = block
    return block


def _cached(stage: Stage, index: Index, make: Callable[[], Any]) -> Any:
    """A chunk is saved only if it has a second reader. With `work_dir`, an array counts as many."""
    if not stage.files or not stage.readers or not stage.files.is_reachable():
        return make()
    file = stage.files.file(index)
    with contextlib.suppress(WorkFolderError):
        return file.load()
    readers = stage.readers.names()
    if len(readers) < 2 and (stage.files.is_temporary or not any(each.startswith(_ARRAY) for each in readers)):
        return make()
    with file.locked():  # another pass may be making it
        with contextlib.suppress(WorkFolderError):
            return file.load()
        file.offer(block := make())
    return block


def suppliers_of(stages: Sequence[Stage]) -> list[Callable[[Index], Key]]:
    return [stage.supplier for stage in upstream(stages) if stage.supplier]


def needs_of(stages: Sequence[Stage]) -> list[Subgraph]:
    return [stage.tasks for stage in upstream(stages) if stage.tasks]


def _with_values(function: Callable[..., Any], keys: list[Key], first: Any, *values: Any) -> Any:
    return function(first, dict(zip(keys, values)))


def task_on(key: Key, function: Callable[..., Any], first: Any, others: Iterable[Key]) -> Task:
    """The task ``function(first, the values of the others by their keys)``."""
    keys = list(dict.fromkeys(others))
    return Task(key, functools.partial(_with_values, function, keys), first, *map(TaskRef, keys))


def first_of(value: Any, *_: Any) -> Any:
    return value


def when_ready(key: Key, value: Any, stages: Sequence[Stage]) -> Task:
    """A task that gives `value` once the stages' chunks can be made. It then travels to each worker only once."""
    ends = [TaskRef(stage.tasks.name) for stage in upstream(stages) if stage.tasks and not stage.supplier]
    return Task(key, functools.partial(first_of, value), *ends)


def _with_readers(stages: Sequence[Stage]) -> list[tuple[Stage, StepFolder]]:
    """The stages whose files are read to get the chunks of these."""
    return [(stage, stage.readers) for stage in upstream(stages, ends_at_files=True) if stage.readers]


def add_reader(name: str, stages: Sequence[Stage]) -> None:
    for _, readers in _with_readers(stages):
        readers.add_name(name)


def _remove_reader(name: str, stages: Sequence[Stage]) -> None:
    for stage, readers in _with_readers(stages):
        readers.remove_name(name)
        if stage.files and not readers.names():
            stage.files.empty()


def end_pass(name: str, stages: Sequence[Stage]) -> None:
    """A pass has read these stages. It has thus made all their chunks, and they need their own inputs no more."""
    for stage, _ in _with_readers(stages):
        (end_pass if stage.is_pointwise else _remove_reader)(stage.name, stage.inputs)
    _remove_reader(name, stages)


def with_files(stage: Stage, token: str) -> Stage:
    """The same stage, whose chunks are kept until their last reader has ended."""
    folder = work_folder()
    add_reader(stage.name, stage.inputs)
    return replace(stage, files=folder.step_folder(f"keep-{token}"), readers=folder.step_folder(f"readers-{token}"))


def _only_chunk(index: Index, stage: Stage, supplied: dict[Key, Any]) -> Array:
    return chunks_of([stage], index, supplied)[0]


def _chunk_task(source: Any, suppliers: list[Callable[[Index], Key]], key: Key) -> Task:
    return task_on(key, functools.partial(_only_chunk, key[1:]), source, (each(key[1:]) for each in suppliers))


def array_of(stage: Stage, chunks: tuple[Shape, ...], meta: Array) -> Array:
    """For as long as the array, or one made from it, could be computed, it counts as a reader."""
    name, start, needs = stage.name, f"stage-{stage.name}", needs_of([stage])
    needs += [Subgraph.build(start, {start: when_ready(start, stage, [stage])}, needs)] if needs else []
    task_at = functools.partial(_chunk_task, TaskRef(start) if needs else stage, suppliers_of([stage]))
    layer = OwnLayer(ChunkTasks(name, tuple(map(len, chunks)), task_at))
    layer.stage = stage
    for _, readers in _with_readers([stage]):
        readers.add_name(reader := f"{_ARRAY}{next(work_folder().arrays)}")
        weakref.finalize(layer, readers.remove_name, reader).atexit = False  # the chunks stay, for a resumed run
    return da.Array(Subgraph.build(name, layer, needs).graph, name, chunks, meta=meta)
