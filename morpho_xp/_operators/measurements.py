"""A table of the objects of a label image."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algorithms.attributes.catalogue import info_of
from .._algorithms.measure import neighbour_codes
from .._algorithms.measure.table import (
    GREYS,
    OF_BALL,
    OF_BOUNDARY,
    OF_HULL,
    OF_IMAGE,
    OF_LENGTHS,
    SHAPES,
    Measurement,
    at_least_two,
)
from .._algorithms.reductions import Reduction, reduce_image
from .._algorithms.stencils import Stencil, all_false, apply_stencil
from .._array_intake.containers import Container
from .._array_intake.reading import entry_point
from .._array_intake.stored_values import palette_indices
from .._arrays.domains import Grid, Scene
from .._arrays.values import full
from .._common import checks
from .._common.types import Array, Shape, Spacing
from .._common.units import factor
from .._description.description import Description, described, is_described
from .._description.spacing import PixelSize
from .._trees.graph import Connectivity, Graph
from .arguments import split_along
from .regions import label_image
from .times_and_channels import Channels, per_time_and_channel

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
        pixels. "area", "inertia", "diagonal", "diameter", "elongation" and "complexity" are as defined for
        `attribute_thinning`. "face_area" counts the pixel faces on the boundary: a ball's is 1.5 times its surface.

        In 2-D and 3-D, "perimeter" and "surface" are both Crofton's estimate of the true contour length or surface
        area, with the image's border as background. "equivalent_diameter" is that of the ball of equal area, and
        "sphericity" is that ball's surface over the object's. "euler_number" counts pieces, less tunnels, plus
        cavities; in 2-D, less holes. Axes of length 1 do not count as dimensions. "feret_diameter" is the greatest
        distance between two corners of the pixels, and "solidity" is the area over that of those corners' convex hull.

        "axis_length" gives the axes of the ellipsoid of equal covariance, longest first. "orientation" is the unit
        vector of the longest, whose first component other than 0 is positive. "position" is the centroid in the
        coordinates of a DataArray, with a column for each dim.
    image : array, optional
        It adds "min", "max", "sum", "mean" and "std" of its values that are neither NaN nor masked: those that
        `properties` names, or else all five. "weighted_centroid" is the centroid with those values as weights.
        "median" is NumPy's. "majority" is the most frequent value other than 0, the least on a tie, and 0 if there is
        none: with a second label image, it is each object's parent.
    $spacing
    channel_axis : int, optional
        The image has this one axis more, and each channel gets its own columns, such as "mean_0".
    connectivity : int or array of bool, optional
        That of the objects. For the "euler_number" it must be 1 or full. Shapes count only the axes that it crosses.
    mask : array of bool, optional
        The pixels where it is False belong to no label.

    Returns
    -------
    dict of arrays
        The columns, ready for `pandas.DataFrame`, with the labels in ascending order. For a Dask array it is one
        delayed table, on the host. That of a DataArray starts with "time" and "channel", if it has those, and ends
        with the "unit" of length. It is "pixel" without a size, and "unknown" for a `spacing` of numbers.

    See Also
    --------
    relabel : Keep the objects that you choose from the table.
    region_graph : Measure the contacts between the objects.

    Notes
    -----
    Time and memory are linear in pixels and labels. In chunks, "median" and "majority" need 100 bytes in one task for
    each value that each label has. For floats that is nearly each pixel. A merge that will not fit is refused.

    References
    ----------
    $Wilkinson2000
    $Legland2007
    $Andrew1979
    $Barber1996

    Examples
    --------
    >>> table = mx.measure([0, 7, 7, 3], ["area", "mean"], image=[1, 2, 4, 8])
    >>> table["label"], table["area"], table["mean"]
    (array([3, 7]), array([1., 2.]), array([8., 3.]))
    """
    names = checked_properties("properties", properties, image is not None)
    labels = palette_indices("labels", labels)
    return _measured(labels, names, _channels(labels, image, channel_axis), spacing, connectivity, mask)


@per_time_and_channel("objects")
def _measured(
    labels: Array, names: list[str], image: Any, spacing: Spacing, connectivity: Connectivity, mask: Array | None
) -> Any:
    call = label_image(labels, mask, 1, in_any_order=set(names) <= {*DEFAULT, "position"})
    scene, size = call.scene(1), call.pixel_size(spacing)
    grid = scene.grid if isinstance(connectivity, Graph) else call.grid(connectivity)
    sizes = size.of_distances if any(name in OF_LENGTHS for name in names) else size.sizes
    axes = tuple(call.spatial_axes)
    shape_axes = tuple(axis for axis in grid.shape_axes if axis in axes)
    info = info_of(grid.shape, grid, sizes, dark=False)._replace(axes=axes, shape_axes=shape_axes)
    images = [] if image is None else image if isinstance(image, Channels) else [image]
    channels = [call.with_gaps("image", each) for each in images]
    grey = [each for channel in channels for each in channel if each is not None]
    code_axes = at_least_two([axis for axis in axes if grid.shape[axis] != 1], axes)
    if (flat := [name for name in names if name in OF_BALL + OF_HULL]) and len(code_axes) not in (2, 3):
        instead = ": use 'face_area'" * (flat[0] == "perimeter")
        raise ValueError(f"labels must have 2 or 3 axes for {flat[0]!r}, got shape {grid.shape}{instead}")
    measurement = Measurement(
        names,
        info,
        has_mask=tuple(known is not None for _, known in channels),
        numbers_channels=isinstance(image, Channels),
        is_fully_connected=_is_full(grid.shape, axes, connectivity, "euler_number" in names),
        code_axes=code_axes,
        frame=_frame(call.container.description, size) if "position" in names else None,
    )
    codes = [_neighbour_codes(scene, code_axes)] if measurement.has_any(OF_BOUNDARY) else []
    faces = [
        apply_stencil(_SHARED_FACES, scene._replace(domain=scene.grid.along([axis]))) for (axis,) in measurement.faces
    ]
    unit = None if call.container.description is None else size.unit
    finish = functools.partial(_table, measurement, Container(call.container.library), unit)
    return reduce_image(Reduction(measurement.of, measurement.merge, finish), scene, *faces, *codes, *grey)


