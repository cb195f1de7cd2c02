"""Files in chunks: the time and memory of `write`, against Dask's own way to the same pyramid."""

import json
import subprocess
import sys
import tempfile

import dask
import dask.array as da
import numpy as np
import zarr

import morpho_xp as mx

from .measuring import Table, seconds, with_peak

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
