"""An array in scratch files, written in boxes of one shape and read in boxes of another, each in large pieces."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._common.types import Shape
from .._runtime.work_folder import StepFolder

Box = tuple[slice, ...]
Index = tuple[int, ...]


def cells(shape: Shape, sides: Shape, within: Box | None = None) -> Iterator[tuple[Index, Box]]:
    """The index and the box of each cell of a regular grid, in C order; or of those that meet `within`."""
    within = within or tuple(slice(0, length) for length in shape)
    ranges = (range(part.start // side, -(-part.stop // side)) for part, side in zip(within, sides))
    for index in itertools.product(*ranges):
        yield index, tuple(slice(i * side, min((i + 1) * side, length)) for i, side, length in zip(index, sides, shape))


def _shape_of(box: Box) -> Shape:
    return tuple(part.stop - part.start for part in box)


def _overlap(box: Box, other: Box) -> Box:
    """The overlap of two boxes, counted from the corner of `box`."""
    return tuple(slice(max(b.start - a.start, 0), min(a.stop, b.stop) - a.start) for a, b in zip(box, other))


def _place_of(piece: Box, shape: Shape) -> int:
    """The number of values before a piece, when a grid's pieces follow each other in C order."""
    sides = _shape_of(piece)
    return sum(math.prod(sides[:axis]) * part.start * math.prod(shape[axis + 1 :]) for axis, part in enumerate(piece))


@dataclass(frozen=True)
class Regrouping:
    """Each cell of the `given` sides has a file, which holds its overlap with one `wanted` cell after another."""

    step_folder: StepFolder
    shape: Shape
    dtype: np.dtype
    given: Shape
    wanted: Shape

    def write(self, index: Index, box: Box, values: np.ndarray) -> None:
        with self.step_folder.file(index).writing() as file:
            for _, other in cells(self.shape, self.wanted, box):
                file.write(np.ascontiguousarray(values[_overlap(box, other)], self.dtype).data)

    def read(self, box: Box) -> np.ndarray:
        values = np.empty(_shape_of(box), self.dtype)
        for index, other in cells(self.shape, self.given, box):
            target = values[_overlap(box, other)]
            with self.step_folder.file(index).reading() as file:
                file.seek(_place_of(_overlap(other, box), _shape_of(other)) * self.dtype.itemsize)
                target[...] = np.frombuffer(file.read(target.nbytes), self.dtype).reshape(target.shape)
        return values
