"""Dask: against memory and tilewise-ccl, the size of summaries, and volumes from Zarr to Zarr."""

import json
import pickle
import subprocess
import sys
import tempfile
import time

import dask.array as da
import numpy as np
import tilewise_ccl
import zarr

import morpho_xp as mx
from morpho_xp._algorithms.active_nodes import chunked as increasing
from morpho_xp._algorithms.active_nodes.criterion import Criterion
from morpho_xp._algorithms.attributes import catalogue
from morpho_xp._algorithms.openings import tree_for_criterion
from morpho_xp._algorithms.scatter.moments import COUNT
from morpho_xp._algorithms.thinnings import Interval
from morpho_xp._algorithms.thinnings import chunked as thinning
from morpho_xp._arrays.domains import Grid, Scene
from morpho_xp._runtime.chunked.chunk import Chunk

from . import jobs, pipeline
from .footprint import textured
from .measuring import Table, best_times, seconds, with_peak

SMALL, LARGE = (256, 512, 512), (512, 1024, 1024)
VOLUMES = [("area opening", np.uint16, LARGE), ("split and measure", np.uint16, LARGE)]
VOLUMES += [("pipeline", np.uint16, SMALL), ("pipeline", np.uint16, LARGE), ("pipeline", np.float32, SMALL)]


def noisy(volume, dtype):
    if dtype == np.uint8:
        return volume
    values = volume + np.random.default_rng(0).standard_normal(volume.shape, np.float32)
    return ((values + 5) * pipeline.LEVEL).clip(0).astype(dtype) if dtype == np.uint16 else values


CALLS = {  # of an image, a marker below it, its upper half and seeds
    "area opening": lambda image, *_: mx.area_opening(image, 500),
    "reconstruction": lambda image, marker, *_: mx.reconstruction(marker, image),
    "elongation thinning": lambda image, *_: mx.attribute_thinning(image, "elongation", 0.5),
    "watershed": lambda *images: mx.watershed(images[0], images[3]),
    "regional maxima": lambda image, *_: mx.regional_maxima(image),
    "label": lambda *images: mx.label(images[2])[0],
}


def in_eight_chunks(side, dtype):
    """The arguments of `CALLS`, in memory and chunked."""
    volume = noisy(textured((side,) * 3), dtype)
    arrays = volume, jobs.below(volume), volume > np.median(volume), jobs.seeds(volume)
    return arrays, [da.from_array(each, side // 2, name=False) for each in arrays]


def overhead(_):
    rows = []
    for side, names in ((256, list(CALLS)), (512, ["regional maxima", "label"])):  # the quickest again, on large chunks
        for dtype in (np.uint8, np.float32):
            arrays, chunked = in_eight_chunks(side, dtype)
            for name in names:
                call = CALLS[name]
                assert np.array_equal(call(*chunked).compute(), call(*arrays))
                runs = [lambda: call(*arrays), lambda: call(*chunked).compute(), lambda: call(*chunked).persist()]
                whole, *parts = best_times(runs, 2)
                rows.append([f"{name}, {side}³ {dtype.__name__}", *(each / whole for each in parts)])
    arrays, chunked = in_eight_chunks(256, np.float32)

    def theirs():
        return tilewise_ccl.label_array(chunked[2], connectivity=1, max_threads=2).compute()

    assert np.array_equal(jobs.in_first_order(theirs()), CALLS["label"](*arrays).ravel())
    ours, peer = best_times([lambda: CALLS["label"](*chunked).compute(), theirs])
    rows.append(["label, 256³: tilewise-ccl's time / ours", peer / ours, None])
    many = da.zeros((20 * 256,) * 3, dtype=np.uint8, chunks=256)
    taken, peak = with_peak(lambda: seconds(lambda: mx.area_opening(many, 500)))
    return Table(
        ["Time in eight chunks / time in memory", "`compute()`", "`persist()`"],
        [*rows, ["graph for 8,000 chunks: seconds", taken, None], ["the same: MB", peak / 1e6, None]],
    )


def summaries(_):
    rows, shape = [], (256,) * 3
    grid, sides = Grid.of(shape, 1), tuple((axis, end) for axis in range(3) for end in (0, 1))
    elongation = catalogue.measure_of("", "elongation", grid, catalogue.info_of(shape, grid, None, False))
    problems = (
        increasing.IncreasingFilter(False, Criterion((COUNT,), lambda count: count >= 500), tree_for_criterion),
        thinning.Thinning(False, elongation, [Interval(0.5)]),
    )
    for dtype in (np.uint8, np.uint16, np.float32):
        chunk = Chunk(Scene(noisy(textured(shape), dtype), grid), (), sides)
        found = [problem.summarise(chunk) for problem in problems]
        rows.append(
            [dtype.__name__, *(f"{len(pickle.dumps(each)) / 1e6:.1f} MB, {each.size:,} nodes" for each in found)]
        )
    return Table(["Summary of a 256³ chunk", "Area opening", "Elongation thinning"], rows)


def volumes(_):
    rows = []
    for job, dtype, shape in VOLUMES:
        block = noisy(textured((256,) * 3), dtype)
        block = block if dtype == np.uint16 else (block + 5) * pipeline.LEVEL
        with tempfile.TemporaryDirectory() as folder:
            paths = [f"{folder}/{name}.zarr" for name in ("in", "out")]
            command = [sys.executable, "-m", "benchmarks.pipeline", job, *paths]
            zarr.create_array(paths[0], data=block[:128, :128, :128], chunks=(64,) * 3)
            subprocess.check_output(command)  # fills the compile cache
            source = zarr.create_array(paths[0], shape=shape, dtype=dtype, chunks=block.shape, overwrite=True)
            for index in np.ndindex(*source.cdata_shape):
                source.blocks[index] = np.flip(block, [axis for axis, x in enumerate(index) if x % 2])
            taken, peak, tasks, kept, read = json.loads(subprocess.check_output(command))
            pipeline.JOBS[job](block[:128, :128, :128])
            volume = source[...]
            start = time.process_time()
            expected = pipeline.JOBS[job](volume)
            in_memory = time.process_time() - start
            assert np.array_equal(zarr.open(paths[1])[...], expected)
            if job == "split and measure":
                np.testing.assert_equal(dict(np.load(f"{paths[1]}.npz")), mx.measure(expected))
        figures = (taken, 1e9 * taken / volume.size, taken / in_memory, peak / 2**30, tasks, kept / volume.size)
        rows.append([f"{job}, {volume.nbytes / 2**30:g} GiB of {dtype.__name__}", *figures, read / volume.size])
        print(rows[-1], flush=True)
        del volume, expected
    header = ["CPU seconds", "CPU ns/voxel", "/ CPU time in memory", "Peak GiB", "Tasks a chunk"]
    return Table(["Zarr to Zarr", *header, "Work folder at its peak, bytes/voxel", "Read from it"], rows)
