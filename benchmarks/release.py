"""Today's code against the last release, in one process."""

import functools
import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from . import jobs, workloads
from .measuring import best_times, geometric_mean, table

RELEASE = "cd40590"


@functools.cache
def released():
    """The package from git's history, under another name. The folder lasts as long as this result."""
    folder = tempfile.TemporaryDirectory()
    command = ["git", "archive", "--prefix=released_morpho_xp/", f"{RELEASE}:morpho_xp"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command, cwd=Path(__file__).parents[1]))) as archive:
        archive.extractall(folder.name, filter="data")
    sys.path.append(folder.name)
    return importlib.import_module("released_morpho_xp"), folder


def speed_up(job, image, threads):
    """The release's time over today's."""
    old, call = released()[0], jobs.JOBS[job].ours(image)

    def run_released():
        with mock.patch.object(jobs, "mx", old), old.options(threads=threads):
            return call.run()

    answer = call.answer or np.asarray
    assert np.array_equal(answer(run_released()), answer(call.run())), job
    now, before = best_times([call.run, run_released], budget=0.5)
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
    rows = []
    for job in chosen:
        rows.append([job])
        for group in groups.values():
            ratios = {name: speed_up(job, image, threads) for name, image in group.items()}
            print(job, *(f"{name}: {ratio:.2f}" for name, ratio in ratios.items()), sep="  ", flush=True)
            found = list(ratios.values())
            rows[-1].append(f"{geometric_mean(found):.2f}× ({min(found):.2f}×)" if found else "")
    return table([f"Speed / that of {RELEASE}", *groups], rows)
