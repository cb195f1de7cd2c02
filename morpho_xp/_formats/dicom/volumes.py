"""Arranging the frames of a DICOM series along depth, time and channels."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._common.wording import option
from ..._description.coordinates import even_step
from ..errors import FileError
from ..geometry import Geometry
from ..model import Source
from ..streams import Stream
from .frames import CHANNEL_TAGS, TIME_TAGS, Frame
from .values import dtype_of, read_frames, true_values

_SIZE_TAGS = ("PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing")


def _by_hand() -> str:
    return f"choose files with a pattern, as in {option('dataset', 'IM1*')}, or put each set in a folder"


def _name(frame: Frame) -> str:
    return frame.path.name + f", frame {frame.number + 1}" * bool(frame.number)


def _pixel_size(frame: Frame) -> np.ndarray | None:
    """Between rows, and between columns."""
    return next((size for key in _SIZE_TAGS if (size := frame.vector(key, 2)) is not None and size.all()), None)


def _check_alike(path: Path, frames: Sequence[Frame]) -> None:
    first = frames[0]
    aspects = {
        "shape": (lambda frame: np.array(frame.pixels.shape), 0, 0),
        "orientation": (lambda frame: frame.vector("ImageOrientationPatient", 6), 0, 2e-3),
        "pixel size": (_pixel_size, 1e-3, 0),
    }
    for aspect, (of, relative, absolute) in aspects.items():
        wanted = of(first)
        for frame in frames:
            found = of(frame)
            if np.shape(found) != np.shape(wanted) or (
                found is not None and (abs(found - wanted) > absolute + relative * abs(wanted)).any()
            ):
                problem = f"its slices are no volume, since {_name(frame)} has another {aspect} than {_name(first)}"
                raise FileError(path, f"{problem}: {_by_hand()}" if path.is_dir() else problem)


def _rounding_of(positions: np.ndarray) -> float:
    """The last decimal place that the positions use, but at most 0.1 mm."""
    return next((10.0**-n for n in range(1, 7) if np.allclose(positions, positions.round(n), 0, 1e-9)), 0.0)


def _even_step(path: Path, frames: Sequence[Frame], positions: np.ndarray) -> np.ndarray:
    """Steps may differ by a tenth, or by the rounding of the positions if that could not hide a missing slice."""
    steps = np.diff(positions, axis=0)
    usual = np.median(steps, axis=0)
    length = float(np.linalg.norm(usual))
    rounding = _rounding_of(positions)
    allowed = max(0.1 * length, 1.01 * rounding if 2 * rounding < length else 0)
    deviations = abs(steps - usual).max(axis=1)
    if deviations.max() > allowed:
        worst = int(deviations.argmax())
        gap = f"{np.linalg.norm(steps[worst]):g} mm after {_name(frames[worst])}, and mostly {length:g} mm"
        raise FileError(path, f"a slice is missing, or they are unevenly spaced: {gap}")
    return steps.mean(axis=0)


def _by_position(frames: Sequence[Frame], normal: np.ndarray) -> list[list[Frame]]:
    """The frames at each place, along the normal. A single file that is stored against it keeps its direction."""
    positions = np.array([frame.position for frame in frames])
    depths = positions @ normal
    if len({frame.path for frame in frames}) == 1 and (np.diff(depths) <= 0).all():
        depths = -depths
    order = np.argsort(depths, kind="stable")
    gaps = np.linalg.norm(np.diff(positions[order], axis=0), axis=1)
    starts = np.flatnonzero(gaps > max(1e-6, min(1e-3 * gaps.max(initial=0), 1e-3))) + 1
    return [[frames[each] for each in sorted(place)] for place in np.split(order, starts)]


def _by_number(path: Path, frames: Sequence[Frame], notes: list[str]) -> list[list[Frame]]:
    """Frames without positions go by their numbers, or else by their files' names."""
    files = {frame.path: frame.tags.get("InstanceNumber") for frame in frames}
    if len(files) > 1:
        numbers = sorted(int(each) for each in files.values() if each is not None)
        is_numbered = len(set(numbers)) == len(files)
        if is_numbered and len(set(np.diff(numbers))) > 1:
            after = numbers[int(np.diff(numbers).argmax())]
            raise FileError(path, f"its slices have no positions, and by their numbers one is missing after {after}")
        if is_numbered:
            frames = sorted(frames, key=lambda frame: int(frame.tags["InstanceNumber"]))
        notes.append(
            f"its slices have no positions, so they are stacked by their {'numbers' if is_numbered else 'names'}"
        )
    return [[frame] for frame in frames]


