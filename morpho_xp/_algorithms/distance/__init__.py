"""The exact Euclidean distance transform, one axis after another (Saito and Toriwaki, 1994).

The squared distance is a sum over the axes. So along each axis in turn, a pixel takes the lower envelope of the
parabolas that stand on the pixels of its line. Squared distances are exact integers wherever the spacing allows.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._common.types import Array, Shape
from ..._runtime.dispatch import primitive

FAR_INTEGER = 2**30 - 1  # two of these add up within int32


class Metric(NamedTuple):
    """A move of k pixels along an axis adds ``k² × weights[axis]``. The distance is `unit` times the root."""

    weights: tuple[float, ...]
    unit: float
    dtype: np.dtype  # of squared distances
    skipped: tuple[int, ...] = ()  # the axes along which nothing is measured

    @classmethod
    def of(cls, shape: Shape, spacing: tuple[float, ...], skipped: tuple[int, ...] = ()) -> "Metric":
        shape = tuple(1 if axis in skipped else side for axis, side in enumerate(shape))
        unit = min((size for size, side in zip(spacing, shape) if side > 1), default=1.0)
        ratios = [size / unit if side > 1 else 1.0 for size, side in zip(spacing, shape)]
        weights = tuple(ratio * ratio for ratio in ratios)
        greatest = sum(weight * side**2 for weight, side in zip(weights, shape))
        if greatest * max(shape) == math.inf:
            raise ValueError(f"spacing must have sizes whose squared ratio a float can hold, got {spacing}")
        is_whole = greatest < FAR_INTEGER and all(weight.is_integer() for weight in weights)
        return cls(weights, unit, np.dtype(np.int32 if is_whole else np.float64), skipped)

    @property
    def far(self) -> float:
        """The value that stands in for a squared distance where no zero is known. Two of them add up in `dtype`."""
        return np.iinfo(self.dtype).max // 2 if self.dtype.kind == "i" else math.inf


@primitive
def euclidean_distances(objects: Array, metric: Metric, dtype: np.dtype) -> Array:
    """The distance from each pixel to the nearest False one, or infinity if there is none."""


@primitive
def relief_of_distances(objects: Array, metric: Metric, h: float) -> tuple[Array, Array]:
    """The negated float32 distances, and those raised by `h`, as the marker of the h-minima transform.

    A version may return any two images that give the objects the same extended minima and the same order of levels.
    """


@primitive
def squared_distances(objects: Array, metric: Metric) -> Array:
    """The squared distances in the metric's units, with `metric.far` for infinity."""


@primitive
def lower_envelope(squared: Array, axis: int, metric: Metric) -> Array:
    """For each pixel, the least over its line of ``squared + the squared move``. May overwrite `squared`."""


@primitive
def square_roots(squared: Array, metric: Metric, dtype: np.dtype) -> Array:
    """Turn squared distances into distances. May overwrite `squared`."""
