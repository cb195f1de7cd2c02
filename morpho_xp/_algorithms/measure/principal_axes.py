"""The axes of the ellipsoid that has a label's covariance."""

import itertools
from collections.abc import Sequence

import numpy as np

NOISE = 1e-12  # a smaller component of a unit vector is rounding
FLAT = 16 * np.finfo(np.float64).eps  # so is a smaller share of the greatest variance, and it differs between CPUs


def pairs_of_axes(ndim: int) -> list[tuple[int, int]]:
    return list(itertools.combinations_with_replacement(range(ndim), 2))


def covariances(
    spacing: Sequence[float], count: np.ndarray, sums: Sequence[np.ndarray], products: Sequence[np.ndarray]
) -> np.ndarray:
    """A matrix for each label. The `products` may have wrapped around 2^64, since only their centred values count.

    Centring in integers gives a shape the same matrix wherever it lies.
    """
    centres, rests = zip(*(np.divmod(total, count) for total in sums))
    matrices = np.empty((count.size, len(sums), len(sums)))
    for (a, b), product in zip(pairs_of_axes(len(sums)), products):
        centred = product - centres[a] * sums[b] - centres[b] * rests[a]
        in_pixels = (centred - rests[a].astype(np.float64) * rests[b] / count) / count
        matrices[:, a, b] = matrices[:, b, a] = in_pixels * spacing[a] * spacing[b]
    return matrices


def lengths_and_orientation(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lengths of the axes, longest first, and the unit vector of the longest. Each has a column for each label."""
    variances, vectors = np.linalg.eigh(matrices)
    variances[variances < FLAT * variances[:, -1:]] = 0
    lengths = 2 * np.sqrt((matrices.shape[1] + 2) * variances[:, ::-1])
    longest = np.where(abs(vectors[..., -1]) < NOISE, 0, vectors[..., -1])
    first = np.take_along_axis(longest, np.argmax(longest != 0, axis=1)[:, None], axis=1)
    return lengths.T.copy(), (longest * np.sign(first) + 0.0).T.copy()
