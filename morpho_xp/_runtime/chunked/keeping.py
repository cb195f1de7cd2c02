"""Names for tasks, and keeping their results in the work folder, if there is one."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task

from ..._arrays.lazy import meta_of
from ..._common.types import Array
from ..options import work_folder
from ..work_folder import StepFolder, WorkFile, fetched
from .rereading import FILES, Copy, Reading, Recipe, original_of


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
    return step_folder.count() == count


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
    def task(index: tuple[int, ...], recipe: Recipe, inputs: list[Any]) -> Task:
        files = [step_folder.file(index)] if step_folder else []
        return Task((name, *index), only_part(functools.partial(remembered, files, recipe)), *inputs)

    return {(name, *index): task(index, *chunks.recipe(index)) for index in chunks.outputs}


def read_afresh(array: Array) -> Array:
    """A copy whose chunks are not begun before the passes that they wait for have ended."""
    token = token_of("result", array.name)
    name = f"result-{token}"
    chunks = reading([array], token)
    return da.Array(
        chunks.graph(name, Copy(_tasks(name, chunks, None), array)), name, array.chunks, meta=meta_of(array)
    )


def note_as_cheap(array: Array) -> Array:
    """Note that an array need not be kept, because it is read from a file or quickly made from such arrays."""
    if folder := work_folder():
        folder.reloadable[array.name] = array
    return array


def reloadable(array: Array) -> Array:
    """The same values. With a work folder they are computed once, and then come from its files."""
    folder = work_folder()
    array = original_of(array)
    if folder is None or not folder.keeps_arrays:
        return array
    if array.name not in folder.reloadable:
        token = token_of("keep", array.name)
        kept = f"keep-{token}"
        step_folder = folder.step_folder(kept, math.prod(array.numblocks))
        chunks = reading([array], token, step_folder)
        graph = chunks.graph(files := f"{FILES}-{token}", _tasks(kept, chunks, step_folder))
        name = f"load-{token}"
        loads = {(name, *i): (fetched, (kept, *i)) for i in np.ndindex(*array.numblocks)}
        graph = HighLevelGraph({**graph.layers, name: loads}, {**graph.dependencies, name: {files}})
        folder.reloadable[array.name] = note_as_cheap(da.Array(graph, name, array.chunks, meta=meta_of(array)))
    return folder.reloadable[array.name]
