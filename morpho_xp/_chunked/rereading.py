"""Reading an array again for a later pass.

Left alone, Dask keeps a chunk from the first pass that uses it to the last, or loads it early while it waits for a
merge. So each pass gets its own copy of the tasks that make the chunks, which starts once the earlier passes end.
Dask's own `bind` is meant for this, but leaves the references inside some kinds of task unchanged.
"""

import functools
import uuid
from collections.abc import Sequence
from typing import Any

import dask.array as da
from dask._task_spec import GraphNode, Task, convert_legacy_task
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from .._typing import Array

KEPT = "morpho-xp-seams"  # names the layers whose small results stay from pass to pass; each ends with its own name


def unique(name: str) -> str:
    return f"{name}-{uuid.uuid4().hex}"


def _run(node: GraphNode, needs: list[Any], values: list[Any], *_: Any) -> Any:
    return node(dict(zip(needs, values)))


def read_afresh(arrays: Sequence[Array]) -> list[Array]:
    graph = HighLevelGraph.merge(*(array.dask for array in arrays))
    suffix = uuid.uuid4().hex
    earlier = [name for name in graph.layers if str(name).startswith(KEPT)]
    everything = graph.to_dict()
    kept = {key for name in earlier for key in graph.layers[name]}
    gate = f"gate-{suffix}"
    outputs = {key for array in arrays for key in flatten(array.__dask_keys__())}

    @functools.cache
    def node_of(key: Any) -> Any:
        return None if key in kept or key not in everything else convert_legacy_task(key, everything[key], everything)

    def is_shared(key: Any) -> bool:
        """Results of earlier passes, and data that is in memory anyway."""
        node = node_of(key)
        return not isinstance(node, GraphNode) or not (isinstance(node, Task) or node.dependencies - {key})

    def copy_of(key: Any) -> Any:
        return (f"{key[0]}-{suffix}", *key[1:]) if isinstance(key, tuple) else f"{key}-{suffix}"

    tasks: dict[Any, Any] = {gate: (len, earlier)}
    waiting = list(outputs)
    while waiting:
        if copy_of(key := waiting.pop()) in tasks:
            continue
        if is_shared(key):
            tasks[copy_of(key)] = key
            continue
        needs = list(node_of(key).dependencies)
        waiting += (copied := [need for need in needs if not is_shared(need)])
        inputs = [need if is_shared(need) else copy_of(need) for need in needs]
        tasks[copy_of(key)] = (
            functools.partial(_run, node_of(key), needs),
            inputs,
            *[gate] * (bool(earlier) and not copied),
        )

    # Dask wants a layer with each array's name; the first one holds all the tasks.
    names = list(dict.fromkeys(copy_of(array.name) for array in arrays))
    layers = {name: {} if turn else tasks for turn, name in enumerate(names)}
    needed = {name: {names[0]} if turn else {array.name for array in arrays} for turn, name in enumerate(names)}
    graph = HighLevelGraph({**graph.layers, **layers}, {**graph.dependencies, **needed})
    return [da.Array(graph, copy_of(array.name), array.chunks, meta=array._meta) for array in arrays]
