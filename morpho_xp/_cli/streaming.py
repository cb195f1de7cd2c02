"""A job in chunks: its passes, between the graphs that read its inputs and write its output."""

import functools
import math
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dask.array as da
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from .._common.types import Array
from .._formats import Writer
from .._formats.errors import FileError
from .._formats.transfers import Transfers
from .._runtime.chunked.limits import gpu_bytes, seam_room
from .._runtime.options import bound, working_in
from .._runtime.work_folder import WorkFolder
from . import pieces, schedulers
from .job import Job
from .pieces import Backend, Outputs
from .planning import Plan
from .progress import Reporter, Tally


def _listed(values: list[Delayed]) -> Delayed:
    name = f"list-{uuid.uuid4().hex}"
    task = Task(name, list, List(*(TaskRef(each.key) for each in values)))
    return Delayed(name, HighLevelGraph.from_collections(name, {name: task}, values))


def _inputs(job: Job, plan: Plan, transfers: Transfers) -> dict[str, Array]:
    return {
        role: transfers.read(role, source, job.axes_of(source), job.chunks_of(source, plan.chunks or ()))
        for role, source in job.sources.items()
    }


def _results(job: Job, arrays: dict[str, Array], transfers: Transfers, compute: Callable[[Any], Any]) -> Outputs:
    """The image, and a spectrum or table for each piece; all lazy."""

    def fetch(value: Delayed) -> Any:
        transfers.run(compute)
        return compute(value)

    backend = Backend(lambda part: part, fetch)  # each pass takes its chunk to a GPU, and back
    images, tables = zip(*(pieces.compute(job, arrays, piece, backend) for piece in job.pieces()))
    if job.operation.result == "spectrum":
        return Outputs(None, da.stack(tables))
    image = transfers.counted(pieces.assembled(job, list(images))) if job.operation.gives_image else None
    return Outputs(image, None if job.operation.properties is None else _listed(list(tables)))


def _seen_by_all(job: Job, scheduler: Any, folder: WorkFolder, writer: Writer | None, draft: Path) -> bool:
    """A job that hands its result back whole needs no shared folder, unless it was given one."""
    if writer and writer.streams and (worker := scheduler.blind_to(draft.parent.absolute())):
        raise FileError(writer.path, f"the worker {worker} cannot see its folder: use a file system that all share")
    worker = scheduler.blind_to(folder.step_folder("seen").path)
    if worker and job.settings.work_dir:
        raise FileError(job.settings.work_dir, f"the worker {worker} cannot see this work folder: use a shared one")
    return worker is None


def run(job: Job, plan: Plan, writer: Writer | None, draft: Path, folder: WorkFolder, reporter: Reporter) -> Outputs:
    """Write the image to `draft`. Return what reads it back, and the tables."""
    with ExitStack() as stack:
        scheduler: schedulers.Cluster | schedulers.Threads
        if job.settings.scheduler:
            scheduler = stack.enter_context(schedulers.cluster(job.settings.scheduler, reporter.warn))
            if plan.device == "cuda":
                scheduler.check_gpus()
        else:
            scheduler = stack.enter_context(schedulers.threads(plan.threads))
        scheduler.watch_inputs(
            [each.files[0].absolute() for each in job.sources.values() if each.stream and each.files]
        )
        shared = folder if _seen_by_all(job, scheduler, folder, writer, draft) else None
        transfers = Transfers(shared, math.prod(job.image.shape) * job.output.dtype.itemsize)
        compute = functools.partial(scheduler.compute, tick=Tally(folder.expected, reporter).tick)
        room = plan.seam_room or scheduler.least_memory()
        with working_in(shared), bound(seam_room, room), bound(gpu_bytes, plan.gpu_bytes):
            arrays = _inputs(job, plan, transfers)
            image, tables = _results(job, arrays, transfers, compute)
            target = transfers.write(image, writer, draft) if writer and writer.streams else None
        if writer and target is not None:
            transfers.finish(writer, draft, compute)
            image = writer.read_back(target)
        else:
            transfers.run(compute)
            if writer and image is not None:
                image = compute(image)
                writer.write(draft, image)
        pieces.note_if_grey(job, arrays["image"], functools.partial(scheduler.compute, tick=lambda: None))
        return Outputs(image, None if tables is None else compute(tables))
