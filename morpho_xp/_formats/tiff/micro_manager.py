"""Micro-Manager's stacks, whose plan may name other stage positions, and more than was recorded."""

from typing import Any

import numpy as np
import tifffile

from ..errors import FileError
from ..model import Request

OF_THE_PLAN = "MMStack (series )?is missing"  # what tifffile says of planes that were not recorded


def _planes(series: Any) -> tuple[str, np.ndarray]:
    """The axes of the pages, with the position R first, and the number of each page; -1 if there is none."""
    axes = series.axes[: -len(series.keyframe.axes)]
    numbers = np.reshape([-1 if page is None else n for n, page in enumerate(series)], series.shape[: len(axes)])
    if "R" not in axes:
        return "R" + axes, numbers[None]
    return "R" + axes.replace("R", ""), np.moveaxis(numbers, axes.index("R"), 0)


def chosen_position(request: Request, file: tifffile.TiffFile) -> int:
    """By default it is the one that the named file holds."""
    series = file.series[0]
    pages = {str(n): [series[x] for x in each[each >= 0].tolist()] for n, each in enumerate(_planes(series)[1])}
    own = [name for name, each in pages.items() if any(page.parent is file for page in each)]
    return int(request.choose([name for name, each in pages.items() if each] if request.dataset else own))


def recorded(request: Request, series: Any, position: int) -> tuple[Any, str | None]:
    """The series of one position, up to its last whole time point or else slice, and a note on the planes beyond."""
    axes, numbers = _planes(series)
    axes, numbers = axes[1:], numbers[position]
    count, is_gapless = np.count_nonzero(numbers >= 0), True
    for axis in (axes.index(letter) for letter in "TZ" if letter in axes):
        layers = np.moveaxis(numbers >= 0, axis, 0).reshape(numbers.shape[axis], -1)
        whole = int(np.cumprod(layers.all(axis=1)).sum())
        is_gapless &= not layers[whole + 1 :].any()
        numbers = numbers.take(range(max(1, whole)), axis)
    if not is_gapless or (numbers < 0).any():
        raise FileError(request.path, "its channels or time points have unlike numbers of planes: export them apart")
    pages = [series[number] for number in numbers.ravel().tolist()]
    if not all(page.dataoffsets[0] for page in pages):
        raise FileError(request.path, "it is truncated: its index names planes beyond the file")
    long = {letter: side for letter, side in zip(axes, numbers.shape) if side > 1}
    frame = series.keyframe
    found = tifffile.TiffPageSeries(pages, (*long.values(), *frame.shape), series.dtype, "".join(long) + frame.axes)
    found.is_multifile = series.is_multifile
    left = count - numbers.size
    return found, f"its recording stopped within a stack, whose {left} planes are left out" if left else None
