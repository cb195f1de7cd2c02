"""Where and how a job runs, decided from its headers before any pixel is read."""

import ctypes
import importlib.util
import math
import os
from typing import NamedTuple

from .._domains.grid import cube_within
from .._io import Writer
from .._io.model import FileError, library
from .._options import thread_count
from .._resources import usable_memory
from .job import Job, UsageError, numbers
from .settings import Device

RESERVE = 200 * 2**20  # for the compiler, the libraries and each thread's tiles
GPU_WORK, GPU_EDGE_WORK = (30, 100, 120), (170, 190, 220)  # bytes a pixel, as `Operation.work`
LARGEST_CHUNK, SMALLEST_CHUNK = 256**3, 32**3


class Plan(NamedTuple):
    device: str
    reason: str  # for that device
    chunks: list[int] | None  # by spatial axis
    threads: int


def size_text(count: float) -> str:
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:,.0f} MiB"


def find_gpu() -> tuple[str, float]:
    """A working GPU's name and free bytes, or why there is none and 0."""
    if not importlib.util.find_spec("cupy"):
        return 'CuPy is not installed (in a clone: pip install ".[cuda12]" or ".[cuda13]")', 0
    try:
        ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")  # much quicker than importing CuPy
    except OSError:
        return "there is no CUDA driver", 0
    try:
        import cupy

        from .. import label

        label(cupy.ones(2, bool))  # compiles and launches
        return cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)[
            "name"
        ].decode(), cupy.cuda.Device().mem_info[0]
    except Exception as error:
        return f"CUDA does not work: {error}", 0


def _per_pixel(job: Job, work: tuple[float, float, float]) -> float:
    """What one piece or chunk takes while it is worked on."""
    itemsize = job.image.dtype.itemsize
    rate = work[min(itemsize, 3) - 1] * max(1, itemsize / 6)
    return rate + sum(source.dtype.itemsize + 1 for source in job.sources.values()) + job.output.dtype.itemsize


def plan(job: Job, writer: Writer | None) -> Plan:
    settings, pixels, threads = job.settings, math.prod(job.piece_shape), thread_count()
    chunks = job.by_letter("--chunks", numbers("--chunks", settings.chunks, int)) if settings.chunks else None
    if chunks and min(chunks) < 1:
        raise UsageError(f"--chunks must be at least 1, got {settings.chunks}")
    if job.operation.whole and (chunks or settings.scheduler):
        raise UsageError(
            f"{job.operation.name} needs the whole hierarchy in memory, so it takes neither --chunks nor --scheduler"
        )

    rate, room = _per_pixel(job, job.operation.work), usable_memory() - RESERVE
    result = math.prod(job.output.shape) * writer.output.dtype.itemsize if writer else 0
    own = sum(source.dtype.itemsize for source in job.sources.values()) + job.output.dtype.itemsize
    alone = len(job.pieces()) == 1
    needed = sum(source.bytes for source in job.sources.values()) + result + pixels * (rate - own * alone)
    if chunks or settings.scheduler or needed > room:
        unstreamed = {source.path: 2 * source.bytes for source in job.sources.values() if source.stream is None}
        unstreamed |= {writer.path: 2 * result} if writer and not writer.streams else {}
        spare = (room - sum(unstreamed.values())) / 2  # the other half is for the seams
        threads = max(1, min(threads, int(spare / (rate * 64**3)))) if math.isfinite(spare) and not chunks else threads
        size = LARGEST_CHUNK if settings.scheduler else min(LARGEST_CHUNK, spare / threads / rate)
        if job.operation.whole or spare < 0 or (size < SMALLEST_CHUNK and not chunks):
            advice = (
                f"{job.operation.name} cannot run in chunks" if job.operation.whole else "even chunks would not fit"
            )
            if unstreamed and not job.operation.whole:
                advice = f"{next(iter(unstreamed)).name} cannot be streamed, as Zarr, HDF5, .npy and TIFF can"
            figures = f"needs about {size_text(needed + RESERVE)} of memory but may use {size_text(room + RESERVE)}"
            raise FileError(job.image.path, f"the job {figures}, and {advice}")
        library("dask.array", job.image.path, "dask")
        chunks = chunks or list(cube_within(job.piece_shape, int(size)))
        pixels = math.prod(map(min, chunks, job.piece_shape))

    if settings.device == Device.cpu or (settings.device == Device.auto and settings.scheduler):
        return Plan("cpu", "", chunks, threads)
    name, free = find_gpu()
    lists_edges = job.operation.whole or job.operation.name == "watershed"
    on_gpu = pixels * _per_pixel(job, GPU_EDGE_WORK if lists_edges else GPU_WORK)
    if settings.device == Device.cuda and not free:
        raise FileError(job.image.path, f"--device cuda needs a working GPU, but {name}")
    if settings.device == Device.cuda or on_gpu <= free:
        return Plan("cuda", name, chunks, 1 if chunks else threads)
    return Plan(
        "cpu",
        f"the job needs about {size_text(on_gpu)}, and {name} has {size_text(free)} free" if free else "no GPU",
        chunks,
        threads,
    )
