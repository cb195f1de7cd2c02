"""The commands that are about the machine: `info` and `warmup`."""

import importlib.metadata
import math
import time
from pathlib import Path
from typing import Any, get_args

import numpy as np

import morpho_xp as mx

from .. import _io
from .._io.model import FileError
from .._options import thread_count
from .._resources import usable_memory
from .._trees.rules import RULES
from .._typing import Array, Importance, ScalarName
from .planning import find_gpu, size_text
from .progress import Reporter
from .running import describe

OPTIONAL = (
    "dask",
    "distributed",
    "zarr",
    "h5py",
    "nibabel",
    "mrcfile",
    "pynrrd",
    "astropy",
    "imagecodecs",
    "SimpleITK",
    "matplotlib",
)


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def cache_folder() -> Path:
    from .._backends.cpu.runtime.cache import cache_root

    return cache_root()


def about_machine() -> dict[str, Any]:
    (name, free), versions = find_gpu(), {package: _version(package) for package in OPTIONAL}
    memory = usable_memory()
    return {
        "version": mx.__version__,
        "cpu": f"{thread_count()} threads, numba {_version('numba')}, numpy {np.__version__}",
        "memory": size_text(memory) if math.isfinite(memory) else "unknown",
        "cuda": f"{name}, {size_text(free)} free" if free else f"not available: {name}",
        "cache": str(cache_folder()),
        "installed": {package: version for package, version in versions.items() if version},
        "missing": [package for package, version in versions.items() if not version],
    }


def about_file(name: str, dataset: str | None, axes: str | None, raw: str | None) -> dict[str, Any]:
    source, doubt = _io.open_source(name, dataset, raw=raw), {}
    try:
        _io.choose_axes(source, axes)
    except FileError as error:
        doubt = {"note": error.problem}
    return describe(source) | {"bytes": source.bytes, "streams": source.stream is not None} | doubt


def _exercise(image: Array, connectivity: int, everything: bool) -> None:
    common: dict[str, Any] = {"connectivity": connectivity}
    for operator in (mx.label, mx.fill_holes, mx.clear_border, mx.regional_maxima, mx.regional_minima, mx.watershed):
        operator(image, **common)
    mx.watershed(image, image == 0, method="flood", **common)
    labels = mx.split_objects(image, 1, **common)[0]
    mx.area_opening(image, 500, **common)
    mx.area_opening(image > 0, 500, **common)  # the kernels with which a smoother image would be opened
    mx.attribute_closing(image, "diagonal", 30, **common)
    mx.leveling(image[::-1], image, **common)
    mx.reconstruction(image[::-1], image, method="self-dual", **common)
    mx.pattern_spectrum(image, "area", [10], **common)
    if isinstance(image, np.ndarray):
        mx.grain_filter(image, 500)
    if everything:  # these kernels do not depend on the connectivity
        for name in get_args(ScalarName):
            mx.attribute_thinning(image, name, 1)
        mx.measure(mx.keep_largest_regions(mx.fill_region_holes(mx.remove_small_regions(labels, 2))), image=image)
        for rule in RULES:
            mx.attribute_thickening(image, "area", 9, rule=rule)
        graph = mx.image_graph(image)
        hierarchies = [mx.watershed_hierarchy(graph, by) for by in get_args(Importance)]
        for hierarchy in (*hierarchies, mx.quasi_flat_zones(graph), mx.constrained_connectivity(image)):
            hierarchy.cut(regions=2)


def warm_up(dtypes: list[np.dtype], on_gpu: bool, reporter: Reporter) -> None:
    """Run each operator on images of several tiles, with each number of neighbours that compiles apart."""
    start, rng = time.perf_counter(), np.random.default_rng(0)
    senders = [np.asarray, *([importlib.import_module("cupy").asarray] if on_gpu else [])]
    for dtype in dtypes:
        for shape, connectivity in (((270, 270), 1), ((270, 270), 2), ((42, 42, 42), 1), ((42, 42, 42), 3)):
            image = rng.integers(0, 2 if dtype.kind == "b" else 100, shape).astype(dtype)
            for send in senders:
                _exercise(send(image), connectivity, everything=len(shape) + connectivity == 3)
        reporter.say(f"{dtype}: ready after {time.perf_counter() - start:.0f} s")
    if not any(cache_folder().glob("*/*")):
        raise FileError(
            cache_folder(), "the compiled kernels cannot be stored there: set MORPHO_XP_CACHE to a writable folder"
        )
    reporter.say(f"kernels are cached in {cache_folder()}")
