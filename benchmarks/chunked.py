"""Dask: against memory and tilewise-ccl, the size of summaries, and volumes from Zarr to Zarr."""

import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import tilewise_ccl
import zarr

import morpho_xp as mx
from morpho_xp._chunked import increasing, tasks, thinning
from morpho_xp._domains import Grid, Scene
from morpho_xp._engine.interface import Interval
from morpho_xp._stages.statistics import COUNT, Criterion
from morpho_xp._trees import attributes

from . import jobs
from .footprint import textured
from .measuring import best_times, seconds, table, with_peak

ZARR_TO_ZARR = """
import re, sys, time, dask.array as da, morpho_xp as mx
da.to_zarr(mx.area_opening(da.from_zarr(sys.argv[1]), 500), sys.argv[2])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], time.process_time())
"""
VOLUMES = ((np.uint8, 1), (np.float32, 1), (np.uint8, 4), (np.float32, 4))  # GiB


def noisy(volume, dtype):
    return volume if dtype == np.uint8 else volume + np.random.default_rng(0).standard_normal(volume.shape, dtype)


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
    return table(
        ["Time in eight chunks / time in memory", "`compute()`", "`persist()`"],
        [*rows, ["graph for 8,000 chunks: seconds", taken, None], ["the same: MB", peak / 1e6, None]],
    )


def summaries(_):
    rows, shape = [], (256,) * 3
    grid, sides = Grid.of(shape, 1), tuple((axis, end) for axis in range(3) for end in (0, 1))
    elongation = attributes.measure_of("", "elongation", grid, attributes.info_of(shape, grid, None, False))
    problems = (
        increasing.IncreasingFilter(False, Criterion((COUNT,), lambda count: count >= 500)),
        thinning.Thinning(False, elongation, [Interval(0.5)]),
    )
    for dtype in (np.uint8, np.float32):
        chunk = tasks.Chunk(Scene(noisy(textured(shape), dtype), grid), (), sides)
        found = [problem.summarise(chunk) for problem in problems]
        rows.append(
            [dtype.__name__, *(f"{len(pickle.dumps(each)) / 1e6:.1f} MB, {each.size:,} nodes" for each in found)]
        )
    return table(["Summary of a 256³ chunk", "Area opening", "Elongation thinning"], rows)


def volumes(_):
    rows = []
    for dtype, gibibytes in VOLUMES:
        block = noisy(textured((256, 256, 256)), dtype)
        shape = (1024 * gibibytes // block.itemsize, 1024, 1024)
        with tempfile.TemporaryDirectory() as folder:
            source = zarr.create_array(Path(folder, "in.zarr"), shape=shape, dtype=dtype, chunks=block.shape)
            for index in np.ndindex(*source.cdata_shape):
                source.blocks[index] = np.flip(block, [axis for axis, x in enumerate(index) if x % 2])
            command = [sys.executable, "-c", ZARR_TO_ZARR, f"{folder}/in.zarr", f"{folder}/out.zarr"]
            mx.area_opening(da.from_array(block[:90, :90, :90], 45), 500).compute()  # fills the compile cache
            peak, taken = map(float, subprocess.check_output(command).split())
            # A corner, far from where the small volume is cut off, must be the same in both.
            corner = mx.area_opening(source[:256, :300, :512], 500)[:128, :128, :384]
            assert np.array_equal(zarr.open(f"{folder}/out.zarr")[:128, :128, :384], corner)
        rows.append([f"{gibibytes} GiB of {dtype.__name__}", taken, 1e9 * taken / np.prod(shape), peak / 2**20])
        print(rows[-1], flush=True)
    return table(["Area opening, Zarr to Zarr", "CPU seconds", "CPU ns/voxel", "Peak GiB of the process"], rows)
