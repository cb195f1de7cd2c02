"""One job from Zarr to Zarr in a process of its own, which prints its figures. Its arguments are JOB LEVEL IN OUT."""

import contextlib
import json
import os
import re
import sys
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import zarr
from dask.callbacks import Callback

import morpho_xp as mx
from morpho_xp._arrays import values
from morpho_xp._runtime import frames


def objects(scan, level):
    pieces = mx.remove_small_regions(mx.split_objects(mx.fill_holes(scan > level), h=1)[0], 100)
    return pieces, mx.measure(pieces, image=scan)


JOBS = {"opening": lambda scan, _: (mx.area_opening(scan, 500), {}), "objects": objects}


def size_of(folder):
    """Stages are removed meanwhile."""
    total = 0
    for file in folder.glob("*/*/*"):
        with contextlib.suppress(FileNotFoundError):
            total += file.stat().st_size
    return total


def main(job, level, source, out):
    """The labels get 64 bits, as from 2^31 voxels on."""
    scan = da.from_zarr(source)
    values.WIDE_INDEX_FROM = scan.size
    work = Path(out).with_name("work")
    sizes, read = [0], []
    read_value = frames.read_value
    frames.read_value = lambda file: read.append(os.fstat(file.fileno()).st_size) or read_value(file)

    def note(key, *_):
        if str(key).startswith("summarised"):  # a pass ends, and may remove its input
            sizes.append(size_of(work))

    with dask.config.set({"temporary-directory": str(work)}), Callback(pretask=note):
        result, table = JOBS[job](scan, float(level))
        target = zarr.create_array(out, shape=result.shape, dtype=result.dtype, chunks=result.chunksize, overwrite=True)
        start = time.process_time()
        if job == "objects":
            np.savez(f"{out}.npz", **table.compute(num_workers=2))
        passes = time.process_time() - start
        da.store(result, target, lock=False, num_workers=2)
        sizes.append(size_of(work))
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024
    print(json.dumps([time.process_time(), passes, peak, max(sizes), sum(read)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
