"""Dask graphs that read a source as it is stored, and write a result in large blocks."""

import functools
import math
import operator
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.task_spec import Task, TaskRef

from .._common.types import Array, Shape
from .._description.axes import SPATIAL
from .._runtime.chunked.checkpoints import token_of
from .._runtime.chunked.dask_internals import Subgraph
from .._runtime.chunked.stages import Stage, array_of
from .._runtime.devices import to_host
from .._runtime.notices import LOG
from .._runtime.work_folder import StepFolder, WorkFolder
from . import chunk_shapes
from .disk_rechunk import Box, DiskRechunk, Index, cell_at, cells
from .errors import as_file_error
from .model import Source, ValueSummary
from .streams import RawTarget, Stream
from .writer import Writer

_COMPUTE = operator.methodcaller("compute")  # on the scheduler that the user has set


def empty(ndim: int, dtype: np.dtype) -> np.ndarray:
    return np.empty((0,) * ndim, dtype)


def _read_cell(read: Callable[[Box], np.ndarray], shape: Shape, sides: Shape, index: Index) -> np.ndarray:
    return read(cell_at(shape, sides, index))


def lazy(read: Callable[[Box], np.ndarray], shape: Shape, dtype: np.dtype, sides: Shape, name: str = "") -> Array:
    """An array each of whose chunks calls `read`. No pass copies it into a work folder."""
    stage = Stage(name or f"read-{token_of(uuid.uuid4().hex)}", functools.partial(_read_cell, read, shape, sides))
    return array_of(stage, da.core.normalize_chunks(sides, shape), empty(len(shape), dtype))


def lazy_source(source: Source, sides: Shape, name: str = "") -> Array:
    """A format that cannot be read in parts is read by one task, and then cut."""
    if source.stream is not None:
        return lazy(source.stream.__getitem__, source.shape, source.dtype, sides, name)
    return lazy(lambda _: source.read(), source.shape, source.dtype, source.shape, name).rechunk(sides)


def _count_of(*results: Any) -> int:
    return len(results)


def _merged_summaries(*summaries: ValueSummary) -> ValueSummary:
    return ValueSummary.merged(list(summaries))


def _all_of(calls: dict[Index, Any], array: Array | None = None, merge: Callable[..., Any] = _count_of) -> Delayed:
    """With an `array`, each function gets the chunk of its index."""
    name = f"write-{uuid.uuid4().hex}"
    arrays = [] if array is None else [array]
    layer: dict[Any, Task] = {
        (name, *index): Task((name, *index), call, *(TaskRef((each.name, *index)) for each in arrays))
        for index, call in calls.items()
    }
    layer[name] = Task(name, merge, *map(TaskRef, layer))
    return Delayed(name, Subgraph.build(name, layer, map(Subgraph.of, arrays)).graph)


def _each_chunk(array: Array, function: Callable[[Index, Box, Array], Any], **options: Any) -> Delayed:
    chunks = cells(array.shape, array.chunksize)
    return _all_of({index: functools.partial(function, index, box) for index, box in chunks}, array, **options)


def _decode(stream: Stream, copy: DiskRechunk, index: Index, box: Box) -> None:
    if not copy.step_folder.file(index).exists():
        copy.write(index, box, stream[box])


def _on_host(function: Callable[[Index, Box, np.ndarray], Any], index: Index, box: Box, values: Array) -> Any:
    return function(index, box, to_host(values))


def _write(
    target: Any, path: Path, summarise: Callable[..., ValueSummary], _: Index, box: Box, values: Array
) -> ValueSummary:
    with as_file_error(path, "write"):
        target[box] = values
    return summarise(values)


def _count(step_folder: StepFolder, block: Array, block_id: Index) -> Array:
    step_folder.file(block_id).save(None)
    return block


def _suits_every_pass(source: Source, axes: str, sides: Shape) -> bool:
    """Planes never do: each is a file or a page, which costs a search to open."""
    stored = source.stream.stored
    is_planes = any(block == 1 < length for x, block, length in zip(axes, stored, source.shape) if x in SPATIAL)
    return chunk_shapes.is_aligned(source.shape, sides, stored) and not is_planes