def _neighbour_codes(scene: Scene, axes: Shape) -> Array:
    """The codes are of 2 or 3 axes. Any others have length 1."""
    if len(axes) == scene.grid.ndim:
        return neighbour_codes(scene._replace(domain=Grid.of(scene.grid.shape, len(axes))))
    window = tuple(slice(None) if axis in axes else 0 for axis in range(scene.grid.ndim))
    values, inside = scene.values[window], None if scene.inside is None else scene.inside[window]
    codes = neighbour_codes(Scene(values, Grid.of(values.shape, len(axes)), inside))
    return codes[tuple(None if each == 0 else each for each in window)]


def _is_full(shape: Shape, axes: Shape, connectivity: Connectivity, is_used: bool) -> bool:
    """Whether the connectivity is full along the axes that it crosses. If it `is_used`, it must be either that or 1."""
    sides = tuple(side or 2 for side in shape)  # so that an empty image is held to the same rule
    grid = Grid.along_axes(sides, axes, 1 if isinstance(connectivity, Graph) else connectivity, False, "connectivity")
    count = sum(map(grid.crosses, range(grid.ndim)))
    is_full = len(grid.offsets) == 3**count - 1
    has_faces = len(grid.offsets) == 2 * count and all(sum(map(abs, offset)) == 1 for offset in grid.offsets)
    if is_used and (isinstance(connectivity, Graph) or not (is_full or has_faces)):
        raise ValueError(f"connectivity must be 1 or full for 'euler_number', got {connectivity!r}")
    return is_full


def _frame(description: Description | None, size: PixelSize) -> dict[str, tuple[float, float]]:
    """For each spatial dim, its first coordinate and its signed step. Lengths are in the table's unit."""
    if description is None:
        raise ValueError(
            "labels must be a DataArray with coordinates for 'position', got a plain array: use 'centroid'"
        )
    frame = {}
    for axis in (each for each in description.axes if each.is_spatial):
        values = np.empty(0, str) if axis.values is None else axis.values
        if values.dtype.kind not in "iuf" or (values.size > 1 and axis.step is None):
            problem = f"the property 'position' needs evenly spaced numbers as the coordinates along {axis.dim!r}"
            raise ValueError(f"{problem}: use 'centroid'")
        scale = factor(axis.unit, size.unit)
        frame[str(axis.dim)] = scale * float(values[0] if values.size else 0), scale * (axis.step or 1.0)
    return frame


def _channels(labels: Any, image: Any, channel_axis: Any) -> Any:
    """The channels of a described image are measured in columns of their own, unless the labels have channels too."""
    if channel_axis is not None:
        if image is None:
            raise ValueError(f"channel_axis needs an image, got {channel_axis} and none")
        return Channels(split_along("image", image, "channel_axis", channel_axis))
    if not is_described(image) or (axis := (image := described(image)).description.channel_axis) is None:
        return image
    own = described(labels).description.channel_axis if is_described(labels) else None
    has_own = (
        labels.shape[own] != 1 if own is not None else not is_described(labels) and np.shape(labels) == image.shape
    )
    if has_own or (image.shape[axis] == 1 and is_described(labels)):
        return image
    channels = split_along("image", image, "channel_axis", axis)
    return Channels(channels[:-1] if image.description.has_alpha else channels)


def _table(measurement: Measurement, container: Container, unit: str | None, rows: Any) -> dict[str, Array]:
    table = {name: container.result(column) for name, column in measurement.finish(rows).items()}
    return table if unit is None else table | {"unit": np.full(rows.labels.shape[0], unit)}


def checked_properties(argument: str, properties: Any, has_image: bool) -> list[str]:
    if not np.iterable(properties):
        raise TypeError(f"{argument} must be a sequence of names, got {properties!r}")
    if getattr(properties, "ndim", 0) > 1:
        raise TypeError(f"{argument} must be a sequence of names, got an array: pass grey values as image=...")
    listed = [properties] if isinstance(properties, str) else [name for name in properties if name != "label"]
    known = (*SHAPES, "position", *OF_IMAGE)
    names = [checks.choice(f"each of {argument}", name, known) for name in listed]
    greys = [name for name in names if name in OF_IMAGE]
    if greys and not has_image:
        raise ValueError(f"{argument} names {greys[0]!r}, which needs an image, got none")
    return list(dict.fromkeys([*names, *(GREYS if has_image and not greys else ())]))
