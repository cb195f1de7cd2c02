"""The Dask plumbing: what a task sees, and the graph of an operator's two passes."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from .._backends import Backend, backend_of
from .._domains import Grid, Scene
from .._domains.grid import Side
from .._options import on_one_thread
from .._stages.values import namespace, placed
from .._typing import Array, DType, Shape
from .rereading import KEPT, read_afresh, unique

Index = tuple[int, ...]
Tasks = dict[Any, Any]


def in_task(function: Callable[..., Any], *args: Any) -> Any:
    """Dask runs a task on each core already, so each has one thread."""
    with on_one_thread(), np.errstate(all="ignore"):
        return function(*args)


def task(function: Callable[..., Any], *constants: Any) -> Callable[..., Any]:
    """Constants are bound here, where Dask will not search them for keys."""
    return functools.partial(in_task, function, *constants)


def native(block: Array) -> Array:
    return np.asarray(block) if isinstance(block, np.ndarray | np.generic) else block


class Chunk(NamedTuple):
    scene: Scene  # on its own part of the grid
    others: tuple[Array, ...]
    sides: tuple[Side, ...]  # beyond which it has neighbours

    @property
    def backend(self) -> Backend:
        return backend_of(self.scene.values)

    def beside(self, array: np.ndarray) -> Array:
        """A summary's array on the chunk's device."""
        return namespace(self.scene.values).asarray(array, **placed(self.scene.values))


def _on_chunk(
    function: Callable[..., Any], grid: Grid, origin: Shape, masked: bool, blocks: list[Array], *args: Any
) -> Any:
    values, *others = map(native, blocks)
    with backend_of(values).working_on(values):
        inside = others.pop() if masked else None
        inside = None if inside is None or bool(namespace(inside).all(inside)) else inside
        ends = [(x > 0, x + side < whole) for x, side, whole in zip(origin, values.shape, grid.shape)]
        sides = itertools.product(range(grid.ndim), (0, 1))
        is_open = tuple((a, end) for a, end in sides if grid.crosses(a) and (ends[a][end] or grid.periodic[a]))
        return function(Chunk(Scene(values, grid.part(values.shape, origin), inside), tuple(others), is_open), *args)


class TwoPasses:
    """The graph of one operator: small results from each chunk, any tasks on those, and each chunk once more."""

    def __init__(self, scene: Scene, *others: Array) -> None:
        self.grid = scene.grid
        self.masked = scene.inside is not None
        self.arrays: list[Array] = [scene.values, *others, *[scene.inside] * self.masked]
        self.first_read = read_afresh(self.arrays)
        self.counts: Shape = scene.values.numblocks
        self.starts = [[0, *itertools.accumulate(sides)] for sides in scene.values.chunks]
        self.name = unique(KEPT)
        self.tasks: Tasks = {}

    def indices(self) -> Iterator[Index]:
        return np.ndindex(*self.counts)

    def key(self, step: str, *index: int) -> tuple[Any, ...]:
        return (f"{step}-{self.name.rpartition('-')[2]}", *index)

    def add(self, step: str, index: Index, function: Callable[..., Any], *keys: Any) -> tuple[Any, ...]:
        self.tasks[key := self.key(step, *index)] = (function, *keys)
        return key

    def first_pass(self, function: Callable[[Chunk], Any]) -> dict[Index, Any]:
        return {i: self.add("summarise", i, *self._chunk_task(function, self.first_read, i)) for i in self.indices()}

    def small(self, last: list[Any]) -> Delayed:
        """All tasks so far as one layer, which counts as ended once the keys in `last` are done."""
        self.tasks[self.name] = (len, last)
        return Delayed(self.name, HighLevelGraph.from_collections(self.name, self.tasks, self.first_read))

    def second_pass(
        self,
        function: Callable[..., Array],
        small: Delayed,
        keys: Callable[[Index], Any],
        dtype: DType,
        layers: int | None = None,
    ) -> Array:
        """The array of ``function(chunk, the results under keys(index))``, with a first axis if it has `layers`."""
        name = unique("patch")
        image = self.arrays[0]
        lead = () if layers is None else (0,)
        tasks = {(name, *lead, *i): (*self._chunk_task(function, self.arrays, i), keys(i)) for i in self.indices()}
        graph = HighLevelGraph.from_collections(name, tasks, [*self.arrays, small])
        meta = image._meta.astype(dtype)
        return (
            da.Array(graph, name, image.chunks, meta=meta)
            if layers is None
            else da.Array(graph, name, ((layers,), *image.chunks), meta=meta[None])
        )

    def whole(self, small: Delayed, function: Callable[..., Any], key: Any, shape: Shape, meta: Array) -> Array:
        """``function(the result under key)`` as an array of one chunk."""
        name = unique("total")
        graph = HighLevelGraph.from_collections(name, {(name, *[0] * len(shape)): (function, key)}, [small])
        return da.Array(graph, name, tuple((side,) for side in shape), meta=meta)

    def _chunk_task(self, function: Callable[..., Any], arrays: Sequence[Array], index: Index) -> tuple[Any, ...]:
        origin = tuple(starts[i] for starts, i in zip(self.starts, index))
        return task(_on_chunk, function, self.grid, origin, self.masked), [(array.name, *index) for array in arrays]
