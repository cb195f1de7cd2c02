"""CZI, ND2, LIF and the other makers' formats, through bioio and whichever of its readers are installed."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from ..._runtime.identity import state_of
from ..errors import FileError, library
from ..geometry import Geometry
from ..model import Request, Source
from ..streams import Stream

_UNDERSTOOD = "TCZYXSM"  # bioio stitches the tiles M of a mosaic


def _opened(path: Path) -> Any:
    bioio = library("bioio", path, "microscopes")
    try:
        return bioio.BioImage(path)
    except library("bioio_base.exceptions", path).UnsupportedFileFormatError:
        advice = "if it is whole, install the reader for its format, or convert it with bioformats2raw or Fiji"
        raise FileError(path, f"no reader of bioio takes it: {advice}") from None


@functools.lru_cache(4)
def _lazy_values(path: Path, scene: int, state: str) -> Any:
    """Each chunk would otherwise parse the header again."""
    image = _opened(path)
    image.set_scene(scene)
    return image.dask_data


def open_bioio(request: Request) -> Source:
    path = request.path
    image = _opened(path)
    numbers = {str(number): name for number, name in enumerate(image.scenes)}
    is_named = list(image.scenes).count(request.dataset) == 1
    scene = image.scenes.index(request.dataset) if is_named else int(request.choose(numbers, numbers))
    image.set_scene(scene)
    stored = dict(zip(image.reader.dims.order, image.reader.dims.shape))
    if further := [letter for letter, side in stored.items() if side > 1 and letter not in _UNDERSTOOD]:
        raise FileError(path, f"its axis {further[0]} is not space, time or channels: export its parts apart")
    lazy, order, state = image.dask_data, image.dims.order, str(state_of(path))
    kept = [axis for axis, side in enumerate(lazy.shape) if side > 1 or order[axis] in "YX"]
    shape = tuple(lazy.shape[axis] for axis in kept)

    def read(path: Path, box: tuple[Any, ...]) -> np.ndarray:
        whole = tuple(dict(zip(kept, box)).get(axis, 0) for axis in range(len(order)))
        return _lazy_values(path, scene, state)[whole].compute(scheduler="synchronous")

    axes = "".join(order[axis] for axis in kept)
    stream = Stream(path, shape, lazy.dtype, read, tuple(lazy.chunksize[axis] for axis in kept))
    interval = image.time_interval
    sizes = dict(zip("ZYXT", [*image.physical_pixel_sizes, interval and interval.total_seconds()]))
    geometry = Geometry.along(axes, map(sizes.get, axes), ["s" if letter == "T" else "um" for letter in axes])
    source = Source(path, "bioio", shape, lazy.dtype, lambda: stream[(slice(None),) * len(shape)], axes, geometry)
    source.stream = stream
    source.channel_names = list(map(str, image.channel_names)) if "C" in axes else None
    return source
