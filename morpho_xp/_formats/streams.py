"""Arrays in files, read and written a box at a time by any thread or worker."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._arrays.domains.grid import c_strides
from .._common.types import Shape
from .errors import FileError, as_file_error


@dataclass
class Stream:
    """``read(path, box)`` opens the file anew for each box, so this holds no handle."""

    path: Any  # a Path, or a Url
    shape: Shape
    dtype: np.dtype
    read: Callable[[Path, Any], Any]
    stored: Shape | None = None  # the blocks that are decoded whole

    def __post_init__(self) -> None:
        self.dtype = np.dtype(self.dtype.name)
        if isinstance(self.path, Path):
            self.path = self.path.absolute()  # workers have their own directory

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, box: Any) -> np.ndarray:
        with as_file_error(self.path, "read"):
            return np.array(self.read(self.path, box), self.dtype)


def raw_stream(path: Path, offset: int, shape: Shape, dtype: np.dtype, order: Literal["C", "F"] = "C") -> Stream:
    if (size := path.stat().st_size) < (needed := offset + math.prod(shape) * dtype.itemsize):
        raise FileError(path, f"it is truncated: {size:,} bytes of {needed:,}")

    def read(path: Path, box: Any) -> np.ndarray:
        """Only the slab that holds the box is mapped, which keeps within a limit on address space."""
        first, *rest = box if order == "C" else box[::-1]
        sides, rows = shape if order == "C" else shape[::-1], range(shape[0 if order == "C" else -1])[first]
        start, count = (rows, 1) if isinstance(rows, int) else (rows.start, rows.stop - rows.start)
        slab_shape, at = (count, *sides[1:]), offset + start * math.prod(sides[1:]) * dtype.itemsize
        slab = np.memmap(path, dtype, "r", at, slab_shape) if math.prod(slab_shape) else np.empty(slab_shape, dtype)
        part = slab[(0 if isinstance(rows, int) else slice(None, None, rows.step), *rest)]
        return part if order == "C" else part.T

    return Stream(path, shape, dtype, read)


class RawTarget:
    """Values in C order from `offset` on. They are written, not mapped, so a full disk is an error and no signal."""

    def __init__(self, path: Path, offset: int, shape: Shape, dtype: np.dtype) -> None:
        self.path, self.offset, self.shape, self.dtype = path.absolute(), offset, shape, dtype
        self.ndim = len(shape)

    def __getitem__(self, box: Any) -> np.ndarray:
        return raw_stream(self.path, self.offset, self.shape, self.dtype)[box]

    def __setitem__(self, box: tuple[slice, ...], values: np.ndarray) -> None:
        ranges = [range(side)[part] for side, part in zip(self.shape, box)]
        cut = max((axis for axis, each in enumerate(ranges) if len(each) < self.shape[axis]), default=0)
        strides, starts = c_strides(self.shape), np.ix_(*ranges[:cut], [ranges[cut].start])
        places = self.offset + self.dtype.itemsize * np.ravel(sum(x * stride for x, stride in zip(starts, strides)))
        runs = np.ascontiguousarray(values, self.dtype).reshape(places.size, -1).view(np.uint8)
        with open(self.path, "r+b", buffering=0) as file:
            for place, run in zip(places.tolist(), runs):
                done = 0
                while done < run.size:
                    file.seek(place + done, os.SEEK_SET)
                    done += file.write(run[done:].data)
