"""A table of the objects of a label image."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algorithms.attributes.catalogue import info_of
from .._algorithms.measure.table import GREYS, SHAPES, Measurement
from .._algorithms.reductions import Reduction, reduce_image
from .._algorithms.stencils import Stencil, all_false, apply_stencil
from .._arrays.values import full
from .._common import checks
from .._common.types import Array, Spacing
from .._intake.containers import Container
from .._intake.reading import entry_point, read
from .regions import label_image

DEFAULT = ("area", "centroid", "bounding_box")

# Counts each face between two pixels of one label once, at the earlier of them.
_SHARED_FACES = Stencil(
    "sum",
    lambda labels: full(labels.shape, 0, np.uint8, labels),
    lambda here, there: here[0] == there[0],
    lambda here, there: all_false(here[0]),
)


@entry_point
def measure(
    labels: Array,
    properties: Sequence[str] = DEFAULT,
    *,
    image: Array | None = None,
    spacing: Spacing = None,
    channel_axis: int | None = None,
) -> Any:
    """A table with a row for each label other than 0, ascending: a dict of columns, ready for `pandas.DataFrame`.

    After "label" come the `properties`: "area", "centroid" (a column for each axis), "bounding_box" (a start and a
    stop for each, in pixels), "inertia", "diagonal", "diameter", "elongation", "perimeter" and "complexity", as
    defined for `attribute_thinning`. An `image` adds "min", "max", "sum", "mean" and "std" of its values that are
    neither NaN nor masked: those that `properties` names, or else all five. With a `channel_axis`, the image has
    that one axis more, and each channel gets its own columns, such as "mean_0".

    For a Dask array it returns one delayed table, on the host. Time and memory are linear in pixels and labels. See
    Wilkinson and Roerdink (2000).

    >>> table = mx.measure([0, 7, 7, 3], ["area", "mean"], image=[1, 2, 4, 8])
    >>> table["label"], table["area"], table["mean"]
    (array([3, 7]), array([1., 2.]), array([8., 3.]))
    """
    call = label_image(labels, None, 1)
    names = checked_properties("properties", properties, image is not None)
    scene = call.scene(1)
    info = info_of(scene.grid.shape, scene.grid, call.spacing(spacing), dark=False)
    channels = [call.with_gaps("image", each) for each in _channels(image, channel_axis)]
    grey = [each for channel in channels for each in channel if each is not None]
    measurement = Measurement(names, info, tuple(known is not None for _, known in channels), channel_axis is not None)
    faces = [
        apply_stencil(_SHARED_FACES, scene._replace(domain=scene.grid.along([axis]))) for (axis,) in measurement.faces
    ]
    return reduce_image(
        Reduction(measurement.of, measurement.merge, functools.partial(_table, measurement, call.container)),
        scene,
        *faces,
        *grey,
    )


def _channels(image: Any, channel_axis: Any) -> list[Any]:
    """Each channel in the image's own kind of container, so that it keeps its mask or its dims."""
    if channel_axis is None:
        return [] if image is None else [image]
    if image is None:
        raise ValueError(f"channel_axis needs an image, got {channel_axis} and none")
    values = read("image", image)[0]
    (axis,) = checks.axes("channel_axis", [channel_axis], values.ndim, "the number of an axis")
    if not values.shape[axis]:
        raise ValueError(f"channel_axis must have channels, got {channel_axis} of shape {values.shape}")
    whole = image if hasattr(image, "shape") else values
    return [whole[(*[slice(None)] * axis, channel, ...)] for channel in range(values.shape[axis])]


def _table(measurement: Measurement, container: Container, rows: Any) -> dict[str, Array]:
    return {name: container.result(column) for name, column in measurement.finish(rows).items()}


def checked_properties(argument: str, properties: Any, has_image: bool) -> list[str]:
    if not np.iterable(properties):
        raise TypeError(f"{argument} must be a sequence of names, got {properties!r}")
    listed = [properties] if isinstance(properties, str) else [name for name in properties if name != "label"]
    names = [checks.choice(f"each of {argument}", name, SHAPES + GREYS) for name in listed]
    greys = [name for name in names if name in GREYS]
    if greys and not has_image:
        raise ValueError(f"{argument} names {greys[0]!r}, which needs an image, got none")
    return list(dict.fromkeys([*names, *(GREYS if has_image and not greys else ())]))
