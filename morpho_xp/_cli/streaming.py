"""A job in chunks: its inputs read as they are stored, its passes, and its output written in large pieces."""

import functools
import importlib
import math
import shutil
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from .._common.types import Array, Shape
from .._io import Writer
from .._io.model import FileError, Source, blamed_on
from .._io.regrouping import Box, Index, Regrouping, cells
from .._io.streams import RawTarget, Stream
from .._runtime.chunked.keeping import note_as_cheap, token_of
from .._runtime.chunked.limits import seam_room
from .._runtime.options import bound, working_in
from .._runtime.work_folder import StepFolder, WorkFolder
from . import cutting, schedulers
from .job import Job
from .planning import Plan
from .progress import Reporter, Tally


def _empty(ndim: int, dtype: np.dtype) -> np.ndarray:
    return np.empty((0,) * ndim, dtype)


def _lazy(read: Callable[[Box], np.ndarray], shape: Shape, dtype: np.dtype, sides: Shape) -> Array:
    name = f"read-{token_of(uuid.uuid4().hex)}"
    tasks = {(name, *index): (functools.partial(read, box),) for index, box in cells(shape, sides)}
    return da.Array(tasks, name, sides, meta=_empty(len(shape), dtype), shape=shape)


def _all_of(tasks: dict[Index, tuple[Any, ...]], *arrays: Array) -> Delayed:
    name = f"write-{uuid.uuid4().hex}"
    layer: dict[Any, Any] = {(name, *index): task for index, task in tasks.items()}
    return Delayed(name, HighLevelGraph.from_collections(name, layer | {name: (len, list(layer))}, arrays))


def _listed(values: list[Delayed]) -> Delayed:
    name = f"list-{uuid.uuid4().hex}"
    return Delayed(name, HighLevelGraph.from_collections(name, {name: (list, [each.key for each in values])}, values))


def _each_chunk(array: Array, function: Callable[[Index, Box, np.ndarray], None]) -> Delayed:
    chunks = cells(array.shape, array.chunksize)
    return _all_of({i: (functools.partial(function, i, box), (array.name, *i)) for i, box in chunks}, array)


def _decode(stream: Stream, copy: Regrouping, index: Index, box: Box) -> None:
    if not copy.step_folder.file(index).exists():
        copy.write(index, box, stream[box])


def _write(target: Any, path: Path, _: Index, box: Box, values: np.ndarray) -> None:
    with blamed_on(path, "write"):
        target[box] = values


def _count(step_folder: StepFolder, block: Array, block_id: Index) -> Array:
    step_folder.file(block_id).save(None)
    return block


def _to_gpu(block: np.ndarray) -> Array:
    return importlib.import_module("cupy").asarray(block)


def _to_host(block: Array) -> np.ndarray:
    return block.get()


