"""All that we rely on in Dask and that it does not promise. Tests hold the oldest and the newest Dask to each item."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dask.array as da
import dask.core
from dask.delayed import Delayed
from dask.highlevelgraph import MaterializedLayer
from dask.task_spec import GraphNode

_PLAIN_STEPS = {"getitem", "transpose", "gt", "ge", "lt", "le", "eq", "ne"}  # as they begin the names of their layers


def needs_of(tasks: Mapping[Any, Any], key: Any) -> list[Any]:
    """The keys that a task refers to. A user's task may still be a tuple, in which only Dask can find them."""
    return [each for each in dict.fromkeys(dask.core.get_dependencies(tasks, key, as_list=True)) if each != key]


def is_data(task: Any) -> bool:
    return not dask.core.istask(task)


def run_tasks(tasks: Mapping[Any, Any], keys: list[Any], known: dict[Any, Any]) -> Sequence[Any]:
    """The values of `keys`, computed in this thread with no scheduler. The tasks may refer to `known` ones."""
    return dask.core.get(tasks, keys, dict(known))


def tasks_behind(graph: Any, key: Any) -> dict[Any, Any]:
    """The tasks that make one chunk of an input. The graph's own `cull` would look at those of all other chunks too."""
    tasks, waiting = {}, [key]
    while waiting:
        key = waiting.pop()
        layer = graph.layers.get(key[0]) if isinstance(key, tuple) else None
        source = graph if layer is None or layer.is_materialized() else layer.cull({key}, set())[0]
        tasks[key] = task = source[key]
        waiting += task.dependencies if isinstance(task, GraphNode) else ()  # anything else is the store
    return tasks


class OwnLayer(MaterializedLayer):
    """A layer whose attributes stay with it in every graph that is built on it, and are not sent to the scheduler.

    Its tasks may be any mapping, of which Dask takes only those that a result needs.
    """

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


def is_output_of_a_shuffle(needs: Sequence[Any]) -> bool:
    """A peer-to-peer rechunking hands out each chunk once, and only to the task that the scheduler expects."""
    return any(isinstance(key, str) and key.startswith("shuffle-barrier-") for key in needs)


def before_plain_steps(array: Any) -> str:
    """The name of the array that this one comes from by slices, transposes and comparisons with numbers alone."""
    name, graph = array.name, array.dask
    while name.partition("-")[0] in _PLAIN_STEPS and len(graph.dependencies.get(name, ())) == 1:
        if graph.layers[name].annotations:
            break
        (name,) = graph.dependencies[name]
    return name


def reads_a_store(graph: Any, name: str) -> bool:
    """`from_zarr`, and `from_array` of all but a NumPy array, give one layer over another that holds the store."""
    return graph.dependencies.get(name) == {f"original-{name}"} and not graph.layers[name].annotations


def stores_in(graph: Any) -> list[Any]:
    """The objects that `from_array` and `from_zarr` read."""
    found = (layer[name] for name, layer in graph.layers.items() if name.startswith("original-") and name in layer)
    return [each() if isinstance(each, GraphNode) else each for each in found]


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
