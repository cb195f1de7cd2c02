"""Computing a job's pieces, which are its time points and channels, from arrays in memory or in chunks."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._algorithms.elementwise import pointwise
from .._arrays.values import cast, distance, exactly
from .._common.types import Array
from .._formats.model import SPATIAL
from .._operators.measurements import Channels
from .job import Job
from .tables import table_of

SAMPLED = 2**16  # pixels that tell a grey image from a binary one
_WITH_GAPS = ("values", "relief")  # the roles whose no-data takes no pixel out of the domain


class Backend(NamedTuple):
    send: Callable[[Array], Array]  # to the device
    fetch: Callable[[Any], Any] = lambda value: value  # a small result, which may be delayed


class Outputs(NamedTuple):
    image: Array  # None if the result is a table
    table: Any  # or a spectrum; of a whole job, one for each piece


def compute(job: Job, arrays: dict[str, Array], piece: dict[str, int], backend: Backend) -> Outputs:
    operation, send = job.operation, backend.send
    parts = {role: array[job.box(array, piece)] for role, array in arrays.items()}
    colour_axis = [letter for letter in job.axes if letter not in job.apart].index(job.colour) if job.colour else None
    inside = _take_out_no_data(job, parts, colour_axis)
    image = scan = parts["image"]
    if operation.bounds is not None and operation.bounds.is_given:
        if scan.dtype.kind == "f":
            inside = _both(inside, pointwise(np.equal, scan, scan))
        image = _both(inside, operation.bounds.objects(scan))
    image = send(image)
    if channels := [send(part) for role, part in parts.items() if role.startswith("values ")]:
        second: Any = Channels(channels)
    else:
        second = next((send(parts[role]) for role in operation.second), colour_axis)

    common = {"connectivity": job.connectivity, "mask": None if inside is None else send(inside)} | job.arguments
    if operation.survey:
        second = backend.fetch(operation.survey(image, second, job.spacing, **common))
    result = operation.apply(image, second, job.spacing, **common)
    if operation.result == "spectrum":
        return Outputs(None, result)
    if operation.result == "table":
        return Outputs(None, table_of(job, result, second))
    if operation.table:
        return Outputs(result, table_of(job, result, send(scan) if job.measures_grey else None))
    return Outputs(pointwise(_residue, result, image) if operation.writes_residue else result, None)


def _both(flags: Array | None, others: Array) -> Array:
    return others if flags is None else pointwise(np.logical_and, flags, others)


def _residue(filtered: Array, image: Array) -> Array:
    return filtered != image if filtered.dtype == bool else distance(filtered, cast(image, filtered.dtype))


def _take_out_no_data(job: Job, parts: dict[str, Array], colour_axis: int | None) -> Array | None:
    """Return the domain, unless it is the whole piece. Second images whose no-data means otherwise are replaced."""
    inside = None
    for role, part in parts.items():
        nodata = job.sources[role].nodata
        nodata = None if nodata is None or math.isnan(nodata) else exactly(nodata, part.dtype)
        is_background = nodata == 0 and role == "image" and job.operation.takes_objects
        valid = None if nodata is None or is_background else part != nodata
        if role == "markers":
            parts[role] = whole_numbers(part if valid is None else part * valid, role)
            continue
        if (values := role.removeprefix("mask of the ")).startswith(_WITH_GAPS):
            valid = valid if role == values else part != 0
            parts[values] = parts[values] if valid is None else np.where(valid, parts[values], np.nan)
            continue
        if role.startswith("mask") or role == "inlets":
            valid = (part != 0) & (part == part) & (True if valid is None else valid)
        if values == "inlets":
            parts[values] = valid if role == values else parts[values] & valid
        elif valid is not None:
            valid = valid.any(axis=colour_axis) if valid.ndim > len(job.spatial) else valid
            inside = valid if inside is None else inside & valid
    return inside


def note_if_grey(job: Job, image: Array, fetch: Callable[[Array], np.ndarray]) -> None:
    """Warn of a missing threshold. Of an image in chunks, only the middle of the middle slice is looked at."""
    if job.operation.bounds is None or job.operation.is_thresholded or job.image.has_classes:
        return
    if not isinstance(image, np.ndarray):
        shown = sorted(job.spatial, key=SPATIAL.index)[-2:]
        middles = zip(job.axes, (side // 2 for side in image.shape))
        image = fetch(image[tuple(slice(max(x - 128, 0), x + 128) if axis in shown else x for axis, x in middles)])
    if np.unique(image.flat[:: image.size // SAMPLED | 1]).size > 2:
        advice = "if it is a grey image, choose its objects with --above T or --below T"
        job.image.notes.append(f"it has more than two values, and no threshold was given: {advice}")


def assembled(job: Job, images: list[Array]) -> Array:
    """The output, from the image of each piece. A profile's layers follow each other along the channel axis."""
    if job.operation.result == "profile":
        times = [piece.get("T", 0) for piece in job.pieces()]
        by_time = [[image for image, own in zip(images, times) if own == time] for time in dict.fromkeys(times)]
        joined = [channels[0] if len(channels) == 1 else np.concatenate(channels) for channels in by_time]
        return np.stack(joined) if "T" in job.apart else joined[0]
    for letter in job.apart[::-1]:  # the last of them varies fastest
        count = job.image.side(letter)
        later = job.apart[job.apart.index(letter) :]
        axis = [each for each in job.axes if each in job.spatial or each in later].index(letter)
        images = [np.stack(images[start : start + count], axis) for start in range(0, len(images), count)]
    return images[0]


def whole_numbers(values: Array, what: str) -> Array:
    """Programs such as ImageJ store labels as floats."""
    if values.dtype.kind != "f":
        return values
    if hasattr(values, "map_blocks"):
        return values.map_blocks(whole_numbers, what, meta=np.empty((0,) * values.ndim, np.int32))
    labels = values.clip(-(2**30), 2**30).astype(np.int32)
    if not (labels == values).all():
        raise ValueError(f"the {what} must be whole numbers below 2^30")
    return labels


def integer_labels(labels: Array, mask: Array | None) -> Array:
    """The labels as integers. They are 0 outside the domain, where floats may have NaN or a huge no-data."""
    is_known = True if labels.dtype.kind != "f" else labels == labels
    inside = is_known if mask is None else mask & is_known
    return whole_numbers(labels if inside is True else np.where(inside, labels, labels.dtype.type(0)), "labels")


def on_integers(change: Callable[[Array, Array | None], Array], labels: Array, mask: Array | None) -> Array:
    """``change(labels, mask)`` for labels that may be floats, which stay floats."""
    if labels.dtype.kind != "f":
        return change(labels, mask)
    mask = labels == labels if mask is None else mask & (labels == labels)
    return np.where(mask, change(integer_labels(labels, mask), mask).astype(labels.dtype), labels)
