"""Computing an array's chunks afresh for a pass.

Left alone, Dask keeps a chunk from the first pass that uses it to the last, or loads it early while it waits for a
merge. So each pass has its own copy of the tasks that make the chunks, and most of those run within the pass's own
task for the chunk. Only originals are copied, never a copy, so a pass computes each of them once.
"""

import enum
import functools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import Alias, Task, TaskRef

from ..._common.types import Array
from .conventions import OwnLayer, is_data, is_output_of_a_shuffle, needs_of, run_tasks

Index = tuple[int, ...]
Key = Any

# These begin the names of layers whose small results serve every pass.
SEAMS = "morpho-xp-seams"  # it has a task of its own name, which ends last
FILES = "morpho-xp-files"
MOST_FUSED = 2  # chunks of one array that a task may gather, and still compute itself


class Copy(OwnLayer):
    """The layer of an array that is a copy of `original`."""

    def __init__(self, tasks: dict[Key, Any], original: Array) -> None:
        super().__init__(tasks)
        self.original = original


def original_of(array: Array) -> Array:
    layer = array.dask.layers.get(array.name)
    return layer.original if isinstance(layer, Copy) else array


@dataclass
class Recipe:
    """Tasks that give `outputs` from the values of `needs`."""

    tasks: dict[Key, Any]
    needs: list[Key]
    outputs: list[Key]

    def __call__(self, *values: Any) -> list[Any]:
        known = dict(zip(self.needs, values))
        wanted = [key for key in self.outputs if key in self.tasks]
        known.update(zip(wanted, run_tasks(self.tasks, wanted, known)))
        return [known[key] for key in self.outputs]


class _Signal(enum.Enum):
    NEEDLESS = enum.auto()  # in place of a value, since the pass has its results in files


def _open_gate(is_done: Callable[[], bool] | None, *_: Any) -> _Signal | None:
    return _Signal.NEEDLESS if is_done and is_done() else None


def _unless_needless(recipe: Recipe, *values: Any) -> Any:
    return _Signal.NEEDLESS if any(value is _Signal.NEEDLESS for value in values) else recipe(*values)[0]


def _name_of(key: Key) -> Any:
    return key[0] if isinstance(key, tuple) else key


class _Upstream:
    """The tasks behind some arrays. A copy's chunks stand for its original's, and so do those in `replaced`."""

    def __init__(self, arrays: Sequence[Array], replaced: Mapping[str, Array]) -> None:
        self.replaced = replaced
        self.layers: dict[str, Layer] = {}
        self.dependencies: dict[str, set[str]] = {}
        self.tasks: dict[Key, Any] = {}
        self.layer_of: dict[Key, str] = {}
        self._needs: dict[Key, list[Key]] = {}
        for array in arrays:
            self._include(array)

    def needs(self, key: Key) -> list[Key]:
        if key not in self._needs:
            if (other := self._stand_in(_name_of(key))) is not None:
                self._include(other)
                self.tasks[key] = Alias(key, (other.name, *key[1:]))
            self._needs[key] = needs_of(self.tasks, key)
        return self._needs[key]

    def is_shared(self, key: Key) -> bool:
        """The results of earlier passes, data that is in memory anyway, and what Dask cannot do twice."""
        if key not in self.tasks or str(self.layer_of[key]).startswith((SEAMS, FILES)):
            return True
        needs = self.needs(key)
        return is_output_of_a_shuffle(needs) if needs else is_data(self.tasks[key])

    def graph_of(self, names: set[str]) -> tuple[dict[str, Layer], dict[str, set[str]]]:
        """These layers, and all that they depend on."""
        layers = {}
        waiting = list(names)
        while waiting:
            if (name := waiting.pop()) not in layers:
                layers[name] = self.layers[name]
                waiting += self.dependencies[name]
        return layers, {name: self.dependencies[name] for name in layers}

    def _stand_in(self, name: Any) -> Array | None:
        layer = self.layers.get(name)
        other = layer.original if isinstance(layer, Copy) else self.replaced.get(name)
        return None if other is None or other.name == name else other

    def _include(self, array: Array) -> None:
        if array.name in self.layers:
            return
        for name, layer in array.dask.layers.items():
            if name not in self.layers:
                self.layers[name] = layer
                self.dependencies[name] = array.dask.dependencies[name]
                self.tasks.update(layer)
                self.layer_of.update(dict.fromkeys(layer, name))


