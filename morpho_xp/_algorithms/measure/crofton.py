"""Crofton's estimate of a surface: how much of it each pair of neighbours across it stands for.

The pairs along one direction count the crossings of a family of parallel lines, and so measure the surface's projection
along them. The mean of that over all directions is proportional to the area. Each of the grid's directions stands for
those that are nearest to it. See Legland, Kiêu and Devaux (2007).
"""

import functools
import itertools
import math

import numpy as np

from ..._arrays.domains.grid import Offset


def _shares_of_circle(directions: np.ndarray) -> np.ndarray:
    """For each unit vector, the share of the circle that is nearer to it than to any other."""
    angles = np.arctan2(*directions.T)
    turns = (angles - angles[:, None]) % math.tau + math.tau * np.eye(len(angles))
    return (turns.min(axis=0) + turns.min(axis=1)) / 2 / math.tau


def _share_of_sphere(own: np.ndarray, others: np.ndarray) -> float:
    """The Voronoi cell of a unit vector, as a share of the sphere.

    A square around it, which holds the whole cell, is cut back by the plane halfway to each other vector.
    """
    across = np.linalg.svd(own[None])[2][1:]
    corners = [own + 2 * (a * across[0] + b * across[1]) for a, b in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
    for other in others:
        normal = own - other
        kept = []
        for start, stop in itertools.pairwise([*corners, corners[0]]):
            first, second = start @ normal, stop @ normal
            kept += [start] * bool(first >= 0)
            if (first >= 0) != (second >= 0):
                kept.append(start + (stop - start) * first / (first - second))
        corners = kept
    rays = [corner / np.linalg.norm(corner) for corner in corners]
    # The solid angle of each triangle is that of Van Oosterom and Strackee (1983).
    halves = (
        math.atan2(abs(own @ np.cross(a, b)), 1 + own @ a + own @ b + a @ b)
        for a, b in itertools.pairwise([*rays, rays[0]])
    )
    return 2 * sum(halves) / (4 * math.pi)


@functools.lru_cache(16)
def areas_of_pairs(spacing: tuple[float, ...]) -> dict[Offset, float]:
    """For each offset to a neighbour in 2-D or 3-D, the surface that one pair across it stands for."""
    offsets = [offset for offset in itertools.product((-1, 0, 1), repeat=len(spacing)) if any(offset)]
    steps = np.multiply(offsets, spacing)
    lengths = np.linalg.norm(steps, axis=1)
    directions = steps / lengths[:, None]
    if len(spacing) == 2:
        shares, mean_projection = _shares_of_circle(directions), 2 / math.pi
    else:
        cells = [_share_of_sphere(own, np.delete(directions, n, axis=0)) for n, own in enumerate(directions)]
        shares, mean_projection = np.array(cells), 1 / 2
    # An offset and its opposite are one family of lines. In the list they lie in mirrored places.
    areas = (shares + shares[::-1]) * math.prod(spacing) / lengths / mean_projection
    return dict(zip(offsets, areas.tolist()))
