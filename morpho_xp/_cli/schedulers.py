"""Where a job's tasks run: on this machine's threads, or on a Dask cluster that is watched meanwhile."""

import contextlib
import logging
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from dask.callbacks import Callback

from .._io.errors import FileError, blamed_on, library
from .planning import find_gpu

CONNECT_SECONDS = 30
PATIENCE = 10  # seconds without a worker before that is said


def _sees(path: Path) -> bool:
    return path.is_dir()


class Threads:
    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self.pool = pool

    def compute(self, collection: Any, tick: Callable[[], None]) -> Any:
        with Callback(posttask=lambda *_: tick()):
            return collection.compute(scheduler=self.pool)

    def blind_to(self, path: Path) -> str | None:
        return None


class Cluster:
    def __init__(self, client: Any, address: str, warn: Callable[[str], None]) -> None:
        self.client = client
        self.address = address
        self.warn = warn
        self.idle_since: float | None = None

    def compute(self, collection: Any, tick: Callable[[], None]) -> Any:
        with self._watched():
            future = self.client.compute(collection)
            while not future.done():
                with contextlib.suppress(TimeoutError):
                    future.exception(timeout=0.5)
                self._has_workers()
                tick()
            return future.result()

    def wait_for_workers(self) -> None:
        """Wait with no time limit, because the workers may still be in a batch queue."""
        with self._watched():
            while not self._has_workers():
                time.sleep(0.2)

    def blind_to(self, path: Path) -> str | None:
        """A worker that cannot see it, if any."""
        with self._watched():
            return next((worker for worker, sees in self.client.run(_sees, path).items() if not sees), None)

    def check_gpus(self) -> None:
        with self._watched():
            found = self.client.run(find_gpu)
        for worker, (name, free) in found.items():
            if not free:
                problem = f"--device cuda needs a working GPU on each worker, but on {worker} {name}"
                raise FileError(self.address, problem)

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
        with blamed_on(address, "join"):
            where = {"scheduler_file" if Path(address).is_file() else "address": address}
            client = client_type(**where, timeout=CONNECT_SECONDS, set_as_default=False)
        stack.callback(_close, client)
        joined = Cluster(client, address, warn)
        joined.wait_for_workers()
        yield joined


def _close(client: Any) -> None:
    with contextlib.suppress(Exception):  # a lost scheduler does not answer
        client.close(timeout=5)