def _channel_of(frame: Frame, keywords: Sequence[str]) -> tuple[Any, ...]:
    return tuple(frame.tags.get(keyword) for keyword in keywords)


def _in_time(path: Path, groups: list[list[Frame]], notes: list[str]) -> float | None:
    """Sort the frames that share a place and a channel by time, and return its step in seconds, if that is even."""
    for keyword, unit in TIME_TAGS.items():
        times = [[frame.time(keyword) for frame in group] for group in groups]
        if all(None not in each and len(set(each)) == len(each) for each in times):
            for group in groups:
                group.sort(key=lambda frame: frame.time(keyword) or 0)
            step = even_step(np.sort(np.array(times[0], float))) if unit else None
            return step * unit if step and unit else None
    if len({frame.path for group in groups for frame in group}) == sum(map(len, groups)):
        pair = f"{_name(groups[0][0])} and {_name(groups[0][1])}"
        raise FileError(path, f"several slices lie at one place, and no time or echo tells {pair} apart: {_by_hand()}")
    notes.append("several frames lie at one place and state no time, so they are taken as time points in stored order")
    return None


def _grid(path: Path, places: list[list[Frame]], source: Source) -> tuple[np.ndarray, float | None]:
    """The frames by time, channel and depth, and the time step."""
    keywords = [key for key in CHANNEL_TAGS if any(len({str(x.tags.get(key)) for x in place}) > 1 for place in places)]
    channels = sorted({_channel_of(frame, keywords) for place in places for frame in place}, key=_sortable)
    groups = [[x for x in place if _channel_of(x, keywords) == channel] for channel in channels for place in places]
    counts = [len(group) for group in groups]
    if len(set(counts)) > 1:
        fewest, most = (places[int(pick(counts)) % len(places)] for pick in (np.argmin, np.argmax))
        problem = (
            f"there are {min(counts)} at the place of {_name(fewest[0])}, and {max(counts)} at that of {_name(most[0])}"
        )
        raise FileError(path, f"a slice is missing or there twice: {problem}")
    time_step = _in_time(path, groups, source.notes) if counts[0] > 1 else None
    if counts[0] > 1 and not time_step:
        source.dropped_metadata.add("coordinates along T")
    if keywords:
        source.channel_names = [", ".join(f"{k} {v}" for k, v in zip(keywords, each)) for each in channels]
    grid = np.empty((counts[0], len(channels), len(places)), object)
    for (channel, depth), group in zip(np.ndindex(grid.shape[1:]), groups):
        for time, frame in enumerate(group):
            grid[time, channel, depth] = frame
    return grid, time_step


def _sortable(channel: tuple[Any, ...]) -> list[tuple[float, str]]:
    return [(float(each), "") if isinstance(each, int | float) else (0, str(each)) for each in channel]


def _depth_step(path: Path, stack: Sequence[Frame], normal: np.ndarray, has_positions: bool) -> np.ndarray | None:
    """The step from slice to slice, if the headers give one. A thickness says nothing of the gaps in a stack."""
    if len(stack) > 1 and has_positions:
        return _even_step(path, stack, np.array([frame.position for frame in stack]))
    locations = [frame.tags.get("SliceLocation") for frame in stack]
    if len(stack) > 1 and None not in locations and len(set(locations)) == len(stack):
        return _even_step(path, stack, np.outer(np.array(locations, float), normal))
    size = stack[0].tags.get("SpacingBetweenSlices")
    return normal * abs(float(size)) if size else None