class Transfers:
    """The graphs of a job, which are computed one after another. Without a `folder` there is no scratch space."""

    def __init__(self, folder: WorkFolder | None, promised: int) -> None:
        self.folder = folder
        self.promised = promised  # bytes that will be written to the disk
        self.graphs: list[Delayed] = []

    def read(self, name: str, source: Source, axes: str, sides: Shape) -> Array:
        """An input whose blocks the chunks would cut is decoded once, into a scratch copy."""
        stream = source.stream
        if stream is None:
            return da.from_array(source.read(), sides, name=f"read-{token_of(uuid.uuid4().hex)}", fancy=False)
        if stream.stored and not _suits_every_pass(source, axes, sides):
            boxes = chunk_shapes.boxes_to_read(stream.shape, sides, stream.stored)
            if copy := self._copy(name, stream, boxes, sides):
                tasks = {i: functools.partial(_decode, stream, copy, i, box) for i, box in cells(stream.shape, boxes)}
                self.graphs.append(_all_of(tasks))
                return lazy(copy.read, stream.shape, stream.dtype, sides)
        return lazy_source(source, sides)

    def write(self, result: Array, writer: Writer, draft: Path) -> Any:
        """Return the target. A chunk's rows lie far apart in a plain file, so the chunks are regrouped on their way."""
        result = writer.arranged(result)
        sides = result.chunksize
        result = result.rechunk(sides)  # a crop's first chunks are smaller
        target = writer.create(draft, sides)
        boxes = chunk_shapes.boxes_to_write(result.shape, sides, target.dtype.itemsize)
        if isinstance(target, RawTarget) and boxes != sides and (copy := self._copy("result", result, sides, boxes)):
            self.graphs.append(_each_chunk(result, functools.partial(_on_host, copy.write)))
            result = self.counted(lazy(copy.read, result.shape, result.dtype, boxes))
        write = functools.partial(_on_host, functools.partial(_write, target, writer.path, writer.summarise))
        self.graphs.append(_each_chunk(result, write, merge=_merged_summaries))
        return target

    def run(self, compute: Callable[[Delayed], Any] = _COMPUTE) -> Any:
        """Compute the graphs so far, and return what the last one gives."""
        last = None
        while self.graphs:
            last = compute(self.graphs.pop(0))
        return last

    def finish(self, writer: Writer, draft: Path, compute: Callable[[Delayed], Any] = _COMPUTE) -> None:
        """Write the result, then each coarser level of a pyramid, and then the rest of the header."""
        summary = self.run(compute)
        for tasks in writer.coarser_levels(draft):
            compute(_all_of({(number,): task for number, task in enumerate(tasks)}))
        writer.finish(draft, summary)

    def counted(self, array: Array) -> Array:
        """The same array, whose chunks each leave a file by which progress is shown."""
        if self.folder is None:
            return array
        step_folder = self.folder.step_folder(f"counted-{uuid.uuid4().hex}", array.npartitions)
        return da.map_blocks(functools.partial(_count, step_folder), array, meta=empty(array.ndim, array.dtype))

    def _copy(self, name: str, like: Any, given: Shape, wanted: Shape) -> DiskRechunk | None:
        """None if the disk has no room for it."""
        if self.folder is None:
            return None
        step_folder = self.folder.step_folder(name)
        size = math.prod(like.shape) * like.dtype.itemsize
        if not step_folder.names() and shutil.disk_usage(step_folder.path).free < 1.2 * (self.promised + size):
            LOG.warning(f"{self.folder.path.parent} has no room for a scratch copy, so the job will be slower")
            return None
        self.promised += size
        if name != "result":  # whose chunks are counted already
            self.folder.expected[step_folder] = sum(1 for _ in cells(like.shape, given))
        return DiskRechunk(step_folder, like.shape, like.dtype, given, wanted)
