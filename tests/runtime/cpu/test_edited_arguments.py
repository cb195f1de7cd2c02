"""Another thread may edit the user's arrays during a call. The result may then be anything, but memory stays safe."""

import contextlib
import itertools
import os
import subprocess
import sys
import warnings
from unittest import mock

import numpy as np
import pytest

from morpho_xp._precompiling import calls
from morpho_xp._runtime.cpu.calling import Kernel

pytestmark = pytest.mark.processes


def scribble(sample, rng):
    for array in (*sample[:4], *(value for name, value in sample.domain.items() if name == "mask")):
        if array.dtype == bool:
            values = [False, True]
        else:
            values = [0, 1, 77, np.iinfo(array.dtype).max, np.iinfo(array.dtype).min]
        chosen = rng.random(array.shape) < 0.3
        array[chosen] = rng.choice(np.array(values, array.dtype), np.count_nonzero(chosen))


def kernels_called(family, sample, edit_at=None):
    """Make the family's calls on a copy, which is edited before kernel number `edit_at`. Stop after that call."""
    sample, called, escapes, original = sample.converted(np.copy), [], [], Kernel.__call__

    def watched(kernel, *args):
        if len(called) == edit_at:
            scribble(sample, np.random.default_rng(edit_at))
        called.append(kernel)
        try:
            return original(kernel, *args)
        except IndexError as error:
            escapes.append(error)
            raise

    with mock.patch.object(Kernel, "__call__", watched), contextlib.suppress(*() if edit_at is None else [Exception]):
        for _ in family(sample):
            if edit_at is not None and len(called) > edit_at:
                break
    assert not escapes, (family, called[edit_at].__name__, escapes)
    return called


def edit_between_kernels(family):
    """Once between each two kernels that follow one another anywhere."""
    plain = next(calls.samples(np.dtype("u1"), (9, 70), False))
    assert kernels_called(family, plain)
    for sample in (plain, plain._replace(domain={"mask": np.random.default_rng(0).random((9, 70)) > 0.1})):
        turns = {}
        for turn, pair in enumerate(itertools.pairwise([None, *kernels_called(family, sample)])):
            turns.setdefault(pair, turn)
        for turn in turns.values():
            kernels_called(family, sample, edit_at=turn)


@pytest.mark.bounds
@pytest.mark.skipif(not os.environ.get("NUMBA_BOUNDSCHECK"), reason="it needs `make test-bounds`")
@pytest.mark.parametrize("family", calls.ALL, ids=lambda family: family.__name__)
def test_no_kernel_leaves_its_arrays_whenever_the_arguments_are_edited(family):
    with warnings.catch_warnings(action="ignore"):
        edit_between_kernels(family)


def test_the_process_survives_a_viewer_that_paints_labels():
    code = """if True:
        import contextlib, threading, time, numpy as np, morpho_xp as mx
        labels = np.random.default_rng(0).integers(0, 9, (700, 700), np.int32)
        jobs = [mx.measure, mx.region_graph, lambda labels: mx.measure(labels, ["std", "inertia"], image=labels)]
        def paint():
            while True:
                for value in (2_000_000_000, 0, -2_000_000_000, 0):
                    labels[-20:-10, 10:20] = value
                    time.sleep(0.001)
        for job in jobs:
            job(labels)
        threading.Thread(target=paint, daemon=True).start()
        for job in jobs * 25:
            with contextlib.suppress(ValueError):
                job(labels)
        print("alive")
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "alive\n"
