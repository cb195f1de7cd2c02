"""A job in chunks: its passes, between the graphs that read its inputs and write its output."""

import functools
import importlib
import math
import uuid
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from .._common.types import Array
from .._io import Writer
from .._io.errors import FileError
from .._io.transfers import Transfers, empty
from .._runtime.chunked.keeping import note_as_cheap
from .._runtime.chunked.limits import seam_room
from .._runtime.options import bound, working_in
from .._runtime.work_folder import WorkFolder
from . import schedulers
from .job import Job
from .planning import Plan
from .progress import Reporter, Tally


def _listed(values: list[Delayed]) -> Delayed:
    name = f"list-{uuid.uuid4().hex}"
    return Delayed(name, HighLevelGraph.from_collections(name, {name: (list, [each.key for each in values])}, values))


def _to_gpu(block: np.ndarray) -> Array:
    return importlib.import_module("cupy").asarray(block)


def _to_host(block: Array) -> np.ndarray:
    return block.get()


def _result(job: Job, plan: Plan, transfers: Transfers) -> Array:
    """The image, or a spectrum or table for each piece."""

    def send(part: Array) -> Array:
        """The meta stays NumPy's, since only the workers need have a GPU."""
        return part.map_blocks(_to_gpu, meta=empty(part.ndim, part.dtype)) if plan.device == "cuda" else part

    arrays = {
        role: note_as_cheap(transfers.read(role, source, job.axes_of(source), job.chunks_of(source, plan.chunks or ())))
        for role, source in job.sources.items()
    }
    results = [job.compute(arrays, piece, send) for piece in job.pieces()]
    if not job.operation.gives_image:
        return da.stack(results) if job.operation.result == "spectrum" else _listed(results)
    for letter in job.apart[::-1]:  # the last of them varies fastest
        count = job.image.shape[job.axes.index(letter)]
        later = job.apart[job.apart.index(letter) :]
        axis = [each for each in job.axes if each in job.spatial or each in later].index(letter)
        results = [da.stack(results[start : start + count], axis) for start in range(0, len(results), count)]
    (result,) = results
    if plan.device == "cuda":
        result = result.map_blocks(_to_host, meta=empty(result.ndim, result.dtype))
    return transfers.counted(result)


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
        transfers = Transfers(shared, math.prod(job.image.shape) * job.output.dtype.itemsize)
        with working_in(shared), bound(seam_room, plan.seam_room):
            result = _result(job, plan, transfers)
            target = transfers.write(result, writer, draft) if writer and writer.streams else None
        compute = functools.partial(scheduler.compute, tick=Tally(folder.expected, reporter).tick)
        if writer and target is not None:
            transfers.finish(writer, draft, compute)
            return writer.read_back(target)
        transfers.run(compute)
        values = compute(result)
    if writer:
        writer.write(draft, values)
    return values
