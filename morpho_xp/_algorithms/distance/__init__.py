"""The exact Euclidean distance transform, one axis after another (Saito and Toriwaki, 1994).

The squared distance is a sum over the axes. So along each axis in turn, a pixel takes the lower envelope of the
parabolas that stand on the pixels of its line. Squared distances are exact integers wherever the spacing allows.

The pixels to which distance is measured are the *sources*. If they have labels, each parabola carries that of its own.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays.lazy import is_lazy, meta_of
from ..._arrays.values import minimum, to_device_of
from ..._common.types import Array
from ..._runtime.dispatch import primitive
from .metric import Metric


class Nearest(NamedTuple):
    """What is known at each pixel about the nearest sources. A field that an operator does not need is None."""

    distance: Array  # to the nearest source; squared, unless it is along one axis and counted in pixels
    label: Array | None = None  # of that source; the least if several are equally near
    second_distance: Array | None = None  # to the nearest source with another label than that


@primitive
def euclidean_distances(objects: Array, metric: Metric, dtype: np.dtype) -> Array:
    """The distance from each pixel to the nearest False one, or infinity if there is none."""


@primitive
def distances_per_label(labels: Array, inside: Array | None, metric: Metric, dtype: np.dtype) -> Array:
    """The distance from each pixel that is not 0 to the nearest of another value. Only pixels `inside` count."""


@primitive
def expanded_labels(labels: Array, metric: Metric) -> Array:
    """The nearest label other than 0, or 0 if none is within the metric's limit."""


@primitive
def relief_of_distances(objects: Array, metric: Metric, h: float) -> tuple[Array, Array]:
    """The negated float32 distances, and those raised by `h`, as the marker of the h-minima transform.

    A version may return any two images that give the objects the same extended minima and the same order of levels.
    """


@primitive
def squared_distances(objects: Array, metric: Metric) -> Array:
    """The squared distances in the metric's units, with `metric.far` for infinity."""


@primitive
def nearest_labels(labels: Array, metric: Metric) -> Nearest:
    """`expanded_labels` of an array in memory, with the squared distances."""


@primitive
def lower_envelope(squared: Array, axis: int, metric: Metric) -> Array:
    """For each pixel, the least over its line of ``squared + the squared move``. May overwrite `squared`."""


@primitive
def labelled_envelope(nearest: Nearest, axis: int, metric: Metric) -> Nearest:
    """`lower_envelope` with the label of the lowest parabola. May overwrite `nearest`.

    A second distance is lowered to the lowest of the parabolas that have another label.
    """


@primitive
def lower_to_run_ends(squared: Array | None, labels: Array, axis: int, metric: Metric) -> Array:
    """Lower each value to the squared distance to the nearest other label on its line. May overwrite `squared`.

    None stands for 0 on the background, and `metric.far` elsewhere.
    """


@primitive
def square_roots(squared: Array, metric: Metric, dtype: np.dtype) -> Array:
    """Turn squared distances into distances. May overwrite `squared`."""


def lowered_to_border(values: Array, metric: Metric, are_squared: bool) -> Array:
    """Distances of at most that to the nearest pixel beyond the border. The way to it always follows one axis."""
    for axis in metric.axes(values.shape):
        steps = np.minimum(np.arange(values.shape[axis]), np.arange(values.shape[axis])[::-1]) + 1
        squared = (steps * steps * metric.exact_weight(axis)).astype(metric.dtype)
        line = squared if are_squared else square_roots(squared, metric, values.dtype)
        line = line.reshape([-1 if each == axis else 1 for each in range(values.ndim)])
        values = minimum(values, to_device_of(line, meta_of(values) if is_lazy(values) else values))
    return values
