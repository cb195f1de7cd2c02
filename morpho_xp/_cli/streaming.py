"""A job in chunks: its passes, between the graphs that read its inputs and write its output."""

import functools
import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .._arrays.lazy import is_delayed
from .._formats import Writer
from .._formats.errors import FileError
from .._formats.transfers import Transfers
from .._runtime.chunked.limits import gpu_bytes, merge_memory_limit
from .._runtime.options import bound, working_in
from .._runtime.work_folder import WorkFolder
from . import schedulers
from .job import Job, Products
from .planning import Plan
from .progress import Reporter, Tally


def _results(job: Job, plan: Plan, transfers: Transfers, compute: Callable[[Any], Any]) -> Products:
    """They are lazy. Each pass takes its chunks to a GPU and back, if the plan has one."""

    def computed(value: Any) -> Any:
        transfers.run(compute)
        return compute(value)

    sources = job.sources.items()
    arrays = {role: transfers.read(role, each, *job.chunks_of(role, plan.chunks or ())) for role, each in sources}
    image, *tables = job.results(arrays, computed)
    return Products(None if image is None else transfers.counted(image), *tables)


def _seen_by_all(job: Job, scheduler: Any, folder: WorkFolder, writer: Writer | None, draft: Path) -> bool:
    """A job that hands its result back whole needs no shared folder, unless it was given one."""
    if writer and writer.streams and (worker := scheduler.blind_to(draft.parent.absolute())):
        raise FileError(writer.path, f"the worker {worker} cannot see its folder: use a file system that all share")
    worker = scheduler.blind_to(folder.step_folder("seen").path)
    if worker and job.settings.work_dir:
        raise FileError(job.settings.work_dir, f"the worker {worker} cannot see this work folder: use a shared one")
    return worker is None


def run(job: Job, plan: Plan, writer: Writer | None, draft: Path, folder: WorkFolder, reporter: Reporter) -> Products:
    """Write the image to `draft`. Return what reads it back, and the table."""
    if job.two_values:
        job.two_values.look_at_the_middle()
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
        transfers = Transfers(shared, math.prod(job.output.shape) * job.output.dtype.itemsize if job.output else 0)
        compute = functools.partial(scheduler.compute, tick=Tally(folder.expected, reporter).tick)
        room = plan.merge_memory_limit or scheduler.least_memory()
        with working_in(shared), bound(merge_memory_limit, room), bound(gpu_bytes, plan.gpu_bytes):
            image, *tables = _results(job, plan, transfers, compute)
            target = transfers.write(image, writer, draft) if writer and writer.streams else None
        if writer and target is not None:
            transfers.finish(writer, draft, compute)
            image = writer.read_back(target)
        else:
            transfers.run(compute)
            if writer and image is not None:
                image = compute(image)
                writer.write(draft, image)
        return Products(image, *(compute(each) if is_delayed(each) else each for each in tables))
