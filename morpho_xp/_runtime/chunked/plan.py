"""An operator's passes, as the two kinds of graph are given them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..._arrays.domains import Grid
from ..._common.types import Shape
from .chunk import Place
from .rereading import Index

Part = tuple[str, Index]  # a small result: the step that makes it, and the box that it is for


class Step(NamedTuple):
    """A task on small results. Its function gives a sequence, with a value for each of its `parts`."""

    name: Part
    parts: list[Part]
    function: Callable[..., Any]
    inputs: tuple[Any, ...]  # each a part, or a list of them


def each_part(function: Callable[[Part], Any], parts: Any) -> Any:
    """`function` of a part, or of each in a list."""
    return [each_part(function, each) for each in parts] if isinstance(parts, list) else function(parts)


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

    def place(self, index: Index) -> Place:
        return Place(
            self.grid, tuple(starts[i] for starts, i in zip(self.starts, index)), self.has_mask, self.gpu_bytes
        )
