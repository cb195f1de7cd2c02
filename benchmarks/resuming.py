"""A job of 2^30 voxels on worker processes, which is killed and resumed, against a run in other chunks."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array as da
import distributed
import numpy as np
import zarr

from . import workloads
from .measuring import Table

SHAPE = (1024,) * 3


def _files_in(folder):
    return sum(1 for _ in Path(folder).glob("*/*/summary-*/0.*"))


def killed_and_resumed(images):
    """The job is killed once its second operator has summarised half of the chunks."""
    name, image = next((name, image) for name, image in images.items() if image.ndim == 3)
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with tempfile.TemporaryDirectory() as folder, distributed.LocalCluster(**settings) as cluster:
        zarr.create_array(f"{folder}/in.zarr", data=workloads.mirrored(image, SHAPE), chunks=(256,) * 3)

        def start(out, *options):
            job = [
                "label",
                "in.zarr",
                f"{out}.zarr",
                f"--above={np.median(image)}",
                "--min-size=100",
                f"--table={out}.csv",
            ]
            where = [f"--scheduler={cluster.scheduler_address}", "--quiet"]
            return subprocess.Popen([sys.executable, "-m", "morpho_xp", *job, *where, *options], cwd=folder)

        def seconds_of(job):
            begun = time.perf_counter()
            assert job.wait() == 0
            return time.perf_counter() - begun

        resumable = "--chunks=256", "--work-dir=work", "--resume"
        job, begun = start("first", *resumable), time.perf_counter()
        while _files_in(f"{folder}/work") < 96:
            assert job.poll() is None
            time.sleep(0.1)
        job.kill()
        job.wait()
        times = [time.perf_counter() - begun, seconds_of(start("first", *resumable))]
        times.append(seconds_of(start("second", "--chunks=320,384,192")))
        first, second = (da.from_zarr(f"{folder}/{out}.zarr") for out in ("first", "second"))
        assert (first == second.rechunk(first.chunks)).all().compute(scheduler="threads")
        table = Path(folder, "first.csv").read_text()
        assert table == Path(folder, "second.csv").read_text()
    header = ["1,024³ voxels", "Objects", "Seconds until killed", "Resumed", "Unbroken, in other chunks"]
    return Table(header, [[name, table.count("\n") - 1, *times]])
