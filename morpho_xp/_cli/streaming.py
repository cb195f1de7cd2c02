"""A job in chunks, on this machine's threads or on a Dask cluster."""

import importlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.callbacks import Callback

from .._io import Writer
from .._io.model import FileError, blamed_on, library
from .._typing import Array
from .job import Job
from .planning import Plan, find_gpu

CONNECT_SECONDS = 30


@contextmanager
def _scheduler(address: str | None, threads: int, advance: Callable[[float], None]) -> Iterator[Any]:
    """On leaving, no task is running any more, so a draft can be removed for good."""
    if address is None:

        def count(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
            done = len(state["finished"])
            advance(done / (done + sum(len(state[each]) for each in ("ready", "waiting", "running"))))

        pool = ThreadPoolExecutor(threads)
        try:
            with Callback(posttask=count):
                yield pool
        finally:
            pool.shutdown(cancel_futures=True)
        return
    client_type = library("distributed", address, "dask").Client
    if ":" not in address and not Path(address).is_file():
        raise FileError(address, "it is neither a scheduler file nor an address such as tcp://host:8786")
    with blamed_on(address, "join"):
        where = {"scheduler_file" if Path(address).is_file() else "address": address}
        client = client_type(**where, timeout=CONNECT_SECONDS, set_as_default=False)
    with client:
        yield client


def _check_gpus(client: Any, address: str) -> None:
    for worker, (name, free) in client.run(find_gpu).items():
        if not free:
            raise FileError(address, f"--device cuda needs a working GPU on each worker, but on {worker} {name}")


def _to_gpu(block: np.ndarray) -> Array:
    return importlib.import_module("cupy").asarray(block)


class _Blamed:
    """A target whose failures name the output."""

    def __init__(self, target: Any, path: Path) -> None:
        self.target, self.path = target, path

    def __setitem__(self, box: Any, values: np.ndarray) -> None:
        with blamed_on(self.path, "write"):
            self.target[box] = values


def run(job: Job, plan: Plan, writer: Writer | None, draft: Path, advance: Callable[[float], None]) -> Array:
    """Write the result to `draft`, and return what reads it back. Without a writer, return the spectra."""
    sides = dict(zip(job.spatial, plan.chunks or ()))

    def chunks_of(axes: str, shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(min(sides.get(letter, 1), side) for letter, side in zip(axes, shape))

    def lazy(array: Any) -> Array:
        meta = np.empty((0,) * array.ndim, array.dtype)
        return da.from_array(array, chunks_of(job.axes_of(array), array.shape), name=False, fancy=False, meta=meta)

    def send(part: Array) -> Array:
        """The meta stays NumPy's, since only the workers need have a GPU."""
        return part.map_blocks(_to_gpu, meta=part._meta) if plan.device == "cuda" else part

    arrays = {role: lazy(source.stream or source.read()) for role, source in job.sources.items()}
    results = [job.compute(arrays, piece, send) for piece in job.pieces()]
    with _scheduler(job.settings.scheduler, plan.threads, advance) as scheduler:
        if plan.device == "cuda" and job.settings.scheduler:
            _check_gpus(scheduler, job.settings.scheduler)
        if writer is None:
            return np.stack(dask.compute(*results, scheduler=scheduler))
        for letter in job.apart[::-1]:  # the last of them varies fastest
            count, later = job.image.shape[job.axes.index(letter)], job.apart[job.apart.index(letter) :]
            axis = [each for each in job.axes if each in job.spatial or each in later].index(letter)
            results = [da.stack(results[start : start + count], axis) for start in range(0, len(results), count)]
        (result,) = results
        if plan.device == "cuda":
            result = result.map_blocks(lambda block: block.get(), meta=np.empty((0,) * result.ndim, result.dtype))
        if not writer.streams:
            writer.write(draft, values := result.compute(scheduler=scheduler))
            return values
        target = writer.create(draft, chunks_of(job.axes, job.image.shape))
        da.store(result, _Blamed(target, writer.path), lock=False, scheduler=scheduler)
        return target
