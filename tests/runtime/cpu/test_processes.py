"""Threads, forks and signals."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import morpho_xp as mx
from tests.support.cases import assert_same

pytestmark = pytest.mark.processes

IMAGE = np.random.default_rng(0).integers(0, 256, (600, 600), np.uint8)


def python(code, **options):
    return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, **options)


def test_calls_from_several_threads_at_once():
    def call(turn):
        return mx.area_opening(IMAGE, 2 + turn % 3), mx.watershed(IMAGE[turn:])

    with ThreadPoolExecutor(4) as pool:
        for turn, results in enumerate(pool.map(call, range(8))):
            for result, expected in zip(results, call(turn)):
                assert_same(result, expected)


def test_a_call_from_the_progress_callback_has_its_own_working_memory():
    wide, inner = IMAGE.astype(np.uint16), []

    def call_once(*_):
        if not inner:
            inner.append(None)
            inner[0] = mx.area_closing(wide, 30)

    with mx.options(threads=1, progress=call_once):
        outer = mx.area_opening(IMAGE, 9)
    assert_same(outer, mx.area_opening(IMAGE, 9))
    assert_same(inner[0], mx.area_closing(wide, 30))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_has_its_own_threads():
    code = """
import multiprocessing, numpy as np, morpho_xp as mx
image = np.random.default_rng(0).integers(0, 256, (600, 600), np.uint8)
def total(threshold):
    with mx.options(threads=3):
        return int(mx.area_opening(image, threshold).sum())
before = total(9)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(total, [9, 9]).get(100) == [before] * 2)
"""
    assert python(code).communicate()[0] == "True\n"


def test_an_interrupt_ends_a_call_between_tiles_and_the_next_call_works():
    seen = []

    def interrupt(done, total):
        seen.append(done / total)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), mx.options(progress=interrupt):
        mx.area_opening(np.tile(IMAGE, (6, 6)), 9)
    assert len(seen) == 1
    assert seen[0] < 0.2
    assert_same(mx.area_opening(IMAGE, 1), IMAGE)
