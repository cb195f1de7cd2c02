"""From arrays of any library to a figure."""

import importlib
from typing import Any

import numpy as np

from .._array_intake.label_marks import is_marked_as_labels
from .._array_intake.reading import read
from .._arrays.lazy import is_delayed
from .._arrays.masks import is_data_array
from .._arrays.values import numpy_dtype
from .._common.types import Array
from .._formats.errors import library
from .._formats.model import SPATIAL
from .._runtime.devices import to_host
from .from_coordinates import axes_of, source_of


def _kind(image: Array, result: Array, are_labels: tuple[bool, bool]) -> str:
    """A filter keeps the dtype, so another one means labels or distances."""
    dtype = numpy_dtype(result.dtype)
    if dtype.kind == "b":
        return "bool"
    if all(are_labels) and dtype == image.dtype:
        return "cleaned"
    if are_labels[1] or (dtype.kind != "f" and dtype != image.dtype):
        return "labels"
    return "grey" if dtype == image.dtype else "distances"


def preview(image: Any, result: Any) -> Any:
    library("matplotlib", "a preview", "plot")
    figures = importlib.import_module(".figures", __package__)
    values, container = read("image", image)
    if not values.ndim or 0 in values.shape:
        raise ValueError(f"image must have pixels along at least one axis, got shape {values.shape}")
    if is_delayed(result):
        result = result.compute()
    if isinstance(result, dict):
        return figures.of_tables([{name: to_host(read(name, column)[0]) for name, column in result.items()}])
    source = source_of(image) if is_data_array(image) else None
    axes = (source and source.axes) or axes_of([None] * values.ndim, values.shape, numpy_dtype(values.dtype))
    known = values if container.hidden is None else np.where(container.hidden, np.nan, values)
    shown = figures.Shown(known, axes, container.no_data(values.dtype))
    spacing = source.geometry.spacing if source else {}
    if result is None:
        return figures.of_images(shown, None, "labels" if is_marked_as_labels(image) else "grey", spacing)
    is_labels = is_marked_as_labels(result)
    if is_data_array(image) and is_data_array(result) and set(result.dims) <= set(image.dims):
        result = result.transpose(*(dim for dim in image.dims if dim in result.dims))
    after = read("result", result)[0]
    sides = dict(zip(axes, values.shape))
    for kept in (axes, [x for x in axes if x not in "CS"], [x for x in axes if x in SPATIAL]):
        if after.shape == tuple(sides[letter] for letter in kept):
            kind = _kind(values, after, (is_marked_as_labels(image), is_labels))
            return figures.of_images(shown, figures.Shown(after, "".join(kept)), kind, spacing)
    raise ValueError(
        f"result must have the shape of the image, {values.shape}, or of its spatial axes, got {after.shape}"
    )
