"""Sharing this process's GPUs among its threads, each of which brings one chunk at a time."""

import contextlib
import functools
import queue
import sys
import threading
from collections.abc import Iterator

import cupy
import numpy as np

from ..._common.types import Array

AT_ONCE = 3  # chunks on one GPU: one is copied in and one out, while one is worked on

_counting = threading.Lock()


def _free_bytes(device: int) -> int:
    """What CuPy's pool keeps for later is free too."""
    try:
        with cupy.cuda.Device(device) as current:
            return current.mem_info[0] + cupy.get_default_memory_pool().free_bytes()
    except cupy.cuda.runtime.CUDARuntimeError:  # another process has it to itself
        return 0


def _own_devices() -> range:
    """A worker of dask-cuda sees all of its node's cards, with its own first."""
    if "dask_cuda" in sys.modules:
        with contextlib.suppress(KeyError, ValueError):  # this is no worker
            sys.modules["distributed"].get_worker()
            return range(1)
    return range(cupy.cuda.runtime.getDeviceCount())


@functools.cache
def _stream(device: int, number: int) -> cupy.cuda.Stream:
    """Streams are reused, because CuPy's pool keeps the freed memory of each apart."""
    with cupy.cuda.Device(device):
        return cupy.cuda.Stream(non_blocking=True)


@functools.lru_cache(maxsize=1)
def _slots(chunk_bytes: float) -> "queue.SimpleQueue[tuple[int, int]]":
    """A device and a stream's number for each chunk that fits. If none fits, the emptiest device may still try one."""
    free = list(map(_free_bytes, _own_devices()))
    fitting = [(device, n) for n in range(AT_ONCE) for device, room in enumerate(free) if (n + 1) * chunk_bytes <= room]
    slots: queue.SimpleQueue[tuple[int, int]] = queue.SimpleQueue()
    for slot in fitting or [(free.index(max(free)), 0)]:
        slots.put(slot)
    return slots


@contextlib.contextmanager
def chunk_on_a_gpu(blocks: list[np.ndarray], chunk_bytes: float) -> Iterator[list[Array]]:
    """Wait until a GPU has room for one more chunk, and copy the blocks there. The work has a stream to itself."""
    with _counting:
        slots = _slots(chunk_bytes)
    device, number = slots.get()
    sent: list[Array] = []
    try:
        with cupy.cuda.Device(device), _stream(device, number):
            sent += map(cupy.asarray, blocks)
            yield sent
    finally:
        sent.clear()
        slots.put((device, number))