def _describe_values(source: Source, frames: Sequence[Frame]) -> None:
    first = frames[0]
    if first.pixels.photometric == "MONOCHROME1":
        source.notes.append("it is MONOCHROME1, so its stored values are inverted to make the highest white")
    if "RealWorldValueSlope" in first.tags:
        source.notes.append("its real-world value mapping is not applied")
    padded = [frame for frame in frames if isinstance(frame.tags.get("PixelPaddingValue"), int)]
    marks = {true_values(x, np.array([x.tags["PixelPaddingValue"]]).astype(x.pixels.dtype)).item() for x in padded}
    if len(marks) == 1 and len(padded) == len(frames) and "PixelPaddingRangeLimit" not in first.tags:
        source.nodata = marks.pop()
    elif marks:
        source.notes.append("its padding has no single value, so it counts as data")


def volume_of(path: Path, frames: Sequence[Frame]) -> Source:
    """The frames as one image. It has an axis of time or of channels only if it has several."""
    _check_alike(path, frames)
    first = frames[0]
    source = Source(path, "DICOM", (), np.result_type(*set(map(dtype_of, frames))), list)
    orientation = first.vector("ImageOrientationPatient", 6)
    is_oriented = orientation is not None and bool(np.linalg.norm(np.cross(orientation[:3], orientation[3:])) > 0.5)
    across, down = np.reshape(orientation, (2, 3)) if is_oriented and orientation is not None else np.eye(3)[:2]
    normal = np.cross(across, down) / np.linalg.norm(np.cross(across, down))
    placed = [frame for frame in frames if frame.position is not None]
    if 0 < len(placed) < len(frames):
        lacking = next(frame for frame in frames if frame.position is None)
        raise FileError(path, f"{_name(lacking)} has no position, though other slices of its series have")
    is_one_file = len({frame.path for frame in frames}) == 1
    # A file of several frames may state one position for all, which then orders nothing.
    is_shared = is_one_file and len({id(frame.tags["ImagePositionPatient"]) for frame in placed}) == 1
    has_positions = bool(placed) and (not is_shared or "TemporalPositionIndex" in first.tags)
    places = _by_position(frames, normal) if has_positions else _by_number(path, frames, source.notes)
    grid, time_step = _grid(path, places, source)
    if is_one_file and not has_positions and len(frames) > 1 and "FrameTime" in first.tags:  # a cine loop
        grid, time_step, axes = grid.transpose(), float(first.tags["FrameTime"]) / 1000 or None, "T"
    else:
        axes = "".join(letter for letter, side in zip("TCZ", grid.shape) if side > 1 or letter == "Z")
    stack = list(grid[0, 0])
    steps = {"Z": _depth_step(path, stack, normal, has_positions) if "Z" in axes else None}
    if (size := _pixel_size(first)) is not None:
        steps = {"X": across * size[1], "Y": down * size[0]} | steps
        if "PixelSpacing" not in first.tags:
            source.size_note = "its pixel size is that on the detector or the film, and not within the patient"
    geometry = Geometry.of_steps(
        {x: step for x, step in steps.items() if step is not None}, stack[0].position if placed else (), "mm"
    )
    source.geometry = replace(
        geometry, time_step=time_step, direction=geometry.direction if is_oriented or placed else {}
    )
    _describe_values(source, frames)
    grid = grid.reshape([side for letter, side in zip("TCZ", grid.shape) if letter in axes])
    source.shape = (*grid.shape, *first.pixels.shape)
    source.axes = axes + "YXS"[: len(first.pixels.shape)]
    source.stream = _stream(path, grid, source.dtype)
    source.load = lambda: _read(grid, source.dtype, (slice(None),) * grid.ndim)
    source.own_parts = tuple(dict.fromkeys(frame.path for frame in frames))
    source.other_files = tuple(dict.fromkeys(frame.path for frame in frames if frame.path != path.absolute()))
    return source


def _read(grid: np.ndarray, dtype: np.dtype, box: tuple[Any, ...]) -> np.ndarray:
    numbers = np.arange(grid.size).reshape(grid.shape)[box[: grid.ndim]]
    values = read_frames(list(grid.ravel()[np.ravel(numbers)]), dtype, box[grid.ndim :])
    return values.reshape(*np.shape(numbers), *values.shape[1:])


def _stream(path: Path, grid: np.ndarray, dtype: np.dtype) -> Stream:
    plane = grid.flat[0].pixels.shape
    stored = (*itertools.repeat(1, grid.ndim), *plane)
    return Stream(path, (*grid.shape, *plane), dtype, lambda _, box: _read(grid, dtype, box), stored)
