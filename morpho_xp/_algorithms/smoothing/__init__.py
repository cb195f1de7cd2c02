"""The Gaussian and the median filter. Beyond the border the image is reflected, with its outermost pixel repeated.

A Gaussian's sums have one order on every backend: axis by axis, the centre first, and then each pair of pixels from
the nearest on. No product is fused with a sum. The median is the middle wire of a sorting network (Batcher, 1968).
"""

import functools

import numpy as np

from ..._arrays.domains import Scene
from ..._common.types import Array, Shape
from ..._runtime.dispatch import primitive

TRUNCATION = 4  # standard deviations

Weights = tuple[np.ndarray, ...]  # for each axis, from the centre outwards, in the dtype of the sums


@functools.lru_cache(16)
def gaussian_weights(sigma: float, dtype: np.dtype) -> np.ndarray:
    radius = int(TRUNCATION * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(radius + 1) / (sigma if radius else 1)) ** 2)
    return (weights / (2 * weights.sum() - 1)).astype(dtype)


@functools.lru_cache(8)
def median_network(count: int) -> np.ndarray:
    """The pairs of wires that the merge exchange sort compares, less those that the middle wire does not depend on."""
    wires, layers = np.arange(count), []
    powers = [1 << bit for bit in reversed(range((count - 1).bit_length()))]
    for p in powers:
        for distance, part in [(p, 0), *((q - p, p) for q in powers if q > p)]:
            low = np.flatnonzero(wires[: count - distance] & p == part)
            layers.append(np.stack([low, low + distance], 1))
    matters, kept = wires == count // 2, [np.empty((0, 2), np.int64)]
    for pairs in reversed(layers):
        kept.append(pairs[matters[pairs].any(axis=1)])
        matters[kept[-1]] = True
    return np.concatenate(kept[::-1])


def reflected(start: int, stop: int, length: int) -> np.ndarray:
    """The pixels of a line that stand for those from `start` to `stop`."""
    turns = np.arange(start, stop) % (2 * length)
    return np.minimum(turns, 2 * length - 1 - turns)


@primitive
def smoothed(scene: Scene, weights: Weights, dtype: np.dtype) -> Array:
    """The weighted mean of the pixels in the domain, rounded to `dtype`. The others keep their values."""


@primitive
def correlated(values: Array, weights: Weights, dtype: np.dtype) -> Array:
    """The weighted sums of an array in memory that has pixels, rounded to `dtype`."""


@primitive
def box_medians(scene: Scene, sides: Shape) -> Array:
    """The median of the pixels of the domain in each box, or the lower of two. It is unspecified outside the domain."""
