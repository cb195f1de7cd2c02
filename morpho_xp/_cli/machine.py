"""The commands that are about the machine: `info` and `warmup`."""

import importlib.metadata
import time
from typing import Any

import numpy as np

import morpho_xp as mx

from .. import _formats
from .._formats.errors import FileError
from .._precompiling import rounds
from .._runtime.first_use import imported
from .._runtime.options import default_threads
from .._runtime.resources import memory_limit, size_text
from .planning import find_gpu, limited_by
from .progress import Reporter
from .running import describe

OPTIONAL = (
    "dask",
    "distributed",
    "zarr",
    "xarray",
    "h5py",
    "hdf5plugin",
    "pydicom",
    "nibabel",
    "mrcfile",
    "pynrrd",
    "astropy",
    "imagecodecs",
    "SimpleITK",
    "matplotlib",
)


def version_of(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def _kernel_store() -> Any:
    return imported("._runtime.cpu.store")


def about_machine() -> dict[str, Any]:
    (name, free), versions = find_gpu(), {package: version_of(package) for package in OPTIONAL}
    memory, threads, store = memory_limit(), default_threads(), _kernel_store()
    versions_in_use = f"numba {version_of('numba')}, numpy {np.__version__}"
    return {
        "version": mx.__version__,
        "cpu": f"{threads.amount:.0f} threads{limited_by(threads.variable)}, {versions_in_use}",
        "memory": size_text(memory.amount) + limited_by(memory.variable),
        "cuda": f"{name}, {size_text(free)} free" if free else f"not available: {name}",
        "kernels": store.describe_precompiled(),
        "cache": str(store.cache_root()),
        "installed": {package: version for package, version in versions.items() if version},
        "missing": [package for package, version in versions.items() if not version],
    }


def about_file(
    name: str, dataset: str | None, axes: str | None, raw: str | None, channel: str | None
) -> dict[str, Any]:
    source, doubt = _formats.open_source(name, dataset, raw=raw), {}
    try:
        _formats.choose_axes(source, axes)
    except FileError as error:
        doubt = {"note": error.problem}
    if channel is not None:
        (source,) = _formats.select_channel([source], channel)
    for note in (*source.notes, source.size_note):
        _formats.remark(source.path, note)
    return describe(source) | {"bytes": source.bytes, "streams": source.stream is not None} | doubt


def warm_up(dtypes: list[np.dtype], on_gpu: bool, reporter: Reporter) -> None:
    """Compile whatever the package lacks for these dtypes, into the cache."""
    start = time.perf_counter()
    store = _kernel_store()
    for dtype in dtypes:
        work = rounds.everything([dtype.name]) + (rounds.on_gpu([dtype.name]) if on_gpu else [])
        for each in work:
            each.run()
            if store.active.write_error:
                problem = "the compiled kernels cannot be stored there: set MORPHO_XP_CACHE to a writable folder"
                raise FileError(store.cache_root(), problem)
        reporter.say(f"{dtype}: ready after {time.perf_counter() - start:.0f} s")
    reporter.say(f"kernels are cached in {store.cache_root()}")
