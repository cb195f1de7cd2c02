"""The commands that are about the machine: `info` and `warmup`."""

import time
from typing import Annotated, Any

import numpy as np

import morpho_xp as mx

from .. import _formats
from .._formats.errors import FileError
from .._precompiling import rounds
from .._runtime.first_use import imported
from .._runtime.notices import logged_to, printable
from .._runtime.options import default_threads
from .._runtime.resources import memory_limit, size_text
from .app import plain_command
from .parameters import Argument, Option
from .planning import find_gpu, gpu_if_wanted, limited_by
from .progress import Reporter
from .running import describe, to_json
from .settings import Device
from .usage import as_usage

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
        return imported("importlib.metadata").version(package)
    except imported("importlib.metadata").PackageNotFoundError:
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
    source, ambiguity = _formats.open_source(name, dataset, raw=raw), {}
    try:
        _formats.choose_axes(source, axes)
    except FileError as error:
        ambiguity = {"note": error.problem}
    if channel is not None:
        (source,) = _formats.select_channel([source], channel)
    for note in (*source.notes, source.size_note):
        _formats.remark(source.path, note)
    return describe(source) | {"bytes": source.bytes, "streams": source.stream is not None} | ambiguity


def warm_up(dtypes: list[np.dtype], on_gpu: bool, reporter: Reporter) -> None:
    """Compile whatever the package lacks for these dtypes, into the cache."""
    start = time.perf_counter()
    store, names = _kernel_store(), [dtype.name for dtype in dtypes]
    if not imported("._precompiling.building").fill_cache(rounds.everything(names)):
        problem = "the compiled kernels cannot be stored there: set MORPHO_XP_CACHE to a writable folder"
        raise FileError(store.cache_root(), problem)
    for each in rounds.on_gpu(names) if on_gpu else ():
        each.run()
    reporter.say(f"{', '.join(names)}: ready after {time.perf_counter() - start:.0f} s")
    reporter.say(f"kernels are cached in {store.cache_root()}")


@plain_command
def info(
    image: Annotated[str | None, Argument(metavar="[IN]", help="Describe this file instead.")] = None,
    axes: Annotated[str | None, Option(metavar="LETTERS", help="As for the operators.")] = None,
    dataset: Annotated[str | None, Option(metavar="NAME", help="Which image, if IN holds several.")] = None,
    json: Annotated[bool, Option("--json", help="Print one record.")] = False,
    raw: Annotated[str | None, Option(metavar="SHAPE:DTYPE", help="As for the operators.")] = None,
    channel: Annotated[str | None, Option(metavar="C", help="As for the operators.")] = None,
) -> None:
    """Describe this machine's backends, or a file from its header."""
    with as_usage(), logged_to(Reporter(quiet=False).say):
        record = about_machine() if image is None else about_file(image, dataset, axes, raw, channel)
    if json:
        print(to_json(record))
        return
    for key, value in record.items():
        value = [f"{name} {each}" for name, each in value.items()] if isinstance(value, dict) else value
        text = ", ".join(value) if isinstance(value, list) else value
        print(printable(f"{key:10}{'none' if text in ('', None) else text}"))


@plain_command
def warmup(
    dtypes: Annotated[
        str, Option(metavar="LIST", help="The types of the images to come.")
    ] = "bool,uint8,uint16,float32",
    device: Annotated[Device, Option(help="auto also compiles for a working GPU.")] = Device.auto,
    quiet: Annotated[bool, Option("--quiet", help="Print errors only.")] = False,
) -> None:
    """Compile the kernels that the package lacks, once, before a job array starts."""
    with as_usage():
        types = [np.dtype(name.strip()) for name in dtypes.split(",")]
    _, free = gpu_if_wanted(device)
    reporter = Reporter(quiet)
    with logged_to(reporter.say):
        warm_up(types, bool(free), reporter)
