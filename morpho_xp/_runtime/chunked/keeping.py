"""Names for tasks, and the arrays that a pass reads: from the work folder if there is one, or else afresh."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from ..._arrays.lazy import meta_of
from ..._common.types import Array
from ..identity import state_of_store
from ..options import work_folder
from ..work_folder import StepFolder, WorkFile, WorkFolder
from .chunk import checksum_of, task
from .conventions import before_plain_steps, reads_a_store, run_tasks, stores_in, tasks_behind
from .rereading import FILES, SEAMS, Copy, Index, Reading, Recipe, original_of
from .stages import Stage, StageLayer, add_reader, array_of, end_pass, stages_of, with_files


def token_of(*parts: Any) -> str:
    """Equal calls get equal names, unless the work folder numbers its calls."""
    folder = work_folder()
    if folder is None:
        return tokenize(*parts)
    return tokenize(str(folder.path), next(folder.calls) if folder.numbers_calls else parts)


def remembered(files: Sequence[WorkFile], function: Callable[..., Sequence[Any]], *args: Any) -> Sequence[Any]:
    """The parts that `function` gives, or else `files` with one part in each. Those are not made twice."""
    if not files:
        return function(*args)
    if not all(file.exists() for file in files):
        for file, part in zip(files, function(*args), strict=True):
            file.save(part)
    return files


def _is_full(step_folder: StepFolder, count: int) -> bool:
    return step_folder.count() == count and not step_folder.has_damaged_neighbour()


def reading(arrays: Sequence[Array], token: str, last: StepFolder | None = None) -> Reading:
    """A pass that is done once the folder `last` has a file for each chunk."""
    folder = work_folder()
    is_done = functools.partial(_is_full, last, math.prod(arrays[0].numblocks)) if last else None
    return Reading(arrays, token, folder.reloadable if folder else {}, is_done)


def _only_part(function: Callable[..., Sequence[Any]], *args: Any) -> Any:
    (part,) = function(*args)
    return part


def only_part(function: Callable[..., Sequence[Any]]) -> Callable[..., Any]:
    return functools.partial(_only_part, function)


def _tasks(name: str, chunks: Reading, step_folder: StepFolder | None) -> dict[Any, Task]:
    def chunk_task(index: tuple[int, ...], recipe: Recipe, inputs: list[Any]) -> Task:
        files = [step_folder.file(index)] if step_folder else []
        return Task((name, *index), only_part(functools.partial(remembered, files, recipe)), *inputs)

    return {(name, *index): chunk_task(index, *chunks.recipe(index)) for index in chunks.outputs}


def read_afresh(array: Array) -> Array:
    """A copy whose chunks are not begun before the passes that they wait for have ended."""
    if _is_stage(array) and _folder_for_arrays():  # its chunks wait for those anyway
        return array
    token = token_of("result", array.name)
    name = f"result-{token}"
    chunks = reading([array], token)
    return da.Array(
        chunks.graph(name, Copy(_tasks(name, chunks, None), array)), name, array.chunks, meta=meta_of(array)
    )


def _folder_for_arrays() -> WorkFolder | None:
    folder = work_folder()
    return folder if folder and folder.keeps_arrays else None


def _is_stage(array: Array) -> bool:
    return isinstance(array.dask.layers.get(array.name), StageLayer)


def reloadable(array: Array) -> Array:
    """The same values. With a work folder they are a stage, which is computed once unless it is read from a store."""
    array = original_of(array)
    if (folder := _folder_for_arrays()) is None:
        return array
    if folder.check_inputs:
        folder.check_inputs(array.dask.layers)
    if _is_stage(array) and not _reader_of(array):
        return array
    states = list(map(state_of_store, stores_in(array.dask)))
    if array.name in folder.reloadable and folder.store_states[array.name] == states:
        return folder.reloadable[array.name]
    folder.store_states[array.name] = states
    if read := _reader_of(array):
        token = token_of("input", array.name, states)
        name = f"read-{token}" if states else array.name
        stage = Stage(name, functools.partial(_read_unchanged, read, folder.step_folder(f"checksum-{token}")))
        if array.dtype == bool and before_plain_steps(array) != array.name:  # a threshold, which is far less to read
            stage = with_files(stage, folder, token)
        folder.reloadable[array.name] = array_of(stage, [], array.chunks, meta_of(array))
        folder.reloadable[name], folder.store_states[name] = folder.reloadable[array.name], []
        folder.store_states[array.name] = states
    else:
        folder.reloadable.pop(array.name, None)
        folder.reloadable[array.name] = _kept(array, folder, token_of("keep", array.name, states))
    return folder.reloadable[array.name]


def _reader_of(array: Array) -> Callable[[Index], Array] | None:
    """What gets a chunk of an input that comes straight from a store or a file, or of its slice or threshold."""
    name = before_plain_steps(array)
    layer = array.dask.layers.get(name)
    if isinstance(layer, StageLayer) and layer.stage.make and not layer.stage.inputs:
        return layer.stage.make if name == array.name else functools.partial(_computed, array.dask, array.name)
    return functools.partial(_computed, array.dask, array.name) if reads_a_store(array.dask, name) else None


def _computed(graph: HighLevelGraph, name: str, index: Index) -> Array:
    return run_tasks(tasks_behind(graph, (name, *index)), [(name, *index)], {})[0]


def _read_unchanged(read: Callable[[Index], Array], checksums: StepFolder, index: Index) -> Array:
    block = read(index)
    checksum, file = checksum_of([block]), checksums.file(index)
    if not file.exists():
        file.save(checksum)
    elif file.load() != checksum:
        raise RuntimeError(f"the input has changed during the job: its chunk {index} differs between two readings")
    return block


def _end_keeping(name: str, stages: list[Stage], *_: Any) -> None:
    end_pass(name, stages)


def _kept(array: Array, folder: WorkFolder, token: str) -> Array:
    """Only the user's tasks can make these chunks, so their files are never removed."""
    name = f"keep-{token}"
    files = folder.step_folder(name, math.prod(array.numblocks))
    chunks = reading([array], token, files)
    tasks = _tasks(name, chunks, files)
    read = [layer.stage for layer in array.dask.layers.values() if isinstance(layer, StageLayer)]
    add_reader(name, read)
    key = f"{SEAMS}-{name}"
    end = Task(key, functools.partial(_end_keeping, name, read), *map(TaskRef, tasks))
    graph = chunks.graph(layer := f"{FILES}-{token}", tasks)
    graph = HighLevelGraph({**graph.layers, key: {key: end}}, {**graph.dependencies, key: {layer}})
    return array_of(Stage(f"load-{token}", None, files=files), [Delayed(key, graph)], array.chunks, meta_of(array))


