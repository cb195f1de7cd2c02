"""The part of a seam through which a chunk can see its nearest sources.

The straight path from a pixel to its nearest source leaves the chunk through a face, and that source is the nearest to
the crossing too. So it is no farther from the face than the face's own distances. In a wide object that is a large
window, and the feature transform of the seam narrows it to about the size of the face.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...._arrays.domains.grid import Window
from ...._arrays.values import index_dtype
from ...._common.types import Array
from .. import Metric, Nearest, labelled_envelope
from .gaps import is_missing

ROUNDING = 1e-10  # of a squared distance in floats, as a share of it
ROUNDS = 3  # in which the bounds along each axis tighten those along the others


def within_reach(footprint: Window, squared: np.ndarray, metric: Metric) -> Window:
    """The footprint of a face, widened by the greatest of the seam's `squared` distances on it."""
    slack = math.sqrt(sum(metric.weights))  # the path need not pass through a pixel's centre
    farthest = math.sqrt(min(squared[footprint].max(), np.finfo(float).max)) + slack
    margins = [math.ceil(farthest / math.sqrt(weight)) for weight in metric.weights]
    margins = [0 if axis in metric.skipped else margin for axis, margin in enumerate(margins)]
    axes = zip(footprint, margins, squared.shape)
    return tuple(slice(max(part.start - margin, 0), min(part.stop + margin, side)) for part, margin, side in axes)


class SeamFeatures:
    """For each pixel of a seam: how far the sources on each side are, and over which pixel the nearest of all lies."""

    def __init__(self, gaps: list[np.ndarray], axis: int, metric: Metric) -> None:
        self.metric = Metric(tuple(map(float, metric.weights)), 1, np.dtype(float), metric.skipped)
        self.axis = axis
        self.shape = gaps[0].shape
        before, after = map(self._feature_transform, gaps)
        self.squared = before.distance, after.distance
        self.least = np.minimum(*self.squared)
        self.feature: Array = np.where(before.distance <= after.distance, before.label, after.label)

    def _feature_transform(self, gaps: np.ndarray) -> Nearest:
        heights = np.where(is_missing(gaps), np.inf, (gaps + 0.5) ** 2 * self.metric.weights[self.axis])
        nearest = Nearest(heights, np.arange(gaps.size, dtype=index_dtype(gaps.size)).reshape(self.shape))
        for other in self.metric.axes(self.shape):
            nearest = labelled_envelope(nearest, other, self.metric)
        return nearest

    def matters(self, end: int, footprint: Window, on_a_tie: bool) -> bool:
        """Whether the sources on one side can be the nearest to a pixel behind the footprint, on the other side.

        With each step away from the seam, they fall back against those on the pixel's own side.
        """
        beyond, own = (self.squared[side][footprint] for side in (end, 1 - end))
        lead = 0 if on_a_tie else self.metric.weights[self.axis] / 2
        return bool((np.isfinite(beyond) & (beyond <= own * (1 + ROUNDING) - lead)).any())

    def narrowed(self, window: Window, footprint: Window) -> Window:
        """The part of `window` that holds the nearest source of every point of the footprint, also between pixels.

        If s is nearest to q and s' to q', then (s' - s) · (q' - q) >= 0. Take for q' a pixel some steps outside the
        footprint. Along that axis s can then pass s' only by a small share of how far they are apart along the others.
        """
        weights = self.metric.weights
        axes = self.metric.axes(self.shape)
        bounds = [[part.start, part.stop - 1] for part in window]
        for axis, end, steps, farthest, features in list(self._outside(footprint)) * ROUNDS:
            apart = [max(most - low, high - least) for (least, most), (low, high) in zip(features, bounds)]
            sideways = sum(weights[other] * apart[other] / 2 for other in axes if other != axis)
            passed = (sideways + ROUNDING * farthest) / (weights[axis] * (steps - 0.5))
            margin = math.ceil(min(passed, self.shape[axis]))
            if end:
                bounds[axis][1] = min(bounds[axis][1], features[axis][1] + margin)
            else:
                bounds[axis][0] = max(bounds[axis][0], features[axis][0] - margin)
        return tuple(slice(low, max(high + 1, low)) for low, high in bounds)

    def _outside(self, footprint: Window) -> Iterator[tuple[int, int, int, float, list[tuple[int, int]]]]:
        """For a layer some steps outside each edge: its greatest squared distance, and the box of its features."""
        for axis, end in itertools.product(self.metric.axes(self.shape), (0, 1)):
            part = footprint[axis]
            room = self.shape[axis] - part.stop if end else part.start
            if steps := min(room, math.isqrt(part.stop - part.start) // 2 + 1):
                place = part.stop - 1 + steps if end else part.start - steps
                layer = (*footprint[:axis], slice(place, place + 1), *footprint[axis + 1 :])
                if (has_source := np.isfinite(self.least[layer])).any():
                    points = np.unravel_index(self.feature[layer][has_source], self.shape)
                    box = [(int(x.min()), int(x.max())) for x in points]
                    yield axis, end, steps, float(self.least[layer][has_source].max()), box