class Reading:
    """One pass over equally chunked arrays. `is_done` says, when it starts, whether it has nothing to compute."""

    def __init__(
        self, arrays: Sequence[Array], token: str, replaced: Mapping[str, Array], is_done: Callable[[], bool] | None
    ) -> None:
        self.token = token
        self.is_done = is_done
        self.upstream = _Upstream(arrays, replaced)
        self.outputs = {i: [(array.name, *i) for array in arrays] for i in np.ndindex(*arrays[0].numblocks)}
        self.owner: dict[Key, Index | None] = {}  # the one chunk that needs a task, or None if it stays apart
        self.shared: set[Key] = set()
        self._assign_owners()
        self.fused: dict[Index | None, dict[Key, Any]] = {index: {} for index in (None, *self.outputs)}
        for key, index in self.owner.items():
            self.fused[index][key] = self.upstream.tasks[key]

    def recipe(self, index: Index) -> tuple[Recipe, list[TaskRef]]:
        """What makes the chunk of each array, and its arguments."""
        return self._recipe(self.fused[index], self.outputs[index])

    def graph(self, name: str, layer: Mapping[Key, Any]) -> HighLevelGraph:
        """The task graph with a last layer that uses the recipes. The original tasks are left out."""
        upstream = self.upstream
        used = {upstream.layer_of[key] for key in self.shared if key in upstream.layer_of}
        layers, dependencies = upstream.graph_of(used)
        gate = f"gate-{self.token}"
        earlier = sorted(each for each in layers if str(each).startswith(SEAMS))
        copies: dict[str, dict[Key, Any]] = {}
        for key, task in self.fused[None].items():
            recipe, inputs = self._recipe({key: task}, [key])
            if self.shared.issuperset(recipe.needs):  # it would be ready at once
                inputs.append(TaskRef(gate))
            copy = Task(self._renamed(key), functools.partial(_unless_needless, recipe), *inputs)
            copies.setdefault(upstream.layer_of[key], {})[copy.key] = copy
            dependencies.setdefault(self._layer_of(key), {gate}).update(self._layers_of(recipe.needs))
        for source, tasks in copies.items():
            layers[self._renamed(source)] = MaterializedLayer(tasks, upstream.layers[source].annotations)
            dependencies[self._renamed(source)].discard(self._renamed(source))
        if copies:
            opening = Task(gate, functools.partial(_open_gate, self.is_done), *map(TaskRef, earlier))
            layers[gate] = MaterializedLayer({gate: opening})
            dependencies[gate] = set(earlier)
        last = used | set(map(self._renamed, copies))
        return HighLevelGraph({**layers, name: layer}, {**dependencies, name: last})

    def _assign_owners(self) -> None:
        """A task stays apart if several chunks need it, if it is one of many, or if it has annotations of its own."""
        upstream = self.upstream
        annotations = dask.get_annotations()
        waiting: list[tuple[Key, Index | None]] = [(key, i) for i, keys in self.outputs.items() for key in keys]
        while waiting:
            key, index = waiting.pop()
            if key in self.owner:
                if self.owner[key] in (None, index):
                    continue
                index = None
            elif key in self.shared or upstream.is_shared(key):
                self.shared.add(key)
                continue
            elif (upstream.layers[upstream.layer_of[key]].annotations or annotations) != annotations:
                index = None
            self.owner[key] = index
            needs = upstream.needs(key)
            counts = Counter(map(_name_of, needs))
            waiting += ((need, index if counts[_name_of(need)] <= MOST_FUSED else None) for need in needs)

    def _recipe(self, tasks: dict[Key, Any], outputs: list[Key]) -> tuple[Recipe, list[TaskRef]]:
        used = [*outputs, *(need for key in tasks for need in self.upstream.needs(key))]
        needs = [key for key in dict.fromkeys(used) if key not in tasks]
        inputs = [TaskRef(key if key in self.shared else self._renamed(key)) for key in needs]
        return Recipe(tasks, needs, outputs), inputs

    def _renamed(self, key: Key) -> Key:
        return (f"{key[0]}-{self.token}", *key[1:]) if isinstance(key, tuple) else f"{key}-{self.token}"

    def _layer_of(self, key: Key) -> str:
        name = self.upstream.layer_of[key]
        return name if key in self.shared else self._renamed(name)

    def _layers_of(self, keys: list[Key]) -> set[str]:
        return {self._layer_of(key) for key in keys if key in self.upstream.layer_of}