class _Steps:
    """The graphs of a job, which are computed one after another. Without a `folder` there is no scratch space."""

    def __init__(self, job: Job, plan: Plan, folder: WorkFolder | None, reporter: Reporter) -> None:
        self.job = job
        self.plan = plan
        self.folder = folder
        self.reporter = reporter
        self.graphs: list[Any] = []
        self.promised = job.image.bytes // job.image.dtype.itemsize * job.output.dtype.itemsize  # bytes on disk

    def result(self) -> Array:
        """The image, or a spectrum or table for each piece."""
        job = self.job
        arrays = {role: note_as_cheap(self._source(role, source)) for role, source in job.sources.items()}
        results = [job.compute(arrays, piece, self._send) for piece in job.pieces()]
        if not job.operation.gives_image:
            return da.stack(results) if job.operation.result == "spectrum" else _listed(results)
        for letter in job.apart[::-1]:  # the last of them varies fastest
            count = job.image.shape[job.axes.index(letter)]
            later = job.apart[job.apart.index(letter) :]
            axis = [each for each in job.axes if each in job.spatial or each in later].index(letter)
            results = [da.stack(results[start : start + count], axis) for start in range(0, len(results), count)]
        (result,) = results
        if self.plan.device == "cuda":
            result = result.map_blocks(_to_host, meta=_empty(result.ndim, result.dtype))
        return self._counted(result)

    def write(self, result: Array, target: Any, path: Path) -> None:
        """A chunk's rows lie far apart in a plain file, so the chunks are regrouped on their way there."""
        sides = result.chunksize
        boxes = cutting.boxes_to_write(result.shape, sides, target.dtype.itemsize)
        if isinstance(target, RawTarget) and boxes != sides and (copy := self._copy("result", result, sides, boxes)):
            self.graphs.append(_each_chunk(result, copy.write))
            result = self._counted(_lazy(copy.read, result.shape, result.dtype, boxes))
        self.graphs.append(_each_chunk(result, functools.partial(_write, target, path)))

    def _source(self, role: str, source: Source) -> Array:
        sides = self.job.chunks_of(source, self.plan.chunks or ())
        stream = source.stream
        if stream is None:
            return da.from_array(source.read(), sides, name=f"read-{token_of(uuid.uuid4().hex)}", fancy=False)
        read = stream.__getitem__
        if stream.stored and not self._suits_every_pass(stream, sides):
            boxes = cutting.boxes_to_read(stream.shape, sides, stream.stored)
            if copy := self._copy(role, stream, boxes, sides):
                tasks = {
                    i: (functools.partial(_decode, stream, copy, i, box),) for i, box in cells(stream.shape, boxes)
                }
                self.graphs.append(_all_of(tasks))
                read = copy.read
        return _lazy(read, stream.shape, stream.dtype, sides)

    def _suits_every_pass(self, stream: Stream, sides: Shape) -> bool:
        """Planes never do: each is a file or a page, which costs a search to open."""
        stored = stream.stored or ()
        spatial = zip(self.job.spatial_part(stream, stored), self.job.piece_shape)
        is_planes = any(block == 1 < length for block, length in spatial)
        return cutting.is_aligned(stream.shape, sides, stored) and not is_planes

    def _copy(self, name: str, like: Any, given: Shape, wanted: Shape) -> Regrouping | None:
        """None if the disk has no room for it."""
        if self.folder is None:
            return None
        step_folder = self.folder.step_folder(name)
        size = math.prod(like.shape) * like.dtype.itemsize
        if not step_folder.count() and shutil.disk_usage(step_folder.path).free < 1.2 * (self.promised + size):
            self.reporter.say(f"{self.folder.path.parent} has no room for a scratch copy, so the job will be slower")
            return None
        self.promised += size
        if name != "result":  # whose chunks are counted already
            self.folder.expected[step_folder] = sum(1 for _ in cells(like.shape, given))
        return Regrouping(step_folder, like.shape, like.dtype, given, wanted)

    def _counted(self, array: Array) -> Array:
        if self.folder is None:
            return array
        step_folder = self.folder.step_folder(f"counted-{uuid.uuid4().hex}", array.npartitions)
        return da.map_blocks(_count, step_folder, array, meta=_empty(array.ndim, array.dtype))

    def _send(self, part: Array) -> Array:
        """The meta stays NumPy's, since only the workers need have a GPU."""
        return part.map_blocks(_to_gpu, meta=_empty(part.ndim, part.dtype)) if self.plan.device == "cuda" else part


def _seen_by_all(job: Job, scheduler: Any, folder: WorkFolder, writer: Writer | None, draft: Path) -> bool:
    """A job that hands its result back whole needs no shared folder, unless it was given one."""
    if writer and writer.streams and (worker := scheduler.blind_to(draft.parent.absolute())):
        raise FileError(writer.path, f"the worker {worker} cannot see its folder: use a file system that all share")
    worker = scheduler.blind_to(folder.step_folder("seen").path)
    if worker and job.settings.work_dir:
        raise FileError(job.settings.work_dir, f"the worker {worker} cannot see this work folder: use a shared one")
    return worker is None


def run(job: Job, plan: Plan, writer: Writer | None, draft: Path, folder: WorkFolder, reporter: Reporter) -> Array:
    """Write the result to `draft`, and return what reads it back. Without a writer, return the tables."""
    with ExitStack() as stack:
        scheduler: schedulers.Cluster | schedulers.Threads
        if job.settings.scheduler:
            scheduler = stack.enter_context(schedulers.cluster(job.settings.scheduler, reporter.warn))
            if plan.device == "cuda":
                scheduler.check_gpus()
        else:
            scheduler = stack.enter_context(schedulers.threads(plan.threads))
        shared = folder if _seen_by_all(job, scheduler, folder, writer, draft) else None
        steps = _Steps(job, plan, shared, reporter)
        with working_in(shared), bound(seam_room, plan.seam_room):
            result = steps.result()
            target = None
            if writer and writer.streams:
                result = writer.arranged(result)
                target = writer.create(draft, result.chunksize)
                steps.write(result, target, writer.path)
        tally = Tally(folder.expected, reporter)
        for graph in steps.graphs:
            scheduler.compute(graph, tally.tick)
        if writer and target is not None:
            return writer.read_back(target)
        values = scheduler.compute(result, tally.tick)
    if writer:
        writer.write(draft, values)
    return values
