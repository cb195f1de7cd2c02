"""How much of a call cannot use a second thread, by sampling a run on one. It needs POSIX signals."""

import contextlib
import ctypes
import signal
import time
from typing import NamedTuple
from unittest import mock

import numba
import numpy as np
from numba.extending import intrinsic

import morpho_xp as mx
from morpho_xp._algorithms.reconstruction.cpu import boxes
from morpho_xp._runtime.cpu import parallel

INTERVAL = 1e-4  # seconds between samples
ALONE, IN_PASS, IN_TILES = range(3)  # where the thread is: a pass has tasks for several, and some passes are of tiles

_state = np.zeros(7, np.int64)  # where the thread is; then for each place the samples without and with the GIL
_ADDRESS = _state.ctypes.data
_holds_gil = ctypes.CFUNCTYPE(ctypes.c_int)(("PyGILState_Check", ctypes.pythonapi))


class Shares(NamedTuple):
    serial: float  # of all the time: outside the passes, or in them with the GIL
    gil_in_tiles: float | None  # of the time of the tiles


@intrinsic
def _pointer(_, address):
    kind = numba.types.CPointer(numba.int64)
    return kind(numba.int64), lambda context, builder, _, args: builder.inttoptr(args[0], context.get_value_type(kind))


@numba.cfunc("void(intc)")
def _sample(_):
    """Machine code, since a handler in Python would wait for the kernel to end."""
    state = _pointer(_ADDRESS)
    state[1 + 2 * state[0] + _holds_gil()] += 1


@contextlib.contextmanager
def _sampling():
    before = signal.signal(signal.SIGALRM, signal.SIG_IGN)
    ctypes.CDLL(None).signal(int(signal.SIGALRM), ctypes.c_void_p(_sample.address))
    signal.setitimer(signal.ITIMER_REAL, INTERVAL, INTERVAL)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def _noting_place(name, place, items_at):
    original = getattr(parallel, name)

    def noted(*args, **kwargs):
        outer = _state[0]
        _state[0] = max(outer, place if len(args[items_at]) > 1 else ALONE)
        try:
            return original(*args, **kwargs)
        finally:
            _state[0] = outer

    return mock.patch.object(parallel, name, noted)


def shares(run, seconds=1.0):
    # A reconstruction has one box for each thread, so the one thread here is given those of two.
    with mx.options(threads=1), mock.patch.object(boxes, "thread_count", lambda: 2):
        run()
        _state[:] = 0
        end = time.perf_counter() + seconds
        with _noting_place("run", IN_PASS, 1), _noting_place("run_with", IN_TILES, 2), _sampling():
            while time.perf_counter() < end:
                run()
    free, held = _state[1:].reshape(-1, 2).T
    in_tiles = free[IN_TILES] + held[IN_TILES]
    return Shares((free[ALONE] + held.sum()) / _state[1:].sum(), held[IN_TILES] / in_tiles if in_tiles else None)
