"""Sharing this process's GPUs among its threads, each of which brings one chunk at a time."""

import contextlib
import functools
import queue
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


@functools.lru_cache(maxsize=1)
def _places(chunk_bytes: float) -> "queue.SimpleQueue[int]":
    """Each GPU's number, once for each chunk that it holds. If none holds one, the emptiest may still try."""
    free = list(map(_free_bytes, range(cupy.cuda.runtime.getDeviceCount())))
    fitting = [device for n in range(1, AT_ONCE + 1) for device, room in enumerate(free) if n * chunk_bytes <= room]
    places: queue.SimpleQueue[int] = queue.SimpleQueue()
    for device in fitting or [free.index(max(free))]:
        places.put(device)
    return places


@contextlib.contextmanager
def chunk_on_a_gpu(blocks: list[np.ndarray], chunk_bytes: float) -> Iterator[list[Array]]:
    """Wait until a GPU has room for the work on one more chunk, and copy the blocks there for as long as it lasts."""
    with _counting:
        places = _places(chunk_bytes)
    device = places.get()
    sent: list[Array] = []
    try:
        with cupy.cuda.Device(device):
            sent += map(cupy.asarray, blocks)
            yield sent
    finally:
        sent.clear()
        places.put(device)
