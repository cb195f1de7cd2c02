"""Today's code against the last release. Each has a process of its own, and they take turns."""

import contextlib
import hashlib
import multiprocessing
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np

import morpho_xp as mx

from . import jobs, workloads
from .measuring import Table, geometric_mean, seconds

RELEASE = "a180d8a"
ROOT = Path(__file__).parents[1]
ROUNDS = 9

_prepared = []  # in a worker: the call that it times


def _location():
    return Path(mx.__file__)


def _prepare(job, image):
    """Returns a digest of the output."""
    call = jobs.JOBS[job].ours(image)
    _prepared[:] = [call]
    return hashlib.sha256(np.ascontiguousarray((call.answer or np.asarray)(call.run()))).digest()


def _time(threads):
    with mx.options(threads=threads):
        return min(seconds(_prepared[0].run) for _ in range(2))


@contextlib.contextmanager
def worker_on(folder):
    """A process that imports the package from `folder`."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        with mock.patch.object(sys, "path", [str(folder), *sys.path]):
            assert worker.submit(_location).result().is_relative_to(folder)
        yield worker


@contextlib.contextmanager
def workers():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "morpho_xp"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with worker_on(folder) as released, worker_on(ROOT) as today:
            yield released, today


def speed_up(both, job, image, threads):
    """The release's least time over today's."""
    outputs = {worker.submit(_prepare, job, image).result() for worker in both}
    assert len(outputs) == 1, f"{job}: the output differs from the release's"
    times = []
    while len(times) < 2 or (len(times) < ROUNDS and np.sum(times) < 0.6):
        times.append([worker.submit(_time, threads).result() for worker in both])
    before, now = np.min(times, axis=0)
    return before / now


def race(images, chosen, threads):
    groups = {
        "Real, 8-bit": {name: image for name, image in images.items() if image.itemsize == 1},
        "Real, wider": {name: image for name, image in images.items() if image.itemsize > 1},
        "Awkward": {
            f"{name}, {dtype.__name__}": image
            for dtype in (np.uint8, np.float32)
            for name, image in workloads.awkward(1200, dtype).items()
        },
    }

    def cell(both, job, group):
        ratios = {name: speed_up(both, job, image, threads) for name, image in group.items()}
        print(job, *(f"{name}: {ratio:.2f}" for name, ratio in ratios.items()), sep="  ", flush=True)
        found = list(ratios.values())
        return f"{geometric_mean(found):.2f}× ({min(found):.2f}×)" if found else ""

    with workers() as both:
        rows = [[job, *(cell(both, job, group) for group in groups.values())] for job in chosen]
    return Table([f"Speed / that of {RELEASE}", *groups], rows)
