"""The pool of threads that help a caller with a pass.

`ThreadPoolExecutor` does not suit: it queues a task before it starts a thread, so that a refused thread leaves a task
that runs later with nobody waiting for it. Here the caller waits for each helper that has begun, and no other begins.
"""

import _thread
import contextlib
import os
import queue
from collections.abc import Callable, Iterator

MOST_THREADS = 1024


class _Request:
    """A request for one helper. Whoever holds `claim` decides its fate: a helper runs it, the caller withdraws it."""

    def __init__(self, work: Callable[[], None]) -> None:
        self.work: Callable[[], None] | None = work
        self.error: BaseException | None = None
        self.claim = _thread.allocate_lock()

    def serve(self) -> None:
        if not self.claim.acquire(blocking=False):
            return
        try:
            if self.work:
                self.work()
        except BaseException as error:
            self.error = error
        finally:
            self.claim.release()

    def withdraw(self) -> BaseException | None:
        """Wait for the helper, if one has begun, and return its error. The request then refers to no array."""
        self.work = None
        self.claim.acquire()
        error, self.error = self.error, None
        return error


class _Pool:
    def __init__(self) -> None:
        self.requests: queue.SimpleQueue[_Request] = queue.SimpleQueue()
        self.lock = _thread.allocate_lock()
        self.started = 0
        self.wanted = 0  # by all the passes that are running

    def reserve(self, count: int) -> int:
        """Start threads as far as the system allows, and return how many of `count` helpers there can be."""
        with self.lock:
            self.wanted += count
            with contextlib.suppress(RuntimeError, MemoryError):  # past a limit, or while Python exits
                while self.started < min(self.wanted, MOST_THREADS):
                    # `threading.Thread.start` would wait for ever for a thread that runs out of memory as it starts.
                    _thread.start_new_thread(self._serve, ())
                    self.started += 1
            return min(count, self.started)

    def release(self, count: int) -> None:
        with self.lock:
            self.wanted -= count

    def _serve(self) -> None:
        while True:
            self.requests.get().serve()


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.__init__)  # type: ignore[misc]


@contextlib.contextmanager
def helpers(work: Callable[[], None], count: int) -> Iterator[None]:
    """Let up to `count` other threads call `work` during the block. There may be none, so the block must do it too.

    When the block is left, no helper is at work. A helper's error is raised then, unless the block has raised its own.
    """
    requests = [_Request(work) for _ in range(count)]
    try:
        for request in requests[: _pool.reserve(count)]:
            _pool.requests.put(request)
        yield
    finally:
        _pool.release(count)
        errors = list(filter(None, [request.withdraw() for request in requests]))
    try:
        if errors:
            raise errors[0]
    finally:
        errors.clear()  # the traceback refers to this frame, and such a cycle would keep the arrays alive
