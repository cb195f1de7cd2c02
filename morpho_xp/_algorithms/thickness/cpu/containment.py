"""When the pixels of a ball all lie within the ball of a neighbour (Remy and Thiel, 2005).

Comparing the radii as real numbers would drop far fewer balls, since a ball's pixels fall short of its sphere.
"""

import itertools
import math

import numpy as np

from ...._common.types import Shape
from ...._runtime.cpu.jit import kernel, u
from ...distance import Metric
from .. import Containment

MOST_BINS = 2**17


def containment_table(shape: np.ndarray, whole_shape: Shape, largest: int, metric: Metric) -> Containment:
    axes = metric.axes(whole_shape) or [0]
    weights = np.array([metric.weights[axis] for axis in axes], np.int64)
    extents = [min(whole_shape[axis], math.isqrt(largest // int(metric.weights[axis])) + 1) for axis in axes]
    bins = min(MOST_BINS, 16 * math.prod(extents))  # so that few bins hold two norms
    shift = (largest // bins).bit_length()
    least_norm = np.full((largest >> shift) + 1, metric.far, metric.dtype)
    needed = np.zeros((2 ** len(axes), least_norm.size + 1), metric.dtype)
    scratch = np.empty(len(needed), np.int64)
    _visit_offsets(np.array(extents), weights, largest, shift, least_norm, needed, scratch)
    np.maximum.accumulate(needed, axis=1, out=needed)

    steps = np.array([step for step in itertools.product((-1, 0, 1), repeat=len(axes)) if any(step)])
    kinds = (steps != 0) @ (1 << np.arange(len(axes)))
    order = np.argsort(kinds, kind="stable")
    return Containment(shape[axes], steps[order], kinds[order], shift, least_norm, needed)


@kernel
def _visit_offsets(
    extents: np.ndarray,
    weights: np.ndarray,
    largest: int,
    shift: int,
    least_norm: np.ndarray,
    needed: np.ndarray,
    moved: np.ndarray,
) -> None:
    """For each offset from a centre, raise what the bin after its own needs to cover that offset from a step away.

    The farthest step leads away from the offset along each of its axes. `moved` is scratch memory for those norms.
    """
    count = 1
    for extent in extents:
        count *= extent
    for number in range(count):
        norm = 0
        rest = number
        moved[0] = 0
        for axis in range(extents.size):
            rest, x = divmod(rest, extents[axis])
            norm += weights[axis] * x * x
            for kind in range(1 << axis):
                moved[u(kind + (1 << axis))] = moved[u(kind)] + weights[axis] * (2 * x + 1)
        if norm < largest:
            own = norm >> shift
            least_norm[u(own)] = min(least_norm[u(own)], norm)
            for kind in range(1, moved.size):
                needed[u(kind), u(own + 1)] = max(needed[u(kind), u(own + 1)], norm + moved[u(kind)] + 1)
