"""The watersheds across chunks.

Given the depths, the directions of descent need only a halo. The labels then follow those directions, as edges of a
seeded spanning forest.
"""

from collections.abc import Sequence

import numpy as np

from ...._arrays.domains import Scene
from ...._arrays.values import cast, flat, select
from ...._common.types import Array
from ...._runtime.chunked.chunk import Chunk
from ...._runtime.chunked.halos import with_halo
from ...._runtime.chunked.scheme import patched
from ...._runtime.devices import to_host
from ... import watershed
from ...edge_weights import KEYS
from ...elementwise import pointwise
from ...indexing import take
from ...spanning_forests.chunked import Keys, SeededForest, edge_order, pairs_where
from .. import Basins, descent_directions, follow_descent
from ..arrivals import NO_DESCENT, NO_DIRECTION, steps_by_direction
from .depths import depths


def forest_watershed(scene: Scene, seeds: Array) -> Array:
    return patched(ReliefForest(scene.grid), seeds.dtype, scene, seeds)


def flood_watershed(scene: Scene, seeds: Array) -> Basins:
    is_marker = pointwise(lambda part: part != 0, seeds)
    depth = depths(scene, is_marker)
    directions = with_halo(_directions, 2, np.uint8, scene, depth, is_marker)
    return Basins(patched(Descent(scene.grid), seeds.dtype, Scene(directions, scene.grid, scene.inside), seeds), depth)


def _directions(scene: Scene, depth: Array, is_marker: Array) -> Array:
    """Numbered as in the whole grid: a halo leaves no axis of length 1 that has a neighbour along it."""
    if not scene.is_raster:
        return cast(is_marker, np.uint8)
    return select(is_marker, NO_DIRECTION, descent_directions(scene, depth))


class ReliefForest(SeededForest):
    """An edge weighs as its higher end, and then as its lower one."""

    def _arrays(self, chunk: Chunk) -> list[Array]:
        return [chunk.scene.values]

    def _edges(self, here: Sequence[np.ndarray], there: Sequence[np.ndarray]) -> tuple[np.ndarray, Keys]:
        weights = (key(here[0], there[0]) for key in KEYS["relief"])
        return np.ones(here[0].shape, bool), (*weights, *edge_order(here[-1], there[-1]))

    def _forest(self, chunk: Chunk, seeds: Array) -> Array:
        return watershed.forest_watershed(chunk.scene, seeds)

    def _pairs(self, chunk: Chunk, group: Array) -> tuple[np.ndarray, np.ndarray]:
        return pairs_where(chunk, lambda a, b: (group[a] != group[b]) & (group[a] != -1) & (group[b] != -1))


class Descent(SeededForest):
    """Its image is the directions, whose edges are a forest already."""

    def _arrays(self, chunk: Chunk) -> list[Array]:
        return [chunk.scene.values]

    def _edges(self, here: Sequence[np.ndarray], there: Sequence[np.ndarray]) -> tuple[np.ndarray, Keys]:
        (direction, pixel), (other_direction, other_pixel) = here, there
        is_descent = self._leads(direction, pixel, other_pixel) | self._leads(other_direction, other_pixel, pixel)
        return is_descent, edge_order(pixel, other_pixel)

    def _forest(self, chunk: Chunk, seeds: Array) -> Array:
        if not chunk.scene.is_raster:
            return seeds
        directions = chunk.scene.values.copy()  # the steps that leave the chunk are overwritten
        if chunk.scene.grid.offsets != self.grid.offsets:
            directions = take(chunk.to_device_of(self._directions_in_part(chunk)), cast(directions, np.int32))
        return follow_descent(chunk.scene, directions, seeds)

    def _pairs(self, chunk: Chunk, group: Array) -> tuple[np.ndarray, np.ndarray]:
        """Only a pixel on a face can descend into another group."""
        grid = chunk.scene.grid
        directions = chunk.scene.values
        offsets = np.zeros((256, grid.ndim), np.int64)
        offsets[: len(self.grid.offsets)] = np.reshape(self.grid.offsets, (-1, grid.ndim))
        sources = [np.empty(0, np.int64)]
        targets = [np.empty(0, np.int64)]
        for window in map(grid.face, chunk.sides):
            direction = to_host(directions[window])
            points = np.ix_(*(np.arange(side)[part] for side, part in zip(grid.shape, window)))
            ends = [x + offsets[direction, axis] for axis, x in enumerate(points)]
            stays = np.all([(x >= 0) & (x < side) for x, side in zip(ends, grid.shape)], axis=0) & (
                direction < NO_DESCENT
            )
            sources.append(grid.pixels_in(window)[stays])
            targets.append(sources[-1] + steps_by_direction(grid)[self._directions_in_part(chunk)[direction[stays]]])
        a, b = np.concatenate(sources), np.concatenate(targets)
        first, second = (to_host(take(flat(group), chunk.to_device_of(end))) for end in (a, b))
        between = (first != second) & (first != -1) & (second != -1)
        return a[between], b[between]

    def _leads(self, direction: np.ndarray, pixel: np.ndarray, neighbour: np.ndarray) -> np.ndarray:
        return pixel + steps_by_direction(self.grid)[direction] == neighbour

    def _directions_in_part(self, chunk: Chunk) -> np.ndarray:
        """Each direction's number in the chunk's own grid, which lacks the offsets along its axes of length 1."""
        own = chunk.scene.grid.offsets
        numbers = np.arange(256, dtype=np.uint8)
        numbers[: len(self.grid.offsets)] = [
            own.index(each) if each in own else NO_DIRECTION for each in self.grid.offsets
        ]
        return numbers
