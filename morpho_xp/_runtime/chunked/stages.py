"""Arrays whose chunks any task can get by itself: from a store, from the work folder, or from those of other stages.

All that an operator learns across chunks lies in small files, which stay. So a chunk whose file has been removed, or
is damaged, is made again from the same chunk of the earlier stages.
"""

import contextlib
import functools
import itertools
import math
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from ..._common.types import Array, Shape
from ..options import work_folder
from ..work_folder import StepFolder, WorkFolder, WorkFolderError
from .conventions import OwnLayer
from .rereading import SEAMS, Index


@dataclass(frozen=True, eq=False, repr=False)
class Stage:
    name: str
    make: Callable[..., Array] | None  # from an index and each input's chunk; None if only Dask's tasks can
    inputs: tuple["Stage", ...] = ()
    files: StepFolder | None = None  # which keep its chunks, once they are made
    readers: StepFolder | None = None  # a file for each that will read it; without any, its own files are removed
    added_axes: int = 0  # before those of its inputs
    is_pointwise: bool = False  # if so, no pass has read its inputs before

    def chunk(self, index: Index, known: dict[str, Array] | None = None) -> Array:
        """`known` holds the chunks of this index that have been got already."""
        known = {} if known is None else known
        if self.name not in known:
            known[self.name] = self._loaded_or_made(index, known)
        return known[self.name]

    def _loaded_or_made(self, index: Index, known: dict[str, Array]) -> Array:
        if self.make is None:
            assert self.files
            return self.files.file(index).load()
        if self.files:
            with contextlib.suppress(WorkFolderError):
                return self.files.file(index).load()
        place = index[self.added_axes :]
        block = self.make(place, *(each.chunk(place, known) for each in self.inputs))
        if self.files:
            self.files.file(index).save(block)
        return block

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list, since a long pipeline is deeper than pickle may recurse."""
        listed: dict[str, tuple[Stage, list[str]]] = {}
        waiting = [self]
        while waiting:
            if missing := [each for each in waiting[-1].inputs if each.name not in listed]:
                waiting += missing
            else:
                stage = waiting.pop()
                listed[stage.name] = replace(stage, inputs=()), [each.name for each in stage.inputs]
        return _last_stage, ([(vars(stage), names) for stage, names in listed.values()],)


def _last_stage(listed: list[tuple[dict[str, Any], list[str]]]) -> Stage:
    stages: dict[str, Stage] = {}
    for fields, names in listed:
        stages[fields["name"]] = last = replace(Stage(**fields), inputs=tuple(map(stages.__getitem__, names)))
    return last


def chunks_of(stages: Sequence[Stage], index: Index) -> list[Array]:
    known: dict[str, Array] = {}
    return [stage.chunk(index, known) for stage in stages]


def _removable(stages: Sequence[Stage]) -> list[Stage]:
    """The stages whose files are read to get the chunks of these."""
    found: dict[str, Stage] = {}
    waiting = list(stages)
    while waiting:
        if (stage := waiting.pop()).name not in found:
            found[stage.name] = stage
            waiting += () if stage.files else stage.inputs
    return [stage for stage in found.values() if stage.readers]


def add_reader(name: str, stages: Sequence[Stage]) -> None:
    for stage in _removable(stages):
        assert stage.readers
        stage.readers.add_name(name)


def remove_reader(name: str, stages: Sequence[Stage]) -> None:
    for stage in _removable(stages):
        assert stage.readers and stage.files
        stage.readers.remove_name(name)
        with contextlib.suppress(WorkFolderError):  # the whole folder may be gone
            if not stage.readers.count():
                stage.files.empty()


def end_pass(name: str, stages: Sequence[Stage]) -> None:
    """A pass has read these stages. It has thus made all their chunks, and they need their own inputs no more."""
    for stage in _removable(stages):
        (end_pass if stage.is_pointwise else remove_reader)(stage.name, stage.inputs)
    remove_reader(name, stages)


def with_files(stage: Stage, folder: WorkFolder, token: str) -> Stage:
    """The same stage, whose chunks are kept until their last reader has ended."""
    add_reader(stage.name, stage.inputs)
    return replace(stage, files=folder.step_folder(f"keep-{token}"), readers=folder.step_folder(f"readers-{token}"))


def first_of(value: Any, *_: Any) -> Any:
    return value


def after(name: str, value: Any, earlier: Sequence[Delayed]) -> Delayed:
    """A task that gives `value` once the `earlier` ones have ended. It then travels to each worker only once."""
    key = f"{SEAMS}-{name}"
    task = Task(key, functools.partial(first_of, value), *(TaskRef(each.key) for each in earlier))
    return Delayed(key, HighLevelGraph.from_collections(key, {key: task}, earlier))


class _ChunkTasks(Mapping[Any, Task]):
    """Each task is made when it is asked for. Those of a stage that only other stages read never are."""

    def __init__(self, name: str, counts: Shape, source: Stage | str) -> None:
        self.name = name
        self.counts = counts
        self.source = source  # or the key of the task that gives it

    def __getitem__(self, key: Any) -> Task:
        is_own = isinstance(key, tuple) and len(key) == len(self.counts) + 1 and key[0] == self.name
        if not is_own or not all(0 <= x < count for x, count in zip(key[1:], self.counts)):
            raise KeyError(key)
        if isinstance(self.source, Stage):
            return Task(key, self.source.chunk, key[1:])
        return Task(key, Stage.chunk, TaskRef(self.source), key[1:])

    def __iter__(self) -> Iterator[Any]:
        return itertools.product([self.name], *map(range, self.counts))

    def __len__(self) -> int:
        return math.prod(self.counts)


class StageLayer(OwnLayer):
    """The layer of an array that is a stage. Its chunks can be got once the tasks in `earlier` have ended."""

    def __init__(self, tasks: _ChunkTasks, stage: Stage, earlier: Sequence[Delayed]) -> None:
        super().__init__(tasks)
        self.stage = stage
        self.earlier = earlier


def array_of(stage: Stage, earlier: Sequence[Delayed], chunks: tuple[Shape, ...], meta: Array) -> Array:
    """For as long as the array, or one made from it, could be computed, it counts as a reader."""
    name = stage.name
    needs = [after(f"stage-{name}", stage, earlier)] if earlier else []
    layer = StageLayer(_ChunkTasks(name, tuple(map(len, chunks)), needs[0].key if needs else stage), stage, earlier)
    if (folder := work_folder()) and _removable([stage]):
        add_reader(reader := f"array-{next(folder.arrays)}", [stage])
        weakref.finalize(layer, _forget_array, reader, [each.readers for each in _removable([stage])]).atexit = False
    return da.Array(HighLevelGraph.from_collections(name, layer, needs), name, chunks, meta=meta)


def _forget_array(name: str, folders: list[Any]) -> None:
    """It removes no chunks: after an error, they are what a later run goes on from."""
    for readers in folders:
        readers.remove_name(name)


def stages_of(arrays: Sequence[Array]) -> tuple[tuple[Stage, ...], list[Delayed]]:
    """The stages that some arrays are, and all that must end before their chunks can be got."""
    layers = [array.dask.layers[array.name] for array in arrays]
    earlier = {each.key: each for layer in layers for each in layer.earlier}
    return tuple(layer.stage for layer in layers), list(earlier.values())
