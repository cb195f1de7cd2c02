"""Scoped settings, and the progress of the running operator."""

import functools
import os
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from .._common import checks
from .notices import bar_for_dask, progress_bar
from .resources import Limit, cpu_limit
from .resuming import resumable_folder
from .work_folder import WorkFolder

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
        self.is_deferred = False  # the work is, until a lazy result is computed

    def start_pass(self, time_share: float) -> Callable[[float], Any]:
        """A function to tell which fraction of the new pass is done."""
        start, span = self.claimed, time_share * (self.TOTAL - 1 - self.claimed)
        self.claimed += span

        def report(fraction: float) -> None:
            self.done = max(self.done, int(start + span * fraction))  # a pass within this one may be further on
            self.tell(self.done)

        return report

    def tell(self, done: int) -> None:
        """An operator that the callback calls in turn reports to nobody."""
        with bound(_callback, None), bound(_progress, None):
            self.callback(done, self.TOTAL)


_threads: ContextVar[int | list[int] | None] = ContextVar("threads", default=None)
_callback: ContextVar[Callback | bool | None] = ContextVar("callback", default=None)
_work_folder: ContextVar[WorkFolder | None] = ContextVar("work_folder", default=None)
_temporary_folders: weakref.WeakValueDictionary[tuple[str, int], WorkFolder] = weakref.WeakValueDictionary()
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


class bound:
    """A context in which a variable has a value. A class is quicker to enter than a generator."""

    def __init__(self, variable: ContextVar[Any], value: Any) -> None:
        self.variable, self.value = variable, value

    def __enter__(self) -> None:
        self.token = self.variable.set(self.value)

    def __exit__(self, *_: Any) -> None:
        self.variable.reset(self.token)


@contextmanager
def options(  # numpydoc ignore=YD01
    *,
    threads: int | None = None,
    progress: Callback | bool | None = None,
    work_dir: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> Iterator[None]:
    """Set the threads, the report of progress and the work folder within a ``with`` block.

    The settings hold in this thread only. One that is left out is inherited from the enclosing block. No setting
    affects the result.

    Parameters
    ----------
    threads : int, optional
        The number of threads. The default is ``MORPHO_XP_THREADS``, or else the least that the affinity mask, the
        cgroup quota, ``OMP_NUM_THREADS``, ``NUMBA_NUM_THREADS`` and a batch scheduler allow.
    progress : bool or callable, optional
        True shows a bar, in a terminal or a notebook, for each operator and for what Dask computes on a local
        scheduler.

        A function ``progress(done, total)`` is called on the calling thread. Within an operator, ``done`` never falls
        and ends at ``total``. An exception that it raises cancels the operator. It hears nothing of Dask's work.
    work_dir : str or path, optional
        A folder that all workers see, where operators on Dask arrays keep what they would otherwise compute again.
        Compute within the block, since leaving it removes their files. The default is ``MORPHO_XP_WORK_DIR``, whose
        files last until the process ends, or else a private folder under Dask's ``temporary-directory`` or the
        system's, whose files last as long as the arrays that need them.
    resume : bool, optional
        Keep the files in `work_dir` if the block is left by an error or the process is killed. The same program, run
        again, goes on from them. It is an error if this library or a file opened by `read` has changed meanwhile. A
        store that was opened otherwise starts afresh if it has changed, or unless it is Zarr or HDF5 on disk.

    Returns
    -------
    context manager
        The block in which the settings hold.

    See Also
    --------
    read : Open a file as a Dask array.

    Examples
    --------
    >>> seen = []
    >>> with mx.options(threads=1, progress=lambda done, total: seen.append(done / total)):
    ...     _ = mx.area_opening([1, 5, 1], 2)
    >>> seen[-1]
    1.0
    """
    count = _threads.get() if threads is None else checks.integer("threads", threads, 1)
    if progress is not None and not callable(progress):
        progress = checks.flag("progress", progress, "True, False or a function")
    if checks.flag("resume", resume) and work_dir is None:
        raise ValueError("resume needs the work_dir of the run that it goes on with, got none")
    with ExitStack() as stack:
        if progress is True and _callback.get() is not True and "dask" in sys.modules:
            stack.enter_context(bar_for_dask())
        progress = _callback.get() if progress is None else progress
        if resume:
            stack.enter_context(working_in(stack.enter_context(resumable_folder(checks.folder("work_dir", work_dir)))))
        elif work_dir is not None:
            folder = WorkFolder.within(checks.folder("work_dir", work_dir))
            stack.callback(folder.remove)
            stack.enter_context(working_in(folder))
        with bound(_threads, count), bound(_callback, progress):
            yield


def working_in(folder: WorkFolder | None) -> AbstractContextManager[None]:
    return bound(_work_folder, folder)


def work_folder() -> WorkFolder:
    if folder := _work_folder.get():
        return folder
    if parent := os.environ.get("MORPHO_XP_WORK_DIR", "").strip():
        return _folder_of_process(parent, os.getpid())
    place = sys.modules["dask"].config.get("temporary-directory", None) or tempfile.gettempdir(), os.getpid()
    if folder := _temporary_folders.get(place):
        return folder
    return _temporary_folders.setdefault(
        place, WorkFolder.within(place[0], is_temporary=True).with_lifetime_of_object()
    )


@functools.cache
def _folder_of_process(parent: str, process: int) -> WorkFolder:
    """Calls do not share its files: over a process's life, a store may change under the same name."""
    return WorkFolder.within(checks.folder("MORPHO_XP_WORK_DIR", parent), numbers_calls=True).with_lifetime_of_object()


def on_one_thread() -> AbstractContextManager[None]:
    """A context with one thread, for a task that already has its core."""
    return bound(_threads, 1)


def _threads_from_environment() -> int | None:
    text = os.environ.get("MORPHO_XP_THREADS", "").strip()
    if text and (not text.isdecimal() or int(text) < 1):
        raise ValueError(f"MORPHO_XP_THREADS must be a positive integer, got {text!r}")
    return int(text) if text else None


def default_threads() -> Limit:
    return Limit(count, "MORPHO_XP_THREADS") if (count := _threads_from_environment()) else cpu_limit()


def threads_of_a_call() -> AbstractContextManager[None]:
    """A bad setting fails before any work. The CPUs are counted once, into the list, and only if a pass asks."""
    return bound(_threads, _threads.get() or _threads_from_environment() or [])


def thread_count() -> int:
    if (count := _threads.get()) == []:
        count.append(int(cpu_limit().amount))
    return count[0] if isinstance(count, list) else count or int(default_threads().amount)


def start_pass(time_share: float) -> Callable[[float], Any] | None:
    progress = _progress.get()
    return progress.start_pass(time_share) if progress and time_share else None


def defer_progress() -> None:
    if progress := _progress.get():
        progress.is_deferred = True


def reports_progress(operator: Callable[P, T]) -> Callable[P, T]:
    """Make a call, with the operators that it calls in turn, one run from 0 to total."""

    @functools.wraps(operator)
    def reporting(*args: P.args, **kwargs: P.kwargs) -> T:
        callback = _callback.get()
        if callback is None or callback is False or _progress.get() is not None:
            return operator(*args, **kwargs)
        with progress_bar(operator.__qualname__, Progress.TOTAL) if callback is True else nullcontext(callback) as show:
            progress = Progress(show)
            with bound(_progress, progress):
                result = operator(*args, **kwargs)
            if not progress.is_deferred:
                progress.tell(Progress.TOTAL)
        return result

    return reporting
