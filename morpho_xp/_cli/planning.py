"""Where and how a job runs, decided from its headers before any pixel is read."""

import ctypes
import importlib.util
import math
import os
from typing import NamedTuple

from .._arrays.domains.grid import Grid
from .._formats import Writer
from .._formats.chunk_shapes import LARGEST_CHUNK, chunks_within
from .._formats.errors import FileError, library
from .._formats.limits import check_chunks
from .._operators.times_and_channels import batch_pixels
from .._runtime.options import thread_count
from .._runtime.resources import memory_limit, size_text, usable_memory
from .job import Job
from .settings import Device
from .usage import UsageError, numbers

RESERVE = 200 * 2**20  # for the compiler, the libraries and each thread's tiles
PREPARATION = 8  # bytes a pixel, for the sums of a Gaussian in a mask, or the distances of a ball
SMALLEST_CHUNK = 32**3
# Assumed, not measured: importing CuPy and loading kernels, and copying a byte there and a result back.
GPU_START_SECONDS = 2
GPU_COPY_SECONDS = 0.2e-9
GPU_MARGIN = 2  # times that the CPU must take longer than those, since the GPU has the work to do too


class Plan(NamedTuple):
    device: str
    reason: str  # for that device
    chunks: list[int] | None  # by spatial axis
    threads: int
    merge_memory_limit: float | None = None  # bytes for one merge
    batch_pixels: int = 1  # of the time points and channels that one call takes together
    gpu_bytes: float = 0  # for one chunk, if the device is a GPU


def limited_by(variable: str) -> str:
    """What follows a number of threads or bytes in the log."""
    return f" (limited by {variable})" if variable else ""


def has_driver() -> bool:
    """Whether a CUDA driver is installed. Asking this way is much quicker than importing CuPy."""
    try:
        ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
    except OSError:
        return False
    return True


def find_gpu() -> tuple[str, float]:
    """A working GPU's name and free bytes, or why there is none and 0."""
    if not importlib.util.find_spec("cupy"):
        return 'CuPy is not installed (in a clone: pip install ".[cuda12]" or ".[cuda13]")', 0
    if not has_driver():
        return "there is no CUDA driver", 0
    try:
        import cupy

        from .. import label

        label(cupy.ones(2, bool))  # compiles and launches
        device = cupy.cuda.Device()
        return cupy.cuda.runtime.getDeviceProperties(device.id)["name"].decode(), device.mem_info[0]
    except Exception as error:
        return f"CUDA does not work: {error}", 0


def gpu_if_wanted(device: Device) -> tuple[str, float]:
    """`find_gpu` for a command that has no job. It is an error if `device` asks for one and there is none."""
    name, free = ("", 0) if device == Device.cpu else find_gpu()
    if device == Device.cuda and not free:
        raise RuntimeError(f"--device cuda needs a working GPU, but {name}")
    return name, free


def _result_bytes(job: Job) -> float:
    """For each pixel of the input. A job that gives only a table has labels on its way."""
    output = job.output
    return output.dtype.itemsize * math.prod(output.shape) / math.prod(job.image.shape) if output else 4


def _arrays_per_pixel(job: Job) -> float:
    """The bytes per pixel of one batch or chunk: the result, and each input with a mask."""
    parameters = job.invocation.parameters
    copies = 1 + bool(parameters.get("residue") or "thresholds" in parameters)  # layers are copied into their stack
    is_thresholded = parameters.get("above") is not None or parameters.get("below") is not None
    inputs = sum(source.dtype.itemsize + 1 for source in job.sources.values()) + 2 * is_thresholded
    is_prepared = any(parameters.get(step) for step in ("median", "smooth", "close", "open"))
    return inputs + is_prepared * (2 * job.image.dtype.itemsize + PREPARATION) + copies * _result_bytes(job)


def _edges(job: Job) -> int:
    """The number of edges per pixel."""
    return len(Grid.of(job.spatial_shape, job.settings.connectivity or len(job.spatial)).forward)


def _rate_on_cpu(job: Job, is_chunked: bool) -> float:
    return job.operation.work.on_cpu(job.image.dtype.itemsize, _edges(job), is_chunked) + _arrays_per_pixel(job)


def _bytes_on_gpu(job: Job, chunks: list[int] | None) -> float:
    pixels = math.prod(map(min, chunks, job.spatial_shape) if chunks else job.spatial_shape)
    is_of_colour = job.output and len(job.output.shape) < len(job.image.shape)
    itemsize = 8 if is_of_colour else max(source.dtype.itemsize for source in job.sources.values())
    others = 0 if chunks else math.prod(job.image.shape) - pixels  # the other time points and channels wait there
    work = pixels * job.operation.work.on_gpu(itemsize, _edges(job), bool(chunks))
    return work + (pixels + others) * _arrays_per_pixel(job)


def bytes_in_work_folder(job: Job) -> float:
    """Grey values compress to about half. A table or a spectrum keeps only summaries."""
    if job.output is None:
        return 0
    is_grey = job.output.is_grey and not job.output.has_classes
    return math.prod(job.output.shape) * (job.output.dtype.itemsize / 2 if is_grey else job.operation.work.in_folder)


