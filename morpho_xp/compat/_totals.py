"""Pointwise steps that first need a total over the whole image, in memory or chunk by chunk."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._backends import backend_of
from .._domains import Grid, Scene
from .._intake import is_lazy
from .._stages.values import cast, flat, identity, namespace, ordered, placed, select
from .._typing import Array, DType, Op


def _with_total(
    total: Callable[..., Any],
    merge: Callable[[Any, Any], Any],
    finish: Callable[..., Array],
    dtype: DType,
    *arrays: Array,
) -> Array:
    """``finish(total(*arrays), *arrays)``, where the totals of chunks combine by `merge`."""
    if not is_lazy(arrays[0]):
        return finish(total(*arrays), *arrays)
    from .._chunked.rereading import read_afresh
    from .._chunked.tasks import TwoPasses, task

    passes = TwoPasses(Scene(arrays[0], Grid.of(arrays[0].shape, 1)), *arrays[1:])
    keys = passes.first_pass(lambda chunk: total(chunk.scene.values, *chunk.others)).values()
    last = functools.reduce(lambda so_far, key: passes.add("total", key[1:], task(merge), so_far, key), keys)
    result = passes.second_pass(
        lambda chunk, whole: finish(whole, chunk.scene.values, *chunk.others),
        passes.small([last]),
        lambda _: last,
        dtype,
    )
    return read_afresh([result])[0]


def with_range(finish: Callable[..., Array], dtype: DType, image: Array, flags: Array) -> Array:
    """``finish(least, greatest, image, flags)``, with the ends of the range as Python numbers. NaN is left out."""

    def ends(values: Array, _: Array) -> list[Any]:
        values, xp = flat(ordered(values)), namespace(values)
        ops: tuple[Op, Op] = ("min", "max")
        found = (getattr(xp, op)(select(values != values, identity(op, values.dtype), values)) for op in ops)
        return [backend_of(values).to_host(each).item() for each in found]

    return _with_total(
        ends,
        lambda a, b: [min(a[0], b[0]), max(a[1], b[1])],
        lambda found, *parts: finish(*found, *parts),
        dtype,
        image,
        flags,
    )


def relabelled(table_of: Callable[[np.ndarray], np.ndarray], dtype: DType, labels: Array, *values: Array) -> Array:
    """``table_of(totals)[labels]``. A label's total is the greatest of `values`, or without them its size."""

    def totals(labels: Array, *values: Array) -> np.ndarray:
        backend, xp, labels = backend_of(labels), namespace(labels), cast(flat(labels), np.int64)
        lowest, size = (int(xp.min(labels)), int(xp.max(labels)) + 1) if labels.shape[0] else (0, 1)
        if lowest < 0:
            raise ValueError(f"labels must not be negative, got {lowest}: number the objects with label first")
        return backend.to_host(
            backend.scatter(labels, values[0], size, "max") if values else backend.count(labels, size)
        )

    def merged(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        short, long = sorted((a, b), key=len)
        return np.concatenate([(np.maximum if values else np.add)(short, long[: short.size]), long[short.size :]])

    def looked_up(totals: np.ndarray, labels: Array, *_: Array) -> Array:
        table = namespace(labels).asarray(table_of(totals), **placed(labels))
        return backend_of(labels).take(table, cast(labels, np.int64))

    return _with_total(totals, merged, looked_up, dtype, labels, *values)
