"""Pointwise steps that first need a total over the whole image, in memory or chunk by chunk."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._helper import Array, DType, Inputs, bincount, exact, scatter, take, to_host


def with_range(call: Inputs, finish: Callable[..., Array], dtype: DType, flags: Array) -> Array:
    """``finish(least, greatest, image, flags)``, with the ends of the range as Python numbers. NaN is left out."""

    def ends(values: Array, _: Array) -> list[Any]:
        xp = exact.namespace(values)
        values = exact.as_float(values) if exact.subnormals.would_flush(values, values.dtype) else exact.ordered(values)
        ops: Any = ("min", "max")
        found = (
            getattr(xp, op)(exact.select(values != values, exact.identity(op, values.dtype), values)) for op in ops
        )
        return [to_host(each).item() for each in found]

    return call.with_total(
        ends,
        lambda a, b: [min(a[0], b[0]), max(a[1], b[1])],
        lambda found, *parts: finish(*found, *parts),
        dtype,
        call.image,
        flags,
    )


def relabelled(
    call: Inputs, table_of: Callable[[np.ndarray], np.ndarray], dtype: DType, labels: Array, *values: Array
) -> Array:
    """``table_of(totals)[labels]``. A label's total is the greatest of `values`, or without them its size."""

    def totals(labels: Array, *values: Array) -> np.ndarray:
        xp = exact.namespace(labels)
        labels = exact.cast(exact.flat(labels), np.int64)
        lowest, size = (int(xp.min(labels)), int(xp.max(labels)) + 1) if labels.shape[0] else (0, 1)
        if lowest < 0:
            raise ValueError(f"labels must not be negative, got {lowest}: number the objects with label first")
        return to_host(scatter(labels, values[0], size, "max") if values else bincount(labels, size))

    def merged(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        short, long = sorted((a, b), key=len)
        return np.concatenate([(np.maximum if values else np.add)(short, long[: short.size]), long[short.size :]])

    def looked_up(totals: np.ndarray, labels: Array, *_: Array) -> Array:
        table = exact.to_device_of(table_of(totals), labels)
        return take(table, exact.cast(labels, np.int64))

    return call.with_total(totals, merged, looked_up, dtype, labels, *values)
