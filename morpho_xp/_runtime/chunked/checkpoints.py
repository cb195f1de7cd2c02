"""Turning any Dask array into a stage, so that passes can read it many times while each chunk is computed once.

A store is read again by each pass, and data in memory is used as it is. A function of single chunks runs within the
first pass that reads it. Anything else is computed by Dask's own tasks, and saved.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask
import numpy as np
from dask.base import tokenize
from dask.task_spec import Task, TaskRef

from ..._arrays.lazy import meta_of
from ..._arrays.masks import has_mask
from ..._common.types import Array, Shape
from ..dispatch import kind_of
from ..identity import path_of_store, state_of, state_of_store
from ..options import work_folder
from ..resuming import inputs_read
from ..work_folder import StepFolder, WorkFile
from .chunk import changed_input, checksum_of, task
from .dask_internals import ChunkTasks, OwnLayer, Subgraph, compute_chunk
from .plan import Index
from .stages import Key, Stage, add_reader, array_of, first_of, with_files

MOST_LAYERS = 50  # of functions of single chunks in a row that become stages, whose chunks are made recursively


def token_of(*parts: Any) -> str:
    """Equal calls get equal names, unless the work folder numbers its calls."""
    folder = work_folder()
    place = "" if folder.is_temporary else str(folder.path)
    return tokenize(place, next(folder.calls) if folder.numbers_calls else parts)


def stage_of(array: Array) -> Stage:
    """The input of a pass. What was computed of a user's array is kept for later calls too."""
    source = Subgraph.of(array)
    if check_inputs := work_folder().check_inputs:
        check_inputs(source.graph.layers)
    stage = _stage_of(source, array.numblocks, array.dtype == bool)
    if stage.files and not isinstance(source.layer, OwnLayer):
        add_reader("input", [stage])
    return stage


def as_result(array: Array) -> Array:
    """The same values. No chunk of an input is loaded for them while the passes that they wait for still run."""
    source = Subgraph.of(array)
    if isinstance(source.layer, OwnLayer) or not any(map(_is_result, _leaves(source, array.numblocks))):
        return array
    return array_of(_stage_of(source, array.numblocks), array.chunks, meta_of(array))


def _is_result(source: Subgraph) -> bool:
    return isinstance(source.layer, OwnLayer) and bool(source.layer.stage.inputs)


def _is_stored(source: Subgraph) -> bool:
    """Whether it comes straight from a store or a file, or is a slice or a threshold of that."""
    first = source.before_views()
    return first.reads_a_store() or (isinstance(first.layer, OwnLayer) and not _is_result(first))


def _leaves(source: Subgraph, counts: Shape) -> list[Subgraph]:
    """The arrays of the same chunks from which this one is made by functions of single chunks."""
    leaves, waiting, seen = [], [source], {source.name}
    while waiting:
        if (inputs := (each := waiting.pop()).blocks_of_inputs()) is None:
            leaves.append(each)
        else:
            waiting += [Subgraph(name, source.graph) for name in inputs.keys() - seen if inputs[name] == counts]
            seen |= inputs.keys()
    return leaves if len(seen) - len(leaves) <= MOST_LAYERS else [source]


def _stage_of(source: Subgraph, counts: Shape, is_mask: bool = False) -> Stage:
    if _is_result(source):
        return source.layer.stage
    if source.is_data():
        return _held_by_dask(source, counts)
    states = list(map(state_of_store, source.stores()))
    folder = work_folder()  # a temporary one would not outlast a mere expression
    if (stage := folder.stages.get(key := (id(source.layer), *states))) is None:  # a stage keeps its layer alive
        stage = folder.stages[key] = _new_stage(source, counts, is_mask, token_of("input", source.name, states))
    return stage


def _new_stage(source: Subgraph, counts: Shape, is_mask: bool, token: str) -> Stage:
    name, folder = f"input-{token}", work_folder()
    if _is_stored(source):
        read = _checked(functools.partial(_computed, source.graph.layers, source.name, []), token)
        stage = Stage(name, read, _watching(source, token, functools.partial(_read_all, read, counts)))
        is_threshold = is_mask and source.before_views().name != source.name  # which is far less to read
        return with_files(stage, token) if is_threshold else stage
    leaves, blocks = _leaves(source, counts), source.blocks_of_inputs()
    are_at_hand = any(map(_is_result, leaves)) or all(each.is_data() or _is_stored(each) for each in leaves)
    if blocks is not None and are_at_hand:
        given = source.inputs()
        inputs = [(_stage_of if blocks[x.name] == counts else _held_by_dask)(x, blocks[x.name]) for x in given]
        keys = [functools.partial(_key_at, each.name, blocks[each.name]) for each in given]
        make = functools.partial(_computed, {source.name: source.layer}, source.name, keys)
        stage = Stage(name, make if source.is_cheap() else _checked(make, token), tuple(inputs), is_pointwise=True)
        return stage if source.is_cheap() and not is_mask else with_files(stage, token)
    files, check = folder.step_folder(f"keep-{token}", math.prod(counts)), _checked(_block, token)
    saving = ChunkTasks(name, counts, functools.partial(_saving_task, source.name, files, check))
    verify = functools.partial(_compute_all, _held_by_dask(source, counts), counts, check)
    return replace(
        _held_by_dask(Subgraph.build(name, saving, [source]), counts), inputs=_watching(source, token, verify)
    )


