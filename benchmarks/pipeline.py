"""One job from Zarr to Zarr in a process of its own, which prints its figures. Its arguments are JOB IN OUT."""

import contextlib
import json
import os
import re
import sys
import time
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from dask.callbacks import Callback

import morpho_xp as mx
from morpho_xp._runtime import frames
from morpho_xp._runtime.chunked.rereading import SEAMS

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


def size_of(folder):
    """Stages are removed meanwhile."""
    total = 0
    for file in folder.glob("*/*/*"):
        with contextlib.suppress(FileNotFoundError):
            total += file.stat().st_size
    return total


def main(job, source, out):
    """Only the single operator has no work folder."""
    work = Path(out).with_name("work")
    sizes, read = [0], []
    read_value = frames.read_value
    frames.read_value = lambda file: read.append(os.fstat(file.fileno()).st_size) or read_value(file)

    def note(key, *_):
        if str(key).startswith(SEAMS):  # a pass ends, and may remove its input
            sizes.append(size_of(work))

    with mx.options(work_dir=None if job == "area opening" else work), Callback(pretask=note):
        result = JOBS[job](da.from_zarr(source))
        target = zarr.create_array(out, shape=result.shape, dtype=result.dtype, chunks=result.chunksize, overwrite=True)
        da.store(result, target, lock=False, num_workers=2)
        if job == "split and measure":
            np.savez(f"{out}.npz", **mx.measure(da.from_zarr(out)).compute(num_workers=2))
        sizes.append(size_of(work))
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024
    print(json.dumps([time.process_time(), peak, len(result.dask) / result.npartitions, max(sizes), sum(read)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
