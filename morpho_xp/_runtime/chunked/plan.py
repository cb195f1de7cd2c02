"""Where the chunks lie, and the names of the small results that are made from them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.domains import Grid
from ..._common.types import Shape
from .chunk import Place

Index = tuple[int, ...]
Part = tuple[str, Index]  # a small result: the step that makes it, and the box that it is for


class Step(NamedTuple):
    """A task on small results. Its function gives a sequence, with a value for each of its `parts`."""

    name: str
    parts: list[Part]
    function: Callable[..., Any]
    inputs: list[Any]  # each a part, or a list of them


def each_part(function: Callable[[Part], Any], parts: Any) -> Any:
    """`function` of a part, or of each in a list."""
    return [each_part(function, each) for each in parts] if isinstance(parts, list) else function(parts)


def flattened(parts: Any) -> Iterator[Part]:
    for each in parts if isinstance(parts, list) else [parts]:
        yield from flattened(each) if isinstance(each, list) else [each]


def summary_of(index: Index) -> Part:
    """What the first pass leaves of a chunk."""
    return "summary", (0, *index)


class ChunkLayout(NamedTuple):
    grid: Grid
    starts: list[list[int]]  # of the chunks, by axis
    has_mask: bool
    gpu_bytes: float

    @property
    def counts(self) -> Shape:
        return tuple(len(each) - 1 for each in self.starts)

    @property
    def middle(self) -> Index:
        return tuple(count // 2 for count in self.counts)

    def index_of(self, number: int) -> Index:
        return tuple(map(int, np.unravel_index(number, self.counts)))

    def place(self, index: Index) -> Place:
        return Place(
            self.grid, tuple(starts[i] for starts, i in zip(self.starts, index)), self.has_mask, self.gpu_bytes
        )
