"""Scoped settings, and the progress of the running operator."""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from . import _checks
from ._resources import usable_cpus

P = ParamSpec("P")
T = TypeVar("T")
Callback = Callable[[int, int], Any]


class Progress:
    """One operator's progress. Its passes are not known in advance, so each takes a share of what is left."""

    TOTAL = 1000

    def __init__(self, callback: Callback) -> None:
        self.callback = callback
        self.claimed = 0.0
        self.done = 0

    def start_pass(self, share: float) -> Callable[[float], Any]:
        """A function to tell which fraction of the new pass is done."""
        start, span = self.claimed, share * (self.TOTAL - 1 - self.claimed)
        self.claimed += span

        def report(fraction: float) -> None:
            self.done = max(self.done, int(start + span * fraction))  # a pass within this one may be further on
            self.callback(self.done, self.TOTAL)

        return report


_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_callback: ContextVar[Callback | None] = ContextVar("callback", default=None)
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def bound(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def options(*, threads: int | None = None, progress: Callback | None = None) -> Iterator[None]:
    """Scope the number of threads and a progress callback to a ``with`` block, in this thread only.

    ``threads`` defaults to ``MORPHO_XP_THREADS``, else to the CPUs that the process may use (affinity,
    cgroup quota, ``SLURM_CPUS_PER_TASK``). It never changes a result. ``progress(done, total)`` is called
    on the calling thread; within an operator ``done`` never falls and ends at ``total``. An exception
    that it raises cancels the operator. A setting left out is inherited from the enclosing block.

    >>> seen = []
    >>> with mx.options(threads=1, progress=lambda done, total: seen.append(done / total)):
    ...     _ = mx.area_opening([1, 5, 1], 2)
    >>> seen[-1]
    1.0
    """
    threads = _threads.get() if threads is None else _checks.integer("threads", threads, 1)
    progress = _callback.get() if progress is None else _checks.function("progress", progress)
    with bound(_threads, threads), bound(_callback, progress):
        yield


def on_one_thread() -> AbstractContextManager[None]:
    """For a task that already has its core."""
    return bound(_threads, 1)


def thread_count() -> int:
    if (threads := _threads.get()) is not None:
        return threads
    if not (text := os.environ.get("MORPHO_XP_THREADS", "").strip()):
        return usable_cpus()
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"MORPHO_XP_THREADS must be a positive integer, got {text!r}")
    return int(text)


def start_pass(share: float) -> Callable[[float], Any] | None:
    progress = _progress.get()
    return progress.start_pass(share) if progress and share else None


def reports_progress(operator: Callable[P, T]) -> Callable[P, T]:
    """Make a call, with the operators that it calls in turn, one run from 0 to total."""

    @functools.wraps(operator)
    def reporting(*args: P.args, **kwargs: P.kwargs) -> T:
        callback = _callback.get()
        if callback is None or _progress.get() is not None:
            return operator(*args, **kwargs)
        with bound(_progress, Progress(callback)):
            result = operator(*args, **kwargs)
        callback(Progress.TOTAL, Progress.TOTAL)
        return result

    return reporting
