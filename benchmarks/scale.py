"""What decides whether a job can grow to a terabyte: its cost a voxel, its graph, and the width of its objects."""

import itertools
import json
import re
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import dask.array as da
import distributed
import numpy as np
import zarr

import morpho_xp as mx

from . import pipeline, workloads
from .chunked import noisy
from .footprint import textured
from .measuring import Table, best_times, cpu_seconds, cpu_time_ratio, with_peak

CHUNK = (256,) * 3
LOOPBACK = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def _from_zarr_to_zarr(job, volume):
    level = float(np.median(volume))
    with tempfile.TemporaryDirectory() as folder:
        source, out = (f"{folder}/{name}.zarr" for name in ("in", "out"))
        command = [sys.executable, "-m", "benchmarks.pipeline", job, str(level), source, out]
        for part, chunks in (volume[:128, :256, :256], (128,) * 3), (volume, CHUNK):  # the first one compiles
            zarr.create_array(source, data=part, chunks=chunks, overwrite=True)
            whole, passes, peak, kept, read = json.loads(subprocess.check_output(command))
            start = time.process_time()
            expected, table = pipeline.JOBS[job](part, level)
            in_memory = time.process_time() - start
        assert np.array_equal(zarr.open(out)[...], expected)
        for name, column in table.items():
            np.testing.assert_allclose(np.load(f"{out}.npz")[name], column, 1e-9)
    ratios = whole / in_memory, passes / in_memory if table else None
    return [1e9 * whole / volume.size, *ratios, peak / 2**30, kept / volume.size, read / volume.size]


def volumes(images):
    """The objects are those of each volume that was named, reflected to eight chunks."""
    texture = workloads.mirrored(noisy(textured(CHUNK), np.uint16), (512, 1024, 1024))
    rows = [["Area opening, 1 GiB of 16-bit texture", *_from_zarr_to_zarr("opening", texture)]]
    del texture
    for name, image in images.items():
        if image.ndim == 3:
            rows.append([f"Objects, {name}", *_from_zarr_to_zarr("objects", workloads.mirrored(image, (512,) * 3))])
    header = ["CPU ns a voxel", "/ CPU time in memory", "The same, for the table alone", "Peak GiB"]
    return Table(["Zarr to Zarr", *header, "Work folder at its peak, bytes a voxel", "Read from it"], rows)


IN_CHUNKS = {  # of a scan, its upper half, a marker below it and seeds
    "label": lambda _, upper, *__: mx.label(upper)[0],
    "area opening": lambda scan, *_: mx.area_opening(scan, 500),
    "hole filling, binary": lambda _, upper, *__: mx.fill_holes(upper),
    "reconstruction": lambda scan, _, marker, __: mx.reconstruction(marker, scan),
    "split objects": lambda _, upper, *__: mx.split_objects(upper, 1)[0],
    "watershed, flood": lambda scan, _, __, seeds: mx.watershed(scan, seeds),
}


def _named_volumes(images, shape):
    return {name: workloads.mirrored(image, shape) for name, image in images.items() if image.ndim == 3}


def in_chunks(images):
    """From memory to memory, with default settings. Each call is a new one, and so finds no files."""
    columns = {}
    for name, scan in _named_volumes(images, (256, 512, 512)).items():
        arrays = scan, scan > np.median(scan), workloads.below(scan), workloads.seeds(scan)
        lazy = [da.from_array(each, CHUNK, name=False) for each in arrays]
        for call in IN_CHUNKS.values():
            assert np.array_equal(call(*lazy).compute(), call(*arrays))
            ratio = cpu_time_ratio(lambda: call(*lazy).persist(), lambda: call(*arrays))
            columns.setdefault(name, []).append(ratio)
    return Table(["CPU time in chunks / in memory", *columns], list(zip(IN_CHUNKS, *columns.values())))


