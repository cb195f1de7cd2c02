"""The convex hulls of labels, around the corners of their pixels. All but finding the runs is done on the host.

Only the ends of runs can be vertices. Of those, each plane keeps the vertices of its own hull, and Qhull (Barber,
Dobkin and Huhdanpaa, 1996) gets the rest. The hull of several parts is that of their hulls.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Grid
from ..._arrays.indexing import positions
from ..._arrays.values import flat, full
from ..._common.types import Array, Shape
from ..._runtime.devices import to_host
from ..._runtime.dispatch import primitive
from ..._runtime.first_use import imported
from ..indexing import take

MOST_PAIRED = 400  # points of a label; with more, Qhull takes less time than trying all their pairs


class Outlines(NamedTuple):
    """Points that have the same hulls as the labels, by ascending label. Those of a plane are in cyclic order."""

    labels: np.ndarray
    points: np.ndarray  # a row of 2 or 3 integers for each

    @classmethod
    def of(cls, names: Array, index: Array, grid: Grid, axes: Shape) -> "Outlines":
        """`index` has each pixel's place in `names`, and 0 for the background."""
        here, there = grid.windows(grid.unit(axes[-1]))
        is_inner = full(grid.shape, False, bool, index)
        is_inner[here] = index[here] == index[there]
        is_inner[there] &= is_inner[here].copy()
        is_inner[grid.face((axes[-1], 0))] = False
        pixels = positions(flat(~is_inner & (index != 0)))
        coordinates = np.unravel_index(to_host(pixels), grid.shape) if grid.size else [to_host(pixels)] * grid.ndim
        centres = [coordinates[axis] + grid.origin[axis] for axis in axes]
        rows, points = _pruned(to_host(take(flat(index), pixels)), np.stack(centres, 1))
        corners = np.array(list(itertools.product((0, 1), repeat=len(axes))))
        rows, points = _pruned(np.repeat(rows, len(corners)), (points[:, None] + corners).reshape(-1, len(axes)))
        return cls(to_host(names)[rows], points)

    @classmethod
    def merged(cls, parts: Sequence["Outlines"]) -> "Outlines":
        labels, points = map(np.concatenate, zip(*parts))
        names, rows = np.unique(labels, return_inverse=True)
        rows, points = _pruned(rows, points)
        return cls(names[rows], points)

    def measured(self, sizes: Sequence[float], needs_areas: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each label: the greatest distance between two points, and if needed the hull's area in pixels."""
        points = self.points
        starts = np.flatnonzero(np.r_[True, self.labels[1:] != self.labels[:-1], True][: len(points) + 1])
        areas = np.zeros(starts.size - 1)
        if points.shape[1] == 2:  # the shoelace formula
            points = points - np.repeat(points[starts[:-1]], np.diff(starts), axis=0)  # the next label's first is 0 too
            (y, x), (next_y, next_x) = points.T, np.roll(points, -1, axis=0).T
            areas = abs(np.add.reduceat(y * next_x - x * next_y, starts[:-1])) / 2 if areas.size else areas
        elif (wanted := np.flatnonzero(np.diff(starts) > (0 if needs_areas else MOST_PAIRED))).size:
            is_kept, hull_of = np.ones(len(points), bool), imported("scipy.spatial").ConvexHull
            for label, start, stop in zip(wanted.tolist(), starts[wanted].tolist(), starts[wanted + 1].tolist()):
                hull = hull_of(points[start:stop] - points[start])
                areas[label] = round(6 * hull.volume) / 6  # exact, since the points are integers
                is_kept[start:stop] = False
                is_kept[start + hull.simplices] = True
            points, starts = points[is_kept], np.r_[0, np.cumsum(is_kept)][starts]
        return np.sqrt(longest_chords(points, starts, np.array(sizes, np.float64))), areas


def _pruned(rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    table = np.column_stack([rows.astype(np.int64), points])
    table = planar_hulls(_in_order(table)) if table.size else table
    return table[:, 0], table[:, 1:]


def _in_order(table: np.ndarray) -> np.ndarray:
    """Its rows in lexicographic order. As single integers they are sorted many times faster."""
    widths = [int(column.max()).bit_length() for column in table.T]
    if sum(widths) > 63:
        return table[np.lexsort(table.T[::-1])]
    shifts = np.cumsum([0, *widths[:0:-1]])[::-1]
    keys = np.sort(table @ (1 << shifts))
    return keys[:, None] >> shifts & (1 << np.array(widths)) - 1


@primitive
def planar_hulls(table: np.ndarray) -> np.ndarray:
    """Of sorted rows that end with y and x, and for each value of their other columns, the hull's vertices in turn."""


@primitive
def longest_chords(points: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For the points between each two `starts`, the greatest squared distance."""
