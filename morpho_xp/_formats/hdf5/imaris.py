"""Imaris files, read only. They are HDF5, with one padded volume for each level, time point and channel."""

import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..._description.axes import WORLD
from ..._description.coordinates import even_step
from ..errors import FileError, library
from ..geometry import Geometry
from ..model import Request, Source, text_of
from ..streams import Stream
from .datasets import check_filters, read_box


def _texts(group: Any) -> dict[str, str]:
    """Imaris stores each attribute as an array of single characters."""
    found = {} if group is None else group.attrs
    return {key: x if isinstance(x, str) else text_of(np.asarray(x).tobytes()).strip("\0") for key, x in found.items()}


def _count(group: Any, prefix: str) -> int:
    return sum(name.startswith(prefix) for name in group)


def _time_step(about: dict[str, str], count: int) -> float | None:
    try:
        times = [datetime.datetime.fromisoformat(about[f"TimePoint{number + 1}"]) for number in range(count)]
    except (KeyError, ValueError):
        return None
    return even_step(np.array([(each - times[0]).total_seconds() for each in times]))


def _geometry(image: dict[str, str], sides: list[int], time_step: float | None) -> Geometry:
    """The extents are the outer faces of the volume. `sides` are along X, Y and Z."""
    if not all(f"Ext{end}{axis}" in image for end in ("Min", "Max") for axis in range(3)):
        return Geometry(time_step=time_step)
    low, high = (np.array([float(image[f"Ext{end}{axis}"]) for axis in range(3)]) for end in ("Min", "Max"))
    sizes = (high - low) / sides
    units = [image.get("Unit") or "um"] * 3
    return Geometry.along(WORLD + "T", [*sizes, time_step], [*units, "s"], low + sizes / 2, is_signed=True)


def open_imaris(request: Request) -> Source:
    path = request.path
    with library("h5py", path).File(path, "r") as file:
        if "DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data" not in file:
            raise FileError(path, "it is HDF5 without an image of Imaris: to choose a dataset, name it .h5")
        number = request.checked_level(_count(file["DataSet"], "ResolutionLevel "))
        level = f"DataSet/ResolutionLevel {number}"
        times, channels = _count(file[level], "TimePoint "), _count(file[f"{level}/TimePoint 0"], "Channel ")
        first = file[f"{level}/TimePoint 0/Channel 0"]
        image = _texts(file.get("DataSetInfo/Image"))
        stated = {f"ImageSize{x}": image[x] for x in WORLD if x in image and not number} | _texts(first)
        sides = [int(stated[f"ImageSize{letter}"]) for letter in WORLD]
        dtype, stored = first["Data"].dtype, first["Data"].chunks
        needs_plugins = check_filters(path, first["Data"])
        names = [_texts(file.get(f"DataSetInfo/Channel {each}")).get("Name", "") for each in range(channels)]
        time_step = _time_step(_texts(file.get("DataSetInfo/TimeInfo")), times)
    shape = (times, channels, *sides[::-1])

    def read(path: Path, box: Any) -> np.ndarray:
        # The box must stay off the padding.
        picks = [range(side)[part] for side, part in zip(shape, box)]
        within = tuple(x if isinstance(x, int) else slice(x.start, x.stop, x.step) for x in picks[2:])
        values = np.empty(np.broadcast_to(0, shape)[box].shape, dtype)
        volumes = values.reshape(-1, *np.broadcast_to(0, shape[2:])[within].shape)
        pairs = ((time, channel) for time in np.ravel(picks[0]) for channel in np.ravel(picks[1]))
        for turn, (time, channel) in enumerate(pairs):
            volumes[turn] = read_box(path, f"{level}/TimePoint {time}/Channel {channel}/Data", within, needs_plugins)
        return values

    source = Source(path, "Imaris", shape, dtype, lambda: read(path, (slice(None),) * 5), "TCZYX", level=number)
    source.geometry = _geometry(image, sides, time_step)
    source.stream = Stream(path, shape, dtype, read, stored and (1, 1, *stored))
    source.channel_names = names if any(names) else None
    if times > 1 and not time_step:
        source.dropped_metadata.add("coordinates along T")
    return source