def _key_at(name: str, counts: Shape, index: Index) -> Key:
    """That of the chunk which NumPy's broadcasting would put at `index`."""
    return name, *(x if count > 1 else 0 for x, count in zip(index[len(index) - len(counts) :], counts))


def _held_by_dask(source: Subgraph, counts: Shape) -> Stage:
    return Stage(source.name, supplier=functools.partial(_key_at, source.name, counts), tasks=source)


def _computed(layers: Mapping[str, Any], name: str, keys: list[Any], index: Index, *blocks: Any) -> Any:
    return compute_chunk(layers, (name, *index), {key_at(index): block for key_at, block in zip(keys, blocks)})


def _block(_: Index, block: Array) -> Array:
    return block


def _saving_task(source: str, files: StepFolder, check: Callable[..., Array], key: Key) -> Task:
    """Once a chunk has its file, the user's tasks for it drop out of the graph."""
    if (file := files.file(key[1:])).is_saved():
        return Task(key, first_of, file)
    return Task(key, file.kept, Task(None, functools.partial(check, key[1:]), TaskRef((source, *key[1:]))))


def _checked(make: Callable[..., Any], token: str) -> Callable[..., Any]:
    return functools.partial(_unchanged, make, work_folder().step_folder(f"checksum-{token}"))


def _unchanged(make: Callable[..., Any], checksums: StepFolder, index: Index, *blocks: Any) -> Any:
    block = make(index, *blocks)
    is_plain = hasattr(block, "dtype") and kind_of([block]) in ("cpu", "cuda") and not has_mask(block)
    if is_plain and block.dtype.kind in "biuf" and checksums.is_reachable():
        checksum, file = checksum_of([block]), checksums.file(index)
        if not file.exists():
            file.offer(checksum)
        elif file.load() != checksum:
            raise changed_input(index)
    return block


def _read_all(read: Callable[[Index], Array], counts: Shape) -> None:
    for index in np.ndindex(*counts):
        read(index)


def _compute_all(stage: Stage, counts: Shape, check: Callable[..., Array]) -> None:
    """A worker has no copy of the user's tasks, and so refuses even a change to another dataset of the file."""
    if stage.tasks is None:
        raise RuntimeError("the input has changed since this result was first computed: call the operator again")
    checked = {
        index: Task(None, functools.partial(check, index), TaskRef((stage.name, *index)))
        for index in np.ndindex(*counts)
    }
    tasks = {("verify", *index): Task(("verify", *index), first_of, None, each) for index, each in checked.items()}
    dask.get(Subgraph.build("verify", tasks, [stage.tasks]).graph, list(tasks))


def _watching(source: Subgraph, token: str, verify: Callable[[], None]) -> tuple[Stage, ...]:
    """An input without chunks. Its task keeps a second `compute` from using old results, once files have changed."""
    files = (inputs_read[name].files for name in source.graph.layers if name in inputs_read)
    if not (paths := [*itertools.chain(*files), *filter(None, map(path_of_store, source.stores()))]):
        return ()
    name = f"watch-{token}"
    watch = functools.partial(_watch, paths, work_folder().step_folder(name).file(()), verify)
    return (Stage(name, first_of, tasks=Subgraph.build(name, {name: Task(name, watch)})),)


def _watch(paths: list[Path], record: WorkFile, verify: Callable[[], None]) -> None:
    with contextlib.suppress(FileNotFoundError):  # whatever reads the file will say so
        states = list(map(state_of, paths))
        if record.is_saved() and record.load() != states:
            verify()
        record.kept(states)


def _without_index(function: Callable[..., Array], _: Index, *blocks: Array) -> Array:
    return function(*blocks)


def _stored_bits(array: Array) -> int:
    return 1 if array.dtype == bool else 8 * array.dtype.itemsize


def chunk_by_chunk(function: Callable[..., Array], arrays: Sequence[Array], meta: Array) -> Array:
    """The array of ``function(*blocks)``. Each pass repeats that, unless the result is far less to read back."""
    inputs = tuple(map(stage_of, arrays))
    token = token_of(function, [each.name for each in inputs])
    stage = Stage(f"pointwise-{token}", functools.partial(_without_index, task(function)), inputs, is_pointwise=True)
    is_smaller = sum(map(_stored_bits, arrays)) > 2 * _stored_bits(meta)
    return array_of(with_files(stage, token) if is_smaller else stage, arrays[0].chunks, meta)
