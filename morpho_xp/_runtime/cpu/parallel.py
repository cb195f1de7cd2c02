"""Tasks on a thread pool. Numba's own threading layers abort under nested threads or after a fork.

A pass gives each thread several tasks where it can. Python runs between tasks under the GIL, so a task should take at
least some tens of microseconds.
"""

import itertools
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, TypeVar

import numpy as np

from ..._arrays.domains.grid import Window, c_strides
from ..._common.types import Shape
from ..options import on_one_thread, start_pass, thread_count
from .arena import Arena
from .threads import helpers

T = TypeVar("T")

BLOCK = 1 << 19  # items per task of a light pass: well above the cost of a call, and near the size of L2
SERIAL_BLOCK = 1 << 21  # items of a serial pass between two chances for Ctrl-C


def run(task: Callable[[T], Any], items: Sequence[T], time_share: float = 0.03) -> list[Any]:
    """``task(item)`` for each item.

    The caller works too, and between its tasks reports progress and notices Ctrl-C. `time_share` is the
    part of the operator's remaining time that this pass is expected to take.
    """
    if len(items) == 1:  # most passes over a small image
        return [task(items[0])]
    if not items:
        return []
    results: list[Any] = [None] * len(items)
    tickets = itertools.count()
    stopped = False

    def work(report: Callable[[float], Any] | None = None) -> None:
        nonlocal stopped
        try:
            with on_one_thread(), np.errstate(all="ignore"):
                while not stopped and (ticket := next(tickets)) < len(items):
                    results[ticket] = task(items[ticket])
                    if report:
                        report((ticket + 1) / len(items))
        except BaseException:
            stopped = True
            raise

    with helpers(work, count) if (count := min(thread_count(), len(items)) - 1) else nullcontext():
        work(start_pass(time_share))
    return results


def run_if_large(task: Callable[[T], Any], items: Sequence[T], size: int) -> list[Any]:
    """`run` for tasks of one light pass over `size` entries each: waking a thread costs more than a short one."""
    return run(task, items) if size > BLOCK // 8 else list(map(task, items))


def run_with(
    scratch: Callable[[Arena], Any], task: Callable[[Any, T], Any], items: Sequence[T], time_share: float = 0.03
) -> list[Any]:
    """``task(memory, item)`` for each item, where each thread has its own ``memory = scratch(arena)``."""
    arenas: list[Arena] = []
    memories: dict[int, Any] = {}

    def with_memory(item: T) -> Any:
        if (thread := threading.get_ident()) not in memories:
            arenas.append(arena := Arena())
            memories[thread] = scratch(arena)
        return task(memories[thread], item)

    results = run(with_memory, items, time_share)
    for arena in arenas:  # not after an error: a second Ctrl-C can leave a thread at work
        arena.give_back()
    return results


def spans(count: int, size: int | None = None) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into as few spans of at most `size` items as possible, all about as long."""
    parts = -(-count // (size or BLOCK))
    if parts == 1:
        return [(0, count)]
    return [(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def windows(shape: Shape, size: int) -> list[tuple[int, Window]]:
    """Cut a shape into windows of at most `size` consecutive pixels. Each comes with the flat index of its first."""
    strides = c_strides(shape)
    axis = next(axis for axis, stride in enumerate(strides) if stride <= size)
    return [
        ((number * shape[axis] + start) * strides[axis], (*(slice(x, x + 1) for x in point), slice(start, stop)))
        for number, point in enumerate(itertools.product(*map(range, shape[:axis])))
        for start, stop in spans(shape[axis], size // strides[axis])
    ]


def tapering_spans(count: int, size: int) -> list[tuple[int, int]]:
    """Spans of `size` items, which need little Python, and then shorter ones, so that the threads end together."""
    stops = [0]
    threads = thread_count()
    while left := count - stops[-1]:
        stops.append(stops[-1] + min(size, left if threads == 1 else -(-left // (2 * threads))))
    return list(itertools.pairwise(stops))


def in_blocks(kernel: Callable[..., Any], count: int, *args: Any, size: int | None = None) -> list[Any]:
    """``kernel(start, stop, *args)`` over ``range(count)``, in parallel."""
    if 0 < count <= (size or BLOCK):
        return [kernel(0, count, *args)]
    return run(lambda span: kernel(*span, *args), spans(count, size))


def serial_spans(count: int) -> list[tuple[int, int]]:
    return spans(count, SERIAL_BLOCK)


def starts(lengths: Sequence[int]) -> np.ndarray:
    """Where each of some consecutive parts starts, and where the last ends."""
    return np.array([0, *itertools.accumulate(lengths)], np.int64)


def full(count: int, dtype: Any, value: Any) -> np.ndarray:
    """``np.full``, in parallel where that takes longer than waking a thread."""
    out = np.empty(count, dtype)
    if out.nbytes <= 4 * BLOCK:
        out.fill(value)
    else:
        in_blocks(lambda start, stop: out[start:stop].fill(value), count, size=max(1, BLOCK // out.itemsize))
    return out


def zeros(count: int, dtype: Any) -> np.ndarray:
    """`np.zeros` would clear recycled memory on one thread."""
    return full(count, dtype, 0)


def arange(count: int, dtype: np.dtype) -> np.ndarray:
    """``np.arange`` in parallel."""
    if count < BLOCK // 2:
        return np.arange(count, dtype=dtype)
    out = np.empty(count, dtype)
    ramp = np.arange(-(-BLOCK // 8), dtype=dtype)
    in_blocks(lambda start, stop: np.add(ramp[: stop - start], start, out=out[start:stop]), count, size=ramp.size)
    return out


def concatenate(parts: Sequence[np.ndarray]) -> np.ndarray:
    """``np.concatenate`` in parallel."""
    if len(parts) == 1:
        return parts[0]
    if parts[0].dtype.fields:  # NumPy would compare the dtypes of records, and copy them, field by field
        return concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)
    if sum(part.size for part in parts) < BLOCK:
        return np.concatenate(parts)
    first = starts([len(part) for part in parts])
    joined = np.empty((first[-1], *parts[0].shape[1:]), parts[0].dtype)

    def copy(span: tuple[int, int]) -> None:
        np.concatenate(parts[span[0] : span[1]], out=joined[first[span[0]] : first[span[1]]])

    run(copy, spans(len(parts), max(1, len(parts) * BLOCK // max(1, joined.size))), time_share=0)
    return joined
