"""One job from Zarr to Zarr in a process of its own, which prints its figures. Its arguments are JOB IN OUT."""

import json
import re
import sys
import time
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from dask.callbacks import Callback

import morpho_xp as mx
from morpho_xp._runtime.chunked.limits import bytes_in
from morpho_xp._runtime.work_folder import WorkFile

LEVEL = 200  # one of the 8-bit texture's, in the volumes here


def pipeline(image):
    opened = mx.area_opening(image, 50)
    solid = mx.fill_holes(opened > 120 * LEVEL)
    markers = mx.label(mx.extended_minima(opened, 5 * LEVEL, mask=solid))[0]
    return mx.watershed(opened, markers, mask=solid)


JOBS = {
    "area opening": lambda image: mx.area_opening(image, 500),
    "pipeline": pipeline,
    "split and measure": lambda image: mx.split_objects(image > 190 * LEVEL, 1)[0],
}


def size_of(value):
    if isinstance(value, list):
        return sum(map(size_of, value))
    return value.path.stat().st_size if isinstance(value, WorkFile) else bytes_in(value)


def main(job, source, out):
    """Only the single operator has no work folder."""
    inputs = {}

    def note(key, _, state):
        inputs[key] = size_of([state["cache"][each] for each in state["dependencies"][key]])

    work = Path(out).with_name("work")
    with mx.options(work_dir=None if job == "area opening" else work), Callback(pretask=note):
        result = JOBS[job](da.from_zarr(source))
        target = zarr.create_array(out, shape=result.shape, dtype=result.dtype, chunks=result.chunksize, overwrite=True)
        da.store(result, target, lock=False, num_workers=2)
        if job == "split and measure":
            np.savez(f"{out}.npz", **mx.measure(da.from_zarr(out)).compute(num_workers=2))
        kept = sum(file.stat().st_size for file in work.rglob("*"))
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024
    merge = max(size for key, size in inputs.items() if "merge" in str(key))
    tasks = len(result.dask) / result.npartitions
    print(json.dumps([time.process_time(), peak, tasks, max(inputs.values()), merge, kept]))


if __name__ == "__main__":
    main(*sys.argv[1:])
