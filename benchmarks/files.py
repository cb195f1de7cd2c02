"""Files in chunks: the time and memory of `write`, against Dask's own way to the same pyramid."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import zarr

import morpho_xp as mx

from .measuring import Table, best_times, seconds, with_peak

CHUNK, LEVELS, THREADS = (256,) * 3, 4, 2
SHAPES = [(512, 512, 512), (1024, 1024, 1024)]


def pyramid(source, target):
    mx.write(target, mx.read(source, chunks="auto"), levels=LEVELS)


def pyramid_by_dask(source, target):
    """Each level from the stored one before, as ours."""
    level = da.from_zarr(source)
    for number in range(LEVELS):
        da.to_zarr(level.rechunk(CHUNK), f"{target}/{number}")
        stored = da.from_zarr(f"{target}/{number}")
        level = da.coarsen(np.mean, stored, dict.fromkeys(range(3), 2)).round().astype(stored.dtype)


def copy(source, target):
    mx.write(target, mx.read(source, chunks="auto"))


def _measured(job, source, target):
    """In a process of its own, after a small run that loads the libraries."""
    command = [sys.executable, "-m", "benchmarks.files", job.__name__, source, target]
    return json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))


def writing(_):
    from .chunked import noisy
    from .footprint import textured

    rows, block = [], noisy(textured(CHUNK), np.uint16)
    for shape in SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            source = zarr.create_array(path := f"{folder}/in.zarr", shape=shape, dtype=block.dtype, chunks=CHUNK)
            for index in np.ndindex(*source.cdata_shape):
                source.blocks[index] = np.flip(block, [axis for axis, x in enumerate(index) if x % 2])
            peer, _ = _measured(pyramid_by_dask, path, f"{folder}/peer")
            for name, job in (("out.ome.zarr", pyramid), ("out.fits", copy)):
                taken, peak = _measured(job, path, f"{folder}/{name}")
                level = (LEVELS - 1) * (job is pyramid)
                found = mx.read(f"{folder}/{name}", level=level, chunks=CHUNK).data
                assert (found == da.from_zarr(f"{folder}/peer/{level}")).all().compute()
                kind = f"OME-Zarr of {LEVELS} levels" if job is pyramid else "FITS"
                figures = taken, peer / taken if job is pyramid else None, peak / block.nbytes / THREADS
                rows.append([f"{kind}, {source.nbytes / 2**30:g} GiB", *figures])
    return Table(["16-bit Zarr to", "Seconds", "Dask's time / ours", "Peak, in chunks a thread"], rows)


if __name__ == "__main__":
    job, source, target = globals()[sys.argv[1]], *sys.argv[2:]
    with dask.config.set(num_workers=THREADS), tempfile.TemporaryDirectory() as small:
        zarr.create_array(f"{small}/in.zarr", data=np.ones((16,) * 3, np.uint16))
        job(f"{small}/in.zarr", f"{small}/{target.rpartition('/')[2]}")
        print(json.dumps(with_peak(lambda: seconds(lambda: job(source, target)))))


def many_files(images):
    """500 crops of 128² from the first picture, in whole processes."""
    picture = next(image for image in images.values() if image.ndim == 2)
    loop = """if True:
        import glob, os, morpho_xp as mx
        os.makedirs("out", exist_ok=True)
        for name in sorted(glob.glob("plate/*.tif")):
            image = mx.read(name)
            smooth = mx.median_filter(image)
            labels, _ = mx.label(smooth > mx.threshold_li(smooth))
            mx.write(name.replace("plate", "out"), labels, overwrite=True)
            mx.measure(labels)"""
    command = "label plate/*.tif out/{name}.tif --median 3 --above li --table all.csv --overwrite --quiet"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plate").mkdir()
        for number, (y, x) in enumerate(
            np.random.default_rng(0).integers(0, np.subtract(picture.shape, 128), (500, 2))
        ):
            mx.write(f"{folder}/plate/{number}.tif", picture[y : y + 128, x : x + 128])
        lines = ["-m", "morpho_xp", *command.split()], ["-c", loop]
        runs = [lambda line=line: subprocess.run([sys.executable, *line], cwd=folder, check=True) for line in lines]
        taken, in_python = best_times(runs, budget=10)
    return Table(["500 files of 128²", "Seconds", "/ the same loop in Python"], [["`label`", taken, taken / in_python]])