def labelling(images):
    """From Zarr to Zarr. The labels that are written alone are ours, which were computed beforehand."""
    from bioimage_py.segmentation import label as block_label
    from dask_image.ndmeasure import label as dask_label

    rows = []
    for name, scan in _named_volumes(images, (256, 512, 512)).items():
        level = float(np.median(scan))
        labels, count = mx.label(scan > level)
        with tempfile.TemporaryDirectory() as folder:
            source = zarr.create_array(f"{folder}/in.zarr", data=scan, chunks=CHUNK)
            image = da.from_zarr(source)

            def target(dtype):
                return zarr.create_array(
                    f"{folder}/out.zarr", shape=scan.shape, chunks=CHUNK, dtype=dtype, overwrite=True
                )

            def store(array):
                da.store(array, target(array.dtype), lock=False)

            runs = [
                lambda: store(mx.label(da.from_zarr(source) > level)[0]),
                lambda: (image.persist(), store(da.from_array(labels, CHUNK, name=False))),
                lambda: block_label(source, target(np.uint64), threshold=level, block_shape=CHUNK, num_workers=2),
                lambda: store(dask_label(image > level)[0]),
            ]
            row = []
            for run in runs:
                row.append(1e9 * best_times([run], budget=3, clock=cpu_seconds)[0] / scan.size)
                found = zarr.open(f"{folder}/out.zarr")[...]
                assert found.max() == count and np.array_equal(workloads.in_first_order(found), labels.ravel())
        rows.append([name, *row])
    return Table(["CPU ns a voxel", "`label`", "Reading and writing alone", "bioimage-py", "dask-image"], rows)


def _loaded(folder, client, side, has_work_dir):
    """Build the graphs of the objects' table and labels, and wait until the scheduler has put them in order."""
    scan = zarr.create_array(f"{folder}/in.zarr", shape=(side,) * 3, chunks=CHUNK, dtype="u2", overwrite=True)
    out = zarr.create_array(f"{folder}/out.zarr", shape=scan.shape, chunks=CHUNK, dtype="i8", overwrite=True)
    with mx.options(work_dir=f"{folder}/work" if has_work_dir else None):
        start = time.perf_counter()
        labels, table = pipeline.objects(da.from_zarr(scan), 100)
        futures = client.compute([da.store(labels, out, lock=False, compute=False), table])
        keys = [future.key for future in futures]
        while not client.run_on_scheduler(lambda dask_scheduler: all(key in dask_scheduler.tasks for key in keys)):
            time.sleep(0.2)
        taken = time.perf_counter() - start
        return taken, client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) / labels.npartitions


def scheduler(_):
    """The scheduler is a process of its own, and has no workers."""
    rows = []
    warnings.filterwarnings("ignore", "Sending large graph")
    for side, has_work_dir in itertools.product((4096, 8192), (True, False)):
        with tempfile.TemporaryDirectory() as folder:
            file = f"{folder}/scheduler.json"
            start = [sys.executable, "-m", "dask", "scheduler", "--scheduler-file", file, *LOOPBACK]
            with subprocess.Popen(start, stderr=subprocess.DEVNULL) as server:
                try:
                    with distributed.Client(scheduler_file=file, timeout=600) as client:
                        (taken, tasks), own = with_peak(lambda: _loaded(folder, client, side, has_work_dir))
                        status = Path(f"/proc/{server.pid}/status").read_text()
                finally:
                    server.kill()
        peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])
        rows.append(
            [f"{(side // 256) ** 3:,}" + ", with `work_dir`" * has_work_dir, tasks, taken, own / 1e9, peak / 1e9]
        )
    return Table(["Chunks", "Tasks a chunk", "Seconds to build, send and order", "Client, GB", "Scheduler, GB"], rows)


def solids(_):
    """A cylinder that is two chunks of 64³ long."""
    rows = []
    for count in (2, 4, 8, 16):
        side = 64 * count
        y, x = np.indices((side, side)) - (side - 1) / 2
        body = np.broadcast_to(np.hypot(y, x) < 0.49 * side, (128, side, side)).copy()
        lazy = mx.distance_transform(da.from_array(body, 64, name=False))
        assert np.array_equal(lazy.compute(), mx.distance_transform(body))
        runs = [lambda: lazy.compute(scheduler="synchronous"), lambda: mx.distance_transform(body)]
        rows.append([count, *(1e9 * each / body.size for each in best_times(runs, clock=cpu_seconds))])
    return Table(["Chunks across a cylinder", "CPU ns a voxel, in chunks", "In memory"], rows)
