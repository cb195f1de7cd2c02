"""An array in scratch files, written in boxes of one shape and read in boxes of another, each in large blocks."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._common.types import Shape
from .._runtime.frames import read_frames, write_frames
from .._runtime.work_folder import StepFolder

Box = tuple[slice, ...]
Index = tuple[int, ...]


def cell_at(shape: Shape, sides: Shape, index: Index) -> Box:
    return tuple(slice(i * side, min((i + 1) * side, length)) for i, side, length in zip(index, sides, shape))


def cells(shape: Shape, sides: Shape, within: Box | None = None) -> Iterator[tuple[Index, Box]]:
    """The index and the box of each cell of a regular grid, in C order; or of those that meet `within`."""
    within = within or tuple(slice(0, length) for length in shape)
    ranges = (range(part.start // side, -(-part.stop // side)) for part, side in zip(within, sides))
    for index in itertools.product(*ranges):
        yield index, cell_at(shape, sides, index)


def _shape_of(box: Box) -> Shape:
    return tuple(part.stop - part.start for part in box)


def _overlap(box: Box, other: Box) -> Box:
    """The overlap of two boxes, counted from the corner of `box`."""
    return tuple(slice(max(b.start - a.start, 0), min(a.stop, b.stop) - a.start) for a, b in zip(box, other))


def _number_within(box: Box, sides: Shape, cell: Box) -> int:
    """The place of a cell among those that `cells` gives within a box."""
    number = 0
    for part, side, own in zip(box, sides, cell):
        first = part.start // side
        number = number * (-(-part.stop // side) - first) + own.start // side - first
    return number


@dataclass(frozen=True)
class DiskRechunk:
    """Each cell of the `given` sides has a file, with a frame for its overlap with each `wanted` cell."""

    step_folder: StepFolder
    shape: Shape
    dtype: np.dtype
    given: Shape
    wanted: Shape

    def write(self, index: Index, box: Box, values: np.ndarray) -> None:
        blocks = (values[_overlap(box, other)] for _, other in cells(self.shape, self.wanted, box))
        with self.step_folder.file(index).writing() as file:
            write_frames(file, (np.ascontiguousarray(block, self.dtype).view(np.uint8) for block in blocks))

    def read(self, box: Box) -> np.ndarray:
        """One of the `wanted` cells."""
        values = np.empty(_shape_of(box), self.dtype)
        for index, other in cells(self.shape, self.given, box):
            target = values[_overlap(box, other)]
            with self.step_folder.file(index).reading() as file:
                (content,) = read_frames(file, [_number_within(other, self.wanted, box)])
            target[...] = content.view(self.dtype).reshape(target.shape)
        return values
