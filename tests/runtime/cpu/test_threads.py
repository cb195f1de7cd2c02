"""The pool of threads, also where the system refuses to start one."""

import _thread
import gc
import subprocess
import sys
import threading
import weakref

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp._runtime.cpu import parallel, threads

pytestmark = pytest.mark.processes


@pytest.fixture
def room_for(monkeypatch):
    """A new pool, for which the system starts only some threads."""
    monkeypatch.setattr(threads, "_pool", threads._Pool())
    start = _thread.start_new_thread

    def limit(count):
        def start_or_refuse(*args):
            if threads._pool.started >= count:
                raise RuntimeError("can't start new thread")
            return start(*args)

        monkeypatch.setattr(_thread, "start_new_thread", start_or_refuse)

    return limit


def test_a_pass_waits_for_a_helper_that_joins_it_late(room_for):
    """The only thread is busy with another caller's pass when this one begins."""
    room_for(1)
    is_busy, is_free, has_joined = threading.Event(), threading.Event(), threading.Event()
    caller = threading.get_ident()

    def other_pass():
        with threads.helpers(lambda: (is_busy.set(), is_free.wait(30)), 1):
            is_free.wait(30)

    def task(item):
        if threading.get_ident() == caller:
            is_free.set()
            assert has_joined.wait(30)
        else:
            has_joined.set()
            threading.Event().wait(0.2)
        return item

    other = threading.Thread(target=other_pass)
    other.start()
    assert is_busy.wait(30)
    with mx.options(threads=16):
        assert parallel.run(task, [1, 2]) == [1, 2]
    other.join()


@pytest.mark.parametrize("count", [0, 1])
def test_a_finished_pass_keeps_no_array_alive(room_for, count):
    room_for(count)
    array = np.arange(9)
    alive = weakref.ref(array)
    gc.disable()
    try:
        with mx.options(threads=8):
            assert parallel.run(array.item, range(9)) == list(range(9))
        del array
        assert alive() is None
    finally:
        gc.enable()


def test_the_error_of_a_helper_reaches_the_caller():
    caller, has_failed = threading.get_ident(), threading.Event()

    def task(_):
        if threading.get_ident() == caller:
            return has_failed.wait(30)
        has_failed.set()
        raise MemoryError("in a helper")

    with mx.options(threads=2), pytest.raises(MemoryError, match="in a helper"):
        parallel.run(task, range(2))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_distances_are_right_under_a_limit_that_has_room_for_one_thread():
    code = """
import resource, threading, numpy as np, morpho_xp as mx
from concurrent.futures import ThreadPoolExecutor
objects = np.random.default_rng(0).random((1500, 1500)) < 0.9
with mx.options(threads=1):
    right = mx.distance_transform(objects)
def wrong_pixels(_):
    with mx.options(threads=16):
        return np.count_nonzero(mx.distance_transform(objects) != right)
with ThreadPoolExecutor(2) as callers:
    list(callers.map(threading.Barrier(2).wait, [30, 30]))
    threading.stack_size(1 << 30)
    cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + (1700 << 20)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    print(sum(callers.map(wrong_pixels, range(100))))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "0\n"
