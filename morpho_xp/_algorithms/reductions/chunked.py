"""Small results of a whole image, merged on the host from those of its chunks."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from dask.delayed import Delayed
from dask.task_spec import List, Task, TaskRef

from ..._arrays.domains import Grid, Scene
from ..._arrays.values import full
from ..._common.types import Array, DType, Shape
from ..._runtime.chunked.checkpoints import token_of
from ..._runtime.chunked.chunk import Chunk, task
from ..._runtime.chunked.dask_internals import DelayedResult, Subgraph
from ..._runtime.chunked.faces import Faces, stitch
from ..._runtime.chunked.passes import TwoPasses
from ..._runtime.chunked.plan import Part
from ..._runtime.chunked.scheme import merges_of
from ..._runtime.devices import to_host
from . import Reduction

Partial = tuple[Any, Faces]  # the faces hold the domain, and then the arrays


def _on_host(value: Any) -> Any:
    if isinstance(value, list | tuple):
        parts = [_on_host(each) for each in value]
        return value._make(parts) if hasattr(value, "_make") else type(value)(parts)
    return to_host(value) if getattr(value, "ndim", None) is not None else value


def _summarise(reduction: Reduction, chunk: Chunk) -> Partial:
    values, _, inside = chunk.scene
    faces = {}
    if reduction.across:
        for side in chunk.sides:
            window = chunk.scene.grid.face(side)
            domain = full(values[window].shape, True, bool, values) if inside is None else inside[window]
            layers = (domain, *(array[window] for array in (values, *chunk.others)))
            faces[side] = tuple(np.array(to_host(each)) for each in layers)
    return _on_host(reduction.of(chunk.scene, *chunk.others)), faces


def _merge(reduction: Reduction, grid: Grid, counts: Shape, is_last: bool, parts: list[Partial]) -> Partial:
    results = [result for result, _ in parts]
    faces, contacts = stitch(grid, [faces for _, faces in parts], counts, is_last)
    for here, there, _, offset in contacts:
        assert reduction.across
        both = here[0] & there[0]
        results.append(reduction.across(*([array[both] for array in end[1:]] for end in (here, there)), offset))
    return reduction.merge(results), faces


def _merged(passes: TwoPasses, reduction: Reduction) -> Part:
    passes.first_pass(lambda chunk: _summarise(reduction, chunk))
    for box, members, counts, is_last in merges_of(passes.counts):
        parts = [("summary", member) for member in members]
        last = passes.add("summary", box, task(_merge, reduction, passes.layout.grid, counts, is_last), parts)
    return last


def _finish(reduction: Reduction, part: Partial) -> Any:
    return reduction.finish(part[0])


def reduce_image(reduction: Reduction, scene: Scene, *others: Array, length: int | None = None) -> Delayed:
    passes = TwoPasses(reduction, scene, *others)
    last = _merged(passes, reduction)
    return passes.value(lambda part: _finish(reduction, part), last, length)


def reduce_to_array(reduction: Reduction, scene: Scene, *others: Array, like: np.ndarray) -> Array:
    passes = TwoPasses(reduction, scene, *others)
    last = _merged(passes, reduction)
    return passes.whole(functools.partial(_finish, reduction), last, like.shape, like)


def pointwise_with_total(reduction: Reduction, function: Callable[..., Array], dtype: DType, *arrays: Array) -> Array:
    passes = TwoPasses((reduction, function, dtype), Scene(arrays[0], Grid.of(arrays[0].shape, 1)), *arrays[1:])
    last = passes.add("whole", (0,), task(_finish, reduction), _merged(passes, reduction))

    def apply(chunk: Chunk, whole: Any) -> Array:
        return function(whole, chunk.scene.values, *chunk.others)

    return passes.second_pass(apply, lambda _: last, dtype)


def combined(like: Array, function: Callable[[list[Any]], Any], results: list[Any]) -> Delayed:
    name = f"combined-{token_of(function, [each.key for each in results])}"
    layer = {name: Task(name, function, List(*(TaskRef(each.key) for each in results)))}
    return DelayedResult(name, Subgraph.build(name, layer, map(Subgraph.of, results)).graph)
