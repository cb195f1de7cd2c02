"""The watersheds across chunks.

Capped depths, and so the directions of descent, need only a halo. The labels then follow those directions, as edges of
a seeded spanning forest.
"""

import functools
from collections.abc import Sequence

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.values import cast, equal, flat, namespace, select
from ..._common.types import Array
from ..._runtime.chunked.chunk import Chunk
from ..._runtime.chunked.halos import with_halo
from ..._runtime.chunked.scheme import patched
from ..._runtime.devices import to_host
from .. import watershed
from ..edge_weights import KEYS
from ..elementwise import pointwise
from ..indexing import take
from ..spanning_forests.chunked import Keys, SeededForest, edge_order, pairs_where
from . import Basins, descent_directions, follow_descent
from .arrivals import NO_DESCENT, NO_DIRECTION, steps_by_direction
from .generic import plateau_depths

SHALLOW = 3  # pixels of this depth or more need only know which of their neighbours are that deep too


def forest_watershed(scene: Scene, seeds: Array) -> Array:
    return patched(ReliefForest(scene.grid), seeds.dtype, scene, seeds)


def flood_watershed(scene: Scene, seeds: Array, reach: int | None) -> Basins:
    if reach is None:
        raise ValueError(
            "reach must be a number of pixels to flood a Dask array, such as reach=32, got None: "
            "a plateau may wind through all chunks"
        )
    reach = min(reach, scene.grid.size)
    dtype = np.min_scalar_type(-reach - 2)
    is_marker = pointwise(lambda part: part != 0, seeds)
    depth = with_halo(functools.partial(_depths, min(reach, SHALLOW), dtype), SHALLOW - 1, dtype, scene, is_marker)
    if reach > SHALLOW:  # the wide halo holds just two bits a pixel
        is_deep = pointwise(lambda part: part >= SHALLOW - 1, depth)
        is_start = pointwise(lambda part: part == SHALLOW - 1, depth)
        deeper = functools.partial(_further_depths, reach - SHALLOW + 1, dtype)
        further = with_halo(deeper, reach - SHALLOW, dtype, Scene(is_deep, scene.grid), is_start)
        depth = pointwise(lambda near, far: select(near == SHALLOW, SHALLOW - 1, near) + far, depth, further)
    directions = with_halo(_directions, 2, np.uint8, scene, depth, is_marker)
    return Basins(patched(Descent(scene.grid), seeds.dtype, scene, seeds, directions), depth)


def _depths(reach: int, dtype: np.dtype, scene: Scene, markers: Array) -> Array:
    depth = cast(plateau_depths(scene, markers, reach), dtype)
    return depth if scene.inside is None else select(~scene.inside, 0, depth)


def _further_depths(reach: int, dtype: np.dtype, scene: Scene, is_start: Array) -> Array:
    return _depths(reach, dtype, scene.within(scene.values), is_start)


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
    """The edges of descent are in the forest, so they may come first. The other edges are those of stuck pixels."""

    def _arrays(self, chunk: Chunk) -> list[Array]:
        return [chunk.scene.values, chunk.others[1]]

    def _edges(self, here: Sequence[np.ndarray], there: Sequence[np.ndarray]) -> tuple[np.ndarray, Keys]:
        level, direction, pixel = here
        other_level, other_direction, other_pixel = there
        is_descent = self._leads(direction, pixel, other_pixel) | self._leads(other_direction, other_pixel, pixel)
        is_stuck = ((direction == NO_DESCENT) | (other_direction == NO_DESCENT)) & equal(level, other_level)
        return is_descent | is_stuck, (~is_descent, level, *edge_order(pixel, other_pixel))

    def _forest(self, chunk: Chunk, seeds: Array) -> Array:
        if not chunk.scene.is_raster:
            return seeds
        directions = take(chunk.to_device_of(self._directions_in_part(chunk)), cast(chunk.others[1], np.int32))
        return follow_descent(chunk.scene, directions, seeds, is_capped=True)

    def _pairs(self, chunk: Chunk, group: Array) -> tuple[np.ndarray, np.ndarray]:
        """Only a pixel on a face can descend into another group."""
        grid = chunk.scene.grid
        directions = chunk.others[1]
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
        stuck = directions == NO_DESCENT
        if bool(namespace(stuck).any(stuck)):
            a, b = pairs_where(chunk, lambda here, there: (stuck[here] | stuck[there]) & (group[here] != group[there]))
            sources.append(a)
            targets.append(b)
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
