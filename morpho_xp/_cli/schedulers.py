"""Where a job's tasks run: on this machine's threads, or on a Dask cluster that is watched meanwhile."""

import contextlib
import functools
import logging
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from dask.callbacks import Callback

from .._formats.errors import FileError, as_file_error, library
from .._runtime.chunked.dask_internals import memory_limit_of
from .._runtime.resources import usable_memory
from . import workers
from .planning import find_gpu

CONNECT_SECONDS = 30
PATIENCE = 10  # seconds without a worker before that is said


def _room(dask_worker: Any) -> float:
    return min(usable_memory(), memory_limit_of(dask_worker))


class Threads:
    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self.pool = pool

    def compute(self, collection: Any, tick: Callable[[], None]) -> Any:
        with Callback(posttask=lambda *_: tick()):
            return collection.compute(scheduler=self.pool)

    def blind_to(self, path: Path) -> str | None:
        return None

    def watch_inputs(self, paths: list[Path]) -> None:
        pass

    def least_memory(self) -> float | None:
        return None


class Cluster:
    def __init__(self, client: Any, address: str, warn: Callable[[str], None]) -> None:
        self.client = client
        self.address = address
        self.warn = warn
        self.idle_since: float | None = None
        self.inputs: list[Path] = []
        self.checked: set[str] = set()  # workers

    def compute(self, collection: Any, tick: Callable[[], None]) -> Any:
        with self._watched():
            future = self.client.compute(collection)
            while not future.done():
                with contextlib.suppress(TimeoutError):
                    future.exception(timeout=0.5)
                self._has_workers()
                self._check_new_workers()
                tick()
            return future.result()

    def wait_for_workers(self) -> None:
        """Wait with no time limit, because the workers may still be in a batch queue."""
        with self._watched():
            while not self._has_workers():
                time.sleep(0.2)
            workers.check_code(self.address, self._ask_scheduler)
            self._check_new_workers()

    def watch_inputs(self, paths: list[Path]) -> None:
        """Check that all workers see these files: now, and those that join later."""
        self.inputs = paths
        self.checked.clear()
        with self._watched():
            self._check_new_workers()

    def least_memory(self) -> float | None:
        """The bytes that each worker may use."""
        with self._watched():
            return min(self.client.run(_room).values(), default=None)

    def blind_to(self, path: Path) -> str | None:
        """A worker that cannot see it, if any."""
        with self._watched():
            return workers.blind_to(path, self.client.run)

    def check_gpus(self) -> None:
        with self._watched():
            found = self.client.run(find_gpu)
        for worker, (name, free) in found.items():
            if not free:
                problem = f"--device cuda needs a working GPU on each worker, but on {worker} {name}"
                raise FileError(self.address, problem)

    def _check_new_workers(self) -> None:
        if new := sorted(self.client.nthreads().keys() - self.checked):
            ask = functools.partial(self._ask_workers, new)
            workers.check_code(self.address, ask)
            for path in self.inputs:
                if worker := workers.blind_to(path, ask):
                    raise FileError(path, f"{worker} cannot see it: use a file system that all share")
            self.checked.update(new)

    def _ask_workers(self, chosen: list[str], function: Any, *args: Any) -> dict[str, Any]:
        """An error is returned. A worker that has just been lost is left out: Dask repeats its tasks."""
        answers = self.client.run(function, *args, workers=chosen, on_error="return")
        return {f"the worker {name}": each for name, each in answers.items() if not isinstance(each, OSError)}

    def _ask_scheduler(self, function: Any, *args: Any) -> dict[str, Any]:
        """It unpickles the graph, so it needs the same code too."""
        try:
            return {"the scheduler": self.client.run_on_scheduler(function, *args)}
        except ImportError as error:
            return {"the scheduler": error}

    def _has_workers(self) -> bool:
        if self.client.status != "running":
            raise ConnectionError
        if self.client.nthreads():
            self.idle_since = None
            return True
        self.idle_since = self.idle_since or time.monotonic()
        if time.monotonic() - self.idle_since > PATIENCE:
            self.warn(f"{self.address}: the cluster has no workers; the job waits for one")
            self.idle_since = float("inf")
        return False

    @contextlib.contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._answers():
                raise
            raise FileError(self.address, "the connection to the scheduler was lost") from error

    def _answers(self) -> bool:
        try:
            return self.client.status == "running" and self.client.nthreads() is not None
        except Exception:
            return False


@contextlib.contextmanager
def threads(count: int) -> Iterator[Threads]:
    """A pool of threads. When the context ends, no task is running any more."""
    pool = ThreadPoolExecutor(count)
    try:
        yield Threads(pool)
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def cluster(address: str, warn: Callable[[str], None]) -> Iterator[Cluster]:
    client_type = library("distributed", address, "dask").Client
    if ":" not in address and not Path(address).is_file():
        raise FileError(address, "it is neither a scheduler file nor an address such as tcp://host:8786")
    with contextlib.ExitStack() as stack:
        if not os.environ.get("MORPHO_XP_TRACEBACK"):  # what Dask would log becomes the job's one line
            stack.callback(logging.disable, logging.root.manager.disable)
            logging.disable(logging.CRITICAL)
        with as_file_error(address, "join"):
            where = {"scheduler_file" if Path(address).is_file() else "address": address}
            client = client_type(**where, timeout=CONNECT_SECONDS, set_as_default=False)
        stack.callback(_close, client)
        joined = Cluster(client, address, warn)
        joined.wait_for_workers()
        yield joined


def _close(client: Any) -> None:
    with contextlib.suppress(Exception):  # a lost scheduler does not answer
        client.close(timeout=5)
