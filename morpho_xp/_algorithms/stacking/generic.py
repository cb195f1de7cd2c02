"""In array functions."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.values import namespace, to_device_of
from ..._common.types import Array, Shape
from ..._runtime.devices import to_host
from ..labelling import label_zones
from ..reductions import Reduction, pointwise_with_total


def stacked_boxes(like: Array, shape: Shape, windows: Sequence[tuple[slice, ...]], parts: Iterator[Array]) -> Array:
    """Each part is copied as it comes, so that not all are held twice."""
    out = None
    for window, part in zip(windows, parts):
        out = namespace(part).empty(shape, part.dtype) if out is None else out
        out[window] = part
    return out


def label_zones_apart(scene: Scene, background: Any, leading: int) -> tuple[Array, Any]:
    labels, count = label_zones(scene, background)
    last_labels = Reduction(
        functools.partial(_highest, leading), _merged, lambda found: np.array(sorted({0, *found.values()}))
    )
    return pointwise_with_total(last_labels, functools.partial(_lowered, leading), labels.dtype, labels), count


def _highest(leading: int, scene: Scene) -> dict[Shape, int]:
    """By index in the whole image."""
    highest = to_host(scene.values.max(tuple(range(leading, scene.values.ndim))))
    return {tuple(np.add(index, scene.grid.origin[:leading]).tolist()): int(x) for index, x in np.ndenumerate(highest)}


def _merged(parts: list[dict[Shape, int]]) -> dict[Shape, int]:
    return dict(sorted((pair for part in parts for pair in part.items()), key=lambda pair: pair[1]))


def _lowered(leading: int, last_labels: np.ndarray, labels: Array) -> Array:
    highest = to_host(labels.max(tuple(range(leading, labels.ndim)), keepdims=True))
    before = last_labels[np.maximum(np.searchsorted(last_labels, highest) - 1, 0)].astype(labels.dtype)
    return namespace(labels).maximum(labels - to_device_of(before, labels), 0)