def plan(job: Job, writer: Writer | None) -> Plan:
    settings, pixels, threads = job.settings, math.prod(job.spatial_shape), thread_count()
    chunks = job.by_letter("--chunks", numbers("--chunks", settings.chunks, int)) if settings.chunks else None
    if chunks and min(chunks) < 1:
        raise UsageError(f"--chunks must be at least 1, got {settings.chunks}")
    if not job.operation.work.has_chunks and (chunks or settings.scheduler):
        raise UsageError(
            f"{job.invocation.name} needs the whole image in memory, so it takes neither --chunks nor --scheduler"
        )

    room = usable_memory() - RESERVE
    result = math.prod(writer.output.shape) * writer.output.dtype.itemsize if writer else 0
    own = sum(source.dtype.itemsize for source in job.sources.values()) + _result_bytes(job)
    alone = pixels == math.prod(job.image.shape)
    needed = (
        sum(source.bytes for source in job.sources.values())
        + result
        + pixels * (_rate_on_cpu(job, False) - own * alone)
    )
    if not (chunks or settings.scheduler or needed > room):
        chosen = _on_a_device(job, None, threads)
        fitting = int((room - needed) / _rate_on_cpu(job, False)) if chosen.device == "cpu" else 1
        return chosen._replace(batch_pixels=min(batch_pixels.get(), fitting))

    def refuse(cause: str) -> FileError:
        figures = f"needs about {size_text(needed + RESERVE)} of memory but may use {size_text(room + RESERVE)}"
        figures += limited_by(memory_limit().variable)
        return FileError(job.image.path, f"the job {figures}, and {cause}")

    if not job.operation.work.has_chunks:
        raise refuse(f"{job.invocation.name} cannot run in chunks")
    unstreamed = {source.path: 2 * source.bytes for source in job.sources.values() if source.stream is None}
    unstreamed |= {writer.path: 2 * result} if writer and not writer.streams else {}
    spare = room - sum(unstreamed.values())
    size, threads = (LARGEST_CHUNK, threads) if settings.scheduler else _fitted(job, chunks, threads, spare)
    if spare < 0 or not threads:
        if unstreamed:
            raise refuse(f"{next(iter(unstreamed)).name} cannot be streamed, as Zarr, HDF5, .npy, FITS and TIFF can")
        raise refuse("these chunks would not fit" if chunks else "even chunks would not fit")
    library("dask.array", job.image.path, "dask")
    stream = job.image.stream
    stored = (
        tuple(side for x, side in zip(job.axes, stream.stored) if x in job.spatial)
        if stream and stream.stored
        else None
    )
    chosen = _on_a_device(job, chunks or list(chunks_within(job.spatial_shape, size, stored)), threads)
    check_chunks(job.image.path, job.spatial_shape, chosen.chunks or ())
    chosen = chosen._replace(batch_pixels=batch_pixels.get())
    # Up to eight merges, each three eighths as large as the last one, run at once. A quarter is for chunks.
    merges = max(1, 3 / 8 * min(threads, 8))
    return chosen if settings.scheduler else chosen._replace(merge_memory_limit=0.75 * spare / merges)


def _fitted(job: Job, chunks: list[int] | None, threads: int, spare: float) -> tuple[int, int]:
    """The pixels of a chunk, and how many threads fit, if any. Half of the memory is for the merges."""
    rate = _rate_on_cpu(job, is_chunked=True)
    if chunks:
        size = math.prod(map(min, chunks, job.spatial_shape))
    else:
        threads = max(1, min(threads, int(spare / 2 / (rate * 64**3))))
        size = min(LARGEST_CHUNK, int(spare / 2 / threads / rate))
    task = max(size * rate, _bytes_to_decode(job))
    if spare < task or (size < SMALLEST_CHUNK and not chunks):
        return size, 0
    return size, max(1, min(threads, int(spare / 2 / task)))


def _bytes_to_decode(job: Job) -> int:
    """One block of a store, with its decoder's copies."""
    streams = (source.stream for source in job.sources.values() if source.stream and source.stream.stored)
    return max((4 * math.prod(map(min, each.stored, each.shape)) * each.dtype.itemsize for each in streams), default=0)


def _is_quick_on_cpu(job: Job, chunks: list[int] | None, threads: int) -> bool:
    """Whether the CPU would be done before a GPU could pay for its start and its copies. Chunks are visited twice."""
    visited = math.prod(job.image.shape) * (2 if chunks else 1)
    copying = (job.image.dtype.itemsize + _result_bytes(job)) * GPU_COPY_SECONDS
    on_cpu = visited * job.operation.work.nanoseconds * 1e-9 / threads
    return on_cpu < GPU_MARGIN * (GPU_START_SECONDS + visited * copying)


def _on_a_device(job: Job, chunks: list[int] | None, threads: int) -> Plan:
    settings, on_cpu = job.settings, Plan("cpu", "", chunks, threads)
    if not job.operation.work.has_gpu and settings.device == Device.cuda:
        raise UsageError(f"{job.invocation.name} runs on the CPU only, so it takes no --device cuda")
    if not job.operation.work.has_gpu or settings.device == Device.cpu:
        return on_cpu
    if settings.device == Device.auto and (settings.scheduler or _is_quick_on_cpu(job, chunks, threads)):
        return on_cpu
    needed = _bytes_on_gpu(job, chunks)
    on_gpu = on_cpu._replace(device="cuda", gpu_bytes=max(needed, 1))
    if settings.scheduler:  # this may be a login node: the workers are asked for their GPUs
        return on_gpu
    name, free = find_gpu()
    if settings.device == Device.cuda and not free:
        raise FileError(job.image.path, f"--device cuda needs a working GPU, but {name}")
    if settings.device == Device.cuda or needed <= free:
        return on_gpu._replace(reason=name)
    too_small = f"the job needs about {size_text(needed)}, and {name} has {size_text(free)} free"
    return on_cpu._replace(reason=too_small if free else "no GPU")
