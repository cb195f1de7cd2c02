"""An operator's two passes over the chunks, and its steps between them."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask.array as da
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task

from ..._arrays.domains import Scene
from ..._arrays.lazy import meta_of
from ..._common.types import Array, DType, Shape
from ..options import work_folder
from .batched import BatchedGraph
from .chunk import Chunk, task
from .keeping import reloadable, token_of
from .limits import gpu_bytes
from .linked import LinkedGraph
from .plan import ChunkLayout, Part, Step, summary_of
from .rereading import Index


def _as_one_part(function: Callable[..., Any], *args: Any) -> list[Any]:
    return [function(*args)]


class TwoPasses:
    """Small results from each chunk, any steps on those, and each chunk once more. `what` tells calls apart."""

    def __init__(self, what: Any, scene: Scene, *others: Array) -> None:
        has_mask = scene.inside is not None
        self.arrays = [reloadable(each) for each in (scene.values, *others, *[scene.inside] * has_mask)]
        self.counts: Shape = scene.values.numblocks
        starts = [[0, *itertools.accumulate(sides)] for sides in scene.values.chunks]
        self.layout = ChunkLayout(scene.grid, starts, has_mask, gpu_bytes.get())
        self.token = token_of(what, scene.grid, has_mask, [array.name for array in self.arrays])
        self.folder = work_folder()
        kind = BatchedGraph if self.folder and self.folder.keeps_arrays else LinkedGraph
        self._graph = kind(self.arrays, self.layout, self.token)

    def indices(self) -> Iterator[Index]:
        return itertools.product(*map(range, self.counts))

    def first_pass(self, function: Callable[[Chunk], Any], trial: Callable[[Index, Any], None] | None = None) -> None:
        """Give each chunk the part `summary_of` its index. A `trial` may refuse the middle one, before any other."""
        self._graph.first_pass(function, trial)

    def add(self, step: str, index: Index, function: Callable[..., Any], *inputs: Any) -> Part:
        """A step with one result. Each input is a part, or a list of them."""
        self.add_parts(step, index, [(step, index)], functools.partial(_as_one_part, function), *inputs)
        return step, index

    def add_parts(
        self, step: str, index: Index, parts: list[Part], function: Callable[..., Any], *inputs: Any
    ) -> list[Part]:
        """A step whose result is a sequence. Each of its `parts` travels and is freed alone."""
        self._graph.add(Step((step, index), parts, function, inputs))
        return parts

    def small(self, last: Sequence[Part] | None = None) -> Delayed:
        """The first pass and all steps, which have ended once those named in `last` have, if any are."""
        return self._graph.small(last or [summary_of(index) for index in self.indices()])

    def second_pass(
        self,
        function: Callable[..., Array],
        small: Delayed,
        parts: Callable[[Index], Any],
        dtype: DType,
        layers: int | None = None,
    ) -> Array:
        """The array of ``function(chunk, the values of parts(index))``, with a first axis if it has `layers`.

        `parts` may be sent to the workers, so it must refer to no array and not to this object.
        """
        chunks = self.arrays[0].chunks
        meta = meta_of(self.arrays[0]).astype(dtype)
        if layers is not None:
            chunks, meta = ((layers,), *chunks), meta[None]
        return self._graph.second_pass(function, small, parts, chunks, meta)

    def whole(self, small: Delayed, function: Callable[..., Any], part: Part, shape: Shape, meta: Array) -> Array:
        """``function(the value of part)`` as an array of one chunk."""
        name = f"total-{self.token}"
        graph = self._total((name, *[0] * len(shape)), small, function, part)
        return da.Array(graph, name, tuple((side,) for side in shape), meta=meta)

    def value(self, small: Delayed, function: Callable[..., Any], part: Part) -> Delayed:
        """``function(the value of part)``."""
        name = f"total-{self.token}"
        return Delayed(name, self._total(name, small, function, part))

    def _total(self, key: Any, small: Delayed, function: Callable[..., Any], part: Part) -> HighLevelGraph:
        total = Task(key, task(function), self._graph.reference(part, small))
        return HighLevelGraph.from_collections(f"total-{self.token}", {key: total}, [small])
