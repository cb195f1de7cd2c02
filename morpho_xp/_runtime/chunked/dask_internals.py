"""All that we rely on in Dask and that it does not promise. Tests hold the oldest and the newest Dask to each item."""

import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import dask.array as da
import dask.core
from dask.blockwise import Blockwise
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import GraphNode, Task

from ..._common.types import Shape

# Cheap and deterministic functions, as they begin the names of their layers
_VIEWS_AND_COMPARISONS = {"getitem", "transpose", "gt", "ge", "lt", "le", "eq", "ne"}
_ARITHMETIC = {"add", "sub", "mul", "truediv", "floordiv", "neg", "and_", "or_", "xor", "invert", "astype", "where"}


class Subgraph(NamedTuple):
    """A layer of tasks, in a graph that has all that it depends on."""

    name: str
    graph: HighLevelGraph

    @classmethod
    def of(cls, collection: Any) -> "Subgraph":
        return cls(collection.__dask_layers__()[0], collection.dask)

    @classmethod
    def build(cls, name: str, tasks: Mapping[Any, Any], needs: Iterable["Subgraph"] = ()) -> "Subgraph":
        needs = list(needs)
        own = HighLevelGraph({name: tasks}, {name: {each.name for each in needs}})
        return cls(name, HighLevelGraph.merge(*(each.graph for each in needs), own))

    @property
    def layer(self) -> Any:
        return self.graph.layers.get(self.name)

    def inputs(self) -> list["Subgraph"]:
        return [Subgraph(name, self.graph.cull_layers([name])) for name in sorted(self.graph.dependencies[self.name])]

    def is_data(self) -> bool:
        """Whether the chunks exist already, as those of a NumPy array or of a persisted one do."""
        is_root = not self.graph.dependencies[self.name] and self.layer.is_materialized()
        return is_root and not dask.core.istask(next(iter(self.layer.values())))

    def is_cheap(self) -> bool:
        return self.name.partition("-")[0] in _VIEWS_AND_COMPARISONS | _ARITHMETIC

    def blocks_of_inputs(self) -> dict[str, Shape] | None:
        """Each input's numbers of chunks, if a chunk needs only the same chunk of each, as NumPy would broadcast it."""
        layer = self.layer
        if not isinstance(layer, Blockwise) or layer.annotations or layer.new_axes:
            return None
        out, needs = tuple(layer.output_indices), self.graph.dependencies[self.name]
        axes = [(name, tuple(each)) for name, each in layer.indices if each is not None and name in needs]
        if {name for name, _ in axes} != needs or any(each != out[len(out) - len(each) :] for _, each in axes):
            return None
        return {name: tuple(layer.numblocks[name]) for name in needs}

    def before_views(self) -> "Subgraph":
        """The array that this one comes from by slices, transposes and comparisons with numbers alone."""
        name, graph = self
        while name.partition("-")[0] in _VIEWS_AND_COMPARISONS and len(graph.dependencies[name]) == 1:
            if graph.layers[name].annotations:
                break
            (name,) = graph.dependencies[name]
        return Subgraph(name, graph)

    def reads_a_store(self) -> bool:
        """`from_zarr`, and `from_array` of all but a NumPy array, give one layer over another that holds the store."""
        return self.graph.dependencies[self.name] == {f"original-{self.name}"} and not self.layer.annotations

    def stores(self) -> list[Any]:
        """The objects that `from_array` and `from_zarr` read."""
        layers = self.graph.layers.items()
        found = (layer[name] for name, layer in layers if str(name).startswith("original-") and name in layer)
        return [each() if isinstance(each, GraphNode) else each for each in found]


def compute_chunk(layers: Mapping[str, Any], key: Any, known: Mapping[Any, Any]) -> Any:
    """One chunk, in this thread. Dask's own `cull` would look at the tasks of all other chunks too."""
    tasks, waiting = {}, [key]
    while waiting:
        if (each := waiting.pop()) not in known:
            layer = layers.get(each[0]) if isinstance(each, tuple) else None
            if layer is None:
                layer = next(other for other in layers.values() if other.is_materialized() and each in other)
            tasks[each] = task = (layer if layer.is_materialized() else layer.cull({each}, set())[0])[each]
            waiting += task.dependencies if isinstance(task, GraphNode) else ()  # anything else is the store
    return dask.core.get(tasks, [key], dict(known))[0]


class ChunkTasks(Mapping[Any, Task]):
    """A task for each chunk, made when Dask asks for it: that is when it computes, and only if a result needs it."""

    def __init__(self, name: str, counts: Shape, task_at: Callable[[Any], Task]) -> None:
        self.name, self.counts, self.task_at = name, counts, task_at

    def __getitem__(self, key: Any) -> Task:
        is_own = isinstance(key, tuple) and len(key) == len(self.counts) + 1 and key[0] == self.name
        if not is_own or not all(0 <= x < count for x, count in zip(key[1:], self.counts)):
            raise KeyError(key)
        return self.task_at(key)

    def __iter__(self) -> Iterator[Any]:
        return itertools.product([self.name], *map(range, self.counts))

    def __len__(self) -> int:
        return math.prod(self.counts)


class OwnLayer(MaterializedLayer):
    """A layer whose `stage` stays with it in every graph that is built on it, and is not sent to the scheduler."""

    stage: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return MaterializedLayer, (self.mapping, self.annotations)


class DelayedResult(Delayed):
    """A delayed value that Dask optimises as it does arrays.

    `dask.compute` groups its arguments by their optimisers, and returns them in the order of those groups. So a plain
    delayed value between two arrays would change places with the second.
    """

    __slots__ = ()
    __dask_optimize__ = vars(da.Array)["__dask_optimize__"]

    def __iter__(self) -> Iterator["DelayedResult"]:
        return (DelayedResult(part.key, part.dask) for part in super().__iter__())


def memory_limit_of(worker: Any) -> float:
    return worker.memory_manager.memory_limit or float("inf")


def worker_memory() -> float | None:
    """The limit of the `distributed` worker that runs this task: infinite if it has none, and None elsewhere."""
    if "distributed" not in sys.modules:
        return None
    try:
        return memory_limit_of(sys.modules["distributed"].get_worker())
    except ValueError:
        return None