def _without_index(function: Callable[..., Array], _: Index, *blocks: Array) -> Array:
    return function(*blocks)


def _stored_bits(array: Array) -> int:
    return 1 if array.dtype == bool else 8 * array.dtype.itemsize


def chunk_by_chunk(kind: str, function: Callable[..., Array], arrays: Sequence[Array], meta: Array) -> Array:
    """The array of ``function(*blocks)``. Each pass repeats that, unless the result is far less to read back."""
    arrays = list(map(reloadable, arrays))
    token = token_of(function, [array.name for array in arrays])
    name = f"{kind}-{token}"
    if folder := _folder_for_arrays():
        stages, earlier = stages_of(arrays)
        stage = Stage(name, functools.partial(_without_index, task(function)), stages, is_pointwise=True)
        if sum(map(_stored_bits, arrays)) > 2 * _stored_bits(meta):
            stage = with_files(stage, folder, token)
        return array_of(stage, earlier, arrays[0].chunks, meta)
    tasks = {
        (name, *index): Task((name, *index), task(function), *(TaskRef((array.name, *index)) for array in arrays))
        for index in np.ndindex(*arrays[0].numblocks)
    }
    return da.Array(HighLevelGraph.from_collections(name, tasks, arrays), name, arrays[0].chunks, meta=meta)
