"""A table of the objects of a label image."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algorithms.attributes.catalogue import info_of
from .._algorithms.measure import neighbour_codes
from .._algorithms.measure.table import GREYS, OF_BALL, OF_BOUNDARY, OF_IMAGE, SHAPES, Measurement
from .._algorithms.reductions import Reduction, reduce_image
from .._algorithms.stencils import Stencil, all_false, apply_stencil
from .._array_intake.containers import Container
from .._array_intake.reading import entry_point
from .._arrays.domains import Grid
from .._arrays.values import full
from .._common import checks
from .._common.types import Array, Spacing
from .._description.coordinates import frame_of
from .._trees.graph import Connectivity, Graph
from .arguments import Arguments, split_along
from .regions import label_image

DEFAULT = ("area", "centroid", "bounding_box")

# Counts each face between two pixels of one label once, at the earlier of them.
_SHARED_FACES = Stencil(
    "sum",
    lambda labels: full(labels.shape, 0, np.uint8, labels),
    lambda here, there: here[0] == there[0],
    lambda here, there: all_false(here[0]),
)


class Channels(list[Array]):
    """An image for each channel. A plain list would be one image."""


@entry_point
def measure(
    labels: Array,
    properties: Sequence[str] = DEFAULT,
    *,
    image: Array | None = None,
    spacing: Spacing = None,
    channel_axis: int | None = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Any:
    """Make a table with a row for each label.

    Parameters
    ----------
    labels : array of int
        The background is 0. The pixels of one label are one object, whether they are connected or not.
    properties : sequence of str, optional
        The columns after "label". "centroid" has one for each axis, and "bounding_box" a start and a stop for each, in
        pixels. "area", "inertia", "diagonal", "diameter", "elongation", "perimeter" and "complexity" are as defined for
        `attribute_thinning`. That perimeter counts pixel faces and is not a surface: a ball's is 1.5 times its true
        surface.

        In 2-D and 3-D, "surface" is Crofton's estimate of the true contour length or surface area, with the image's
        border as background. "equivalent_diameter" is that of the ball of equal area, and "sphericity" is that ball's
        surface over the object's. "euler_number" counts pieces, less tunnels, plus cavities; in 2-D, less holes.

        "axis_length" gives the axes of the ellipsoid of equal covariance, longest first. "orientation" is the unit
        vector of the longest, whose first component other than 0 is positive. "position" is the centroid in the
        coordinates of a DataArray, with a column for each dim.
    image : array, optional
        It adds "min", "max", "sum", "mean" and "std" of its values that are neither NaN nor masked: those that
        `properties` names, or else all five. "weighted_centroid" is the centroid with those values as weights.
    $spacing
    channel_axis : int, optional
        The image has this one axis more, and each channel gets its own columns, such as "mean_0".
    connectivity : int or array of bool, optional
        That of the objects, for the "euler_number". It must then be 1 or full.
    mask : array of bool, optional
        The pixels where it is False belong to no label.

    Returns
    -------
    dict of arrays
        The columns, ready for `pandas.DataFrame`, with the labels in ascending order. For a Dask array it is one
        delayed table, on the host.

    See Also
    --------
    relabel : Keep the objects that you choose from the table.
    region_graph : Measure the contacts between the objects.

    Notes
    -----
    Time and memory are linear in pixels and labels.

    References
    ----------
    $Wilkinson2000
    $Legland2007

    Examples
    --------
    >>> table = mx.measure([0, 7, 7, 3], ["area", "mean"], image=[1, 2, 4, 8])
    >>> table["label"], table["area"], table["mean"]
    (array([3, 7]), array([1., 2.]), array([8., 3.]))
    """
    call = label_image(labels, mask, 1)
    names = checked_properties("properties", properties, image is not None)
    frame = _frame(call.container) if "position" in names else None
    return measured(call, names, _channels(image, channel_axis), spacing, connectivity, frame)


def measured(
    call: Arguments,
    names: list[str],
    image: Array | Channels | None,
    spacing: Spacing,
    connectivity: Connectivity,
    frame: dict[str, tuple[float, float]] | None,
) -> Any:
    """`measure` for checked properties. `frame` has the first coordinate and the step along each dim."""
    scene = call.scene(1)
    info = info_of(scene.grid.shape, scene.grid, call.spacing(spacing), dark=False)
    images = [] if image is None else image if isinstance(image, Channels) else [image]
    channels = [call.with_gaps("image", each) for each in images]
    grey = [each for channel in channels for each in channel if each is not None]
    if (flat := [name for name in names if name in OF_BALL]) and scene.grid.ndim not in (2, 3):
        raise ValueError(f"labels must have 2 or 3 axes for {flat[0]!r}, got shape {scene.grid.shape}")
    measurement = Measurement(
        names,
        info,
        has_mask=tuple(known is not None for _, known in channels),
        numbers_channels=isinstance(image, Channels),
        is_fully_connected=_is_full(scene.grid, connectivity, "euler_number" in names),
        frame=frame,
    )
    codes = [neighbour_codes(call.scene(scene.grid.ndim))] if measurement.has_any(OF_BOUNDARY) else []
    faces = [
        apply_stencil(_SHARED_FACES, scene._replace(domain=scene.grid.along([axis]))) for (axis,) in measurement.faces
    ]
    return reduce_image(
        Reduction(measurement.of, measurement.merge, functools.partial(_table, measurement, call.container)),
        scene,
        *faces,
        *codes,
        *grey,
    )


def _is_full(by_faces: Grid, connectivity: Connectivity, is_used: bool) -> bool:
    """Whether the connectivity is full. If it `is_used`, it must be either that or 1."""
    offsets = None if isinstance(connectivity, Graph) else Grid.of(by_faces.shape, connectivity).offsets
    is_full = offsets == Grid.of(by_faces.shape, by_faces.ndim).offsets
    if is_used and not is_full and offsets != by_faces.offsets:
        raise ValueError(f"connectivity must be 1 or full for 'euler_number', got {connectivity!r}")
    return is_full


def _frame(container: Container) -> dict[str, tuple[float, float]]:
    if container.axes is None:
        raise ValueError(
            "labels must be a DataArray with coordinates for 'position', got a plain array: use 'centroid'"
        )
    dims, coords = container.axes.dims, container.axes.coords
    return frame_of(dims, {dim: coords[dim].values for dim in dims if dim in coords})


def _channels(image: Any, channel_axis: Any) -> Any:
    if channel_axis is None:
        return image
    if image is None:
        raise ValueError(f"channel_axis needs an image, got {channel_axis} and none")
    return Channels(split_along("image", image, "channel_axis", channel_axis))


def _table(measurement: Measurement, container: Container, rows: Any) -> dict[str, Array]:
    return {name: container.result(column) for name, column in measurement.finish(rows).items()}


def checked_properties(argument: str, properties: Any, has_image: bool) -> list[str]:
    if not np.iterable(properties):
        raise TypeError(f"{argument} must be a sequence of names, got {properties!r}")
    listed = [properties] if isinstance(properties, str) else [name for name in properties if name != "label"]
    known = (*SHAPES, "position", *OF_IMAGE)
    names = [checks.choice(f"each of {argument}", name, known) for name in listed]
    greys = [name for name in names if name in OF_IMAGE]
    if greys and not has_image:
        raise ValueError(f"{argument} names {greys[0]!r}, which needs an image, got none")
    return list(dict.fromkeys([*names, *(GREYS if has_image and not greys else ())]))
