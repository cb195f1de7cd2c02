"""The coarser levels of an OME-Zarr image. Each is made from the one before, after that has been stored."""

import functools
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._common.types import Shape
from ..._description.axes import SPATIAL
from ..disk_rechunk import Box, cells
from ..errors import as_file_error
from ..geometry import Geometry
from ..model import Output
from .targets import ZarrTarget


class Level(NamedTuple):
    shape: Shape
    factors: tuple[float, ...]  # the pixels of the level before that make one of these, along each axis


def halved_levels(shape: Shape, axes: str, geometry: Geometry, count: int) -> list[Level]:
    """Y and X are halved at each level. Z is too, once it is sampled about as finely as they are."""
    levels = [Level(shape, (1,) * len(shape))]
    sizes = dict(geometry.spacing)
    while len(levels) < count:
        is_thick = sizes.keys() >= set("ZYX") and sizes["Z"] >= 2 * max(sizes["Y"], sizes["X"])
        halved = [x for x, side in zip(axes, shape) if x in SPATIAL and side > 1 and not (x == "Z" and is_thick)]
        sizes = {letter: size * (1 + (letter in halved)) for letter, size in sizes.items()}
        factors = tuple(1 + (letter in halved) for letter in axes)
        shape = tuple(-(-side // factor) for side, factor in zip(shape, factors))
        levels.append(Level(shape, factors))
    return levels


def _picked(finer: ZarrTarget, box: Box, factors: tuple[float, ...]) -> np.ndarray:
    """The first pixel of each block."""
    picks = [
        np.minimum((np.arange(part.start, part.stop) * factor).astype(np.int64), side - 1)
        for part, factor, side in zip(box, factors, finer.shape)
    ]
    values = finer[tuple(slice(each[0], each[-1] + 1) for each in picks)]
    for axis, each in enumerate(picks):
        if each.size != values.shape[axis] or factors[axis] != 1:
            values = values.take(each - each[0], axis)
    return values


def _means(finer: ZarrTarget, box: Box, factors: tuple[float, ...], nodata: float | None) -> np.ndarray:
    """The mean of each block's pixels, without NaN and no-data. Blocks at the far edges may be smaller."""
    steps = [int(factor) for factor in factors]
    values = finer[tuple(slice(part.start * step, part.stop * step) for part, step in zip(box, steps))]
    shape = tuple(part.stop - part.start for part in box)
    means, counts = np.zeros(shape), np.zeros(shape, np.uint8)
    block = math.prod(steps)
    with np.errstate(all="ignore"):
        for corner in itertools.product(*map(range, steps)):
            part = values[tuple(slice(start, None, step) for start, step in zip(corner, steps))]
            window = tuple(map(slice, part.shape))
            is_known = part == part if values.dtype.kind == "f" else True
            is_known = is_known if nodata is None else is_known & (part != nodata)
            # Dividing first keeps the sum of the largest floats finite, and is exact for a power of two.
            np.add(means[window], part / np.float64(block), out=means[window], where=is_known)
            counts[window] += is_known
        means *= block / counts
    means[counts == 0] = np.nan if nodata is None else nodata
    if values.dtype.kind == "f":
        return means.astype(values.dtype)
    highest = np.iinfo(values.dtype).max
    result = np.rint(means).clip(None, highest if highest < 2**53 else np.nextafter(highest, 0)).astype(values.dtype)
    if nodata is not None and (counts == 0).any():
        result[counts == 0] = nodata  # exactly, which a float of 64 bits may not be
    return result


def _fill_chunk(reduce: Callable[[Box], np.ndarray], coarser: ZarrTarget, box: Box, sides: Shape, name: Path) -> None:
    """The chunk is made in blocks of these `sides`, for each of which about one finer chunk is read."""
    values = np.empty([part.stop - part.start for part in box], coarser.dtype)
    with as_file_error(name, "write"):
        for _, block in cells(values.shape, sides):
            values[block] = reduce(tuple(slice(b.start + p.start, b.start + p.stop) for b, p in zip(box, block)))
        coarser[box] = values


def tasks_by_level(draft: Path, output: Output, name: Path) -> list[list[Callable[[], None]]]:
    """For each level after the first, a task for each of its chunks. An error gives the `name` of the output."""
    levels = output.layout.levels
    if len(levels) < 2:
        return []
    targets = [ZarrTarget(draft / str(number)) for number in range(len(levels))]
    is_picked = output.has_classes or output.dtype == bool
    reduce = _picked if is_picked else functools.partial(_means, nodata=output.nodata)
    tasks: list[list[Callable[[], None]]] = []
    for (finer, coarser), level in zip(itertools.pairwise(targets), levels[1:]):
        sides = tuple(math.ceil(side / factor) for side, factor in zip(finer.chunks, level.factors))
        of_level = functools.partial(reduce, finer, factors=level.factors)
        boxes = (box for _, box in cells(coarser.shape, coarser.chunks))
        tasks.append([functools.partial(_fill_chunk, of_level, coarser, box, sides, name) for box in boxes])
    return tasks
