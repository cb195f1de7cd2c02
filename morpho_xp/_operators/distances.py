"""The distance transform, and splitting objects by it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algorithms.distance import Metric, euclidean_distances, relief_of_distances
from .._algorithms.elementwise import choose, may_hold_true, pointwise
from .._algorithms.extrema import regional_extrema
from .._algorithms.labelling import label_zones
from .._algorithms.reconstruction import reconstruct
from .._arrays.domains import Grid, Scene
from .._arrays.values import dtype_named, select
from .._common import checks
from .._common.rounding import ratio
from .._common.types import Array, DType, NumpyArray, Spacing, numpy_gives
from .._intake.reading import entry_point
from .._trees.graph import Connectivity, Graph
from .arguments import Arguments
from .watersheds import checked_reach, flooded


@numpy_gives(NumpyArray)
@entry_point
def distance_transform(
    image: Array,
    *,
    spacing: Spacing = None,
    dtype: DType = None,
    axes: int | Sequence[int] | None = None,
    mask: Array | None = None,
) -> Array:
    """The exact Euclidean distance from each pixel to the nearest one that is 0; infinite if there is none.

    The result is float32, or float64 if `dtype` says so. Neither the border nor a pixel outside the domain (NaN,
    masked, or False in `mask`) counts as a zero, and the latter get NaN. With `axes` it measures along those only, so
    that slices or time points are independent. Linear time; in chunks, more for objects that are wider than a chunk.
    See Saito and Toriwaki (1994), and Maurer, Qi and Raghavan (2003).

    >>> mx.distance_transform([0, 1, 1, 1, 0, 1], spacing=2)
    array([0., 2., 4., 2., 0., 2.], dtype=float32)
    """
    call = Arguments(image, mask, 1)
    shape = Grid.of(call.image.shape, 1).shape
    measured = range(len(shape)) if axes is None else checks.axes("axes", axes, len(shape))
    skipped = tuple(axis for axis in range(len(shape)) if axis not in measured)
    metric = Metric.of(shape, checks.spacing(call.spacing(spacing), len(shape)), skipped)
    distance = euclidean_distances(_with_outside(call, call.nonzero()), metric, _float_dtype(dtype))
    if call.inside is not None:
        distance = pointwise(lambda part, inside: select(~inside, math.nan, part), distance, call.inside)
    return call.result(distance)


@numpy_gives(tuple[NumpyArray, int])
@entry_point
def split_objects(
    image: Array,
    h: float,
    *,
    spacing: Spacing = None,
    lines: bool = False,
    reach: int | None = 32,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> tuple[Array, Any]:
    """Separate the touching objects (not 0) of an image at their necks. Returns labels and their count.

    Two objects come apart if both are more than `h` thicker, by radius, than the neck between them. It floods the
    negated `distance_transform` from that distance's `extended_maxima`, and costs as much as those three. The labels
    are numbered by the first pixels of these maxima. Distance is measured only along the axes that `connectivity`
    crosses, and the result is the same in any unit of length. See `watershed` for `lines` and `reach`, and Soille
    (2003).

    >>> y, x = np.indices((11, 19))
    >>> discs = (np.hypot(y - 5, x - 5) < 5) | (np.hypot(y - 5, x - 13) < 5)
    >>> labels, count = mx.split_objects(discs, 1)
    >>> labels[5].tolist(), count
    ([0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 0], 2)
    """
    call = Arguments(image, mask, connectivity)
    if isinstance(connectivity, Graph):
        raise TypeError("connectivity must be a number or a structure, got a Graph, which has no distances")
    h = checks.real("h", h)
    if h < 0:
        raise ValueError(f"h must be at least 0, got {h}")
    lines = checks.flag("lines", lines)
    reach = checked_reach(reach)
    objects = call.nonzero()
    scene = call.scene(connectivity).within(objects)
    metric, h = _in_least_pixel_size(scene.grid, checks.spacing(call.spacing(spacing), call.image.ndim), h)
    if not may_hold_true(objects):
        labels, count = label_zones(Scene(objects, scene.domain), False)
        return call.label_result(labels), count
    relief, marker = relief_of_distances(_with_outside(call, objects), metric, h)
    raised = reconstruct(marker, scene.with_values(relief), dark=True, overwrite=True)
    cores = regional_extrema(scene.with_values(raised), dark=True)
    seeds, count = label_zones(Scene(cores, scene.domain), False)
    # Outside its regional minima, the h-minima transform is the relief with each basin that has no seed filled up.
    filled = choose(cores, relief, raised)
    del relief, marker, raised, cores
    return call.label_result(flooded(scene.with_values(filled), seeds, reach, lines)), count


def _in_least_pixel_size(grid: Grid, spacing: tuple[float, ...], h: float) -> tuple[Metric, float]:
    """The metric and `h` as ratios to the least pixel size, which do not depend on the unit of length."""
    skipped = tuple(axis for axis, side in enumerate(grid.shape) if side > 1 and not grid.crosses(axis))
    unit = Metric.of(grid.shape, spacing, skipped).unit
    return Metric.of(grid.shape, tuple(ratio(size, unit) for size in spacing), skipped), ratio(h, unit)


def _with_outside(call: Arguments, objects: Array) -> Array:
    """The pixels outside the domain do not count as zeros."""
    return objects if call.inside is None else pointwise(lambda part, inside: part | ~inside, objects, call.inside)


def _float_dtype(dtype: DType) -> np.dtype:
    found = dtype_named(np.float32 if dtype is None else dtype)
    if found is None or found not in (np.float32, np.float64):
        raise TypeError(f"dtype must be float32 or float64, got {dtype!r}")
    return found
