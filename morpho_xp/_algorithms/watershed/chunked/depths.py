"""The depths on plateaus of any width, across chunks.

Depths up to 2 need only a halo. A pixel of depth 2 or more has no lower neighbour, so two such pixels that touch are
equal. The rest is thus a breadth-first search in a binary image, which is repeated until it is stable.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...._arrays.domains import Grid, Scene
from ...._arrays.domains.grid import Offset, c_strides
from ...._arrays.values import cast, index_dtype, namespace, select
from ...._common.types import Array
from ...._runtime.chunked.chunk import Chunk
from ...._runtime.chunked.halos import Layers, with_halo
from ...._runtime.chunked.repeating import until_stable
from ...._runtime.devices import to_host
from ...labelling import marked_regions
from .. import lower_depths
from ..generic import plateau_depths

KNOWN = 2  # the greatest depth that a halo tells
_OVERLAP = {-1: slice(1, None), 0: slice(None), 1: slice(-1)}  # the pixels that a step leads from


def depths(scene: Scene, is_marker: Array) -> Array:
    near = with_halo(_near_depths, KNOWN, np.int8, scene, is_marker)
    dtype = index_dtype(scene.grid.size + 2)
    return until_stable(_Search(scene.grid, dtype), dtype, Scene(near, scene.grid))


def _near_depths(scene: Scene, is_marker: Array) -> Array:
    depth = cast(namespace(is_marker).minimum(plateau_depths(scene, is_marker), KNOWN + 1), np.int8)
    return depth if scene.inside is None else select(~scene.inside, 0, depth)


class _DeepPixels(NamedTuple):
    """Those that are connected to a chunk's open sides."""

    grid: Grid
    is_deep: Layers
    is_start: Layers


class _Search(NamedTuple):
    """Its values are the depths of the deep pixels, and `far` where the search has not come."""

    grid: Grid
    dtype: np.dtype

    @property
    def far(self) -> int:
        return int(np.iinfo(self.dtype).max) - 1

    def summarise(self, chunk: Chunk) -> _DeepPixels | None:
        near, grid = to_host(chunk.scene.values), chunk.scene.grid
        is_deep, on_side = near >= KNOWN, np.zeros(near.shape, bool)
        for window in map(grid.face, chunk.sides):
            on_side[window] = is_deep[window]
        if not on_side.any():
            return None
        is_deep = marked_regions(on_side, Scene(is_deep, grid))
        return _DeepPixels(grid, Layers.of(is_deep), Layers.of(is_deep & (near == KNOWN)))

    def start(self, summary: _DeepPixels) -> np.ndarray:
        return self._searched(summary.grid, summary.is_deep.values(), summary.is_start.values())

    def _searched(self, grid: Grid, is_deep: np.ndarray, is_start: np.ndarray) -> np.ndarray:
        steps = plateau_depths(Scene(is_deep, grid, is_deep), is_start)
        depth = np.add(steps, KNOWN, dtype=self.dtype)
        depth[steps >= min(steps.size, np.iinfo(steps.dtype).max - 1)] = self.far
        return np.multiply(depth, is_deep, out=depth)

    def would_change(self, direction: Offset, layer: np.ndarray, halo: np.ndarray) -> bool:
        for offset in self.grid.offsets:
            if all(step == way for step, way in zip(offset, direction) if way):
                sideways = [step - way for step, way in zip(offset, direction)]
                here, there = (tuple(_OVERLAP[sign * step] for step in sideways) for sign in (1, -1))
                if ((halo[there] > 0) & (layer[here] > halo[there] + 1)).any():
                    return True
        return False

    def relax(self, padded: np.ndarray, changed: np.ndarray) -> None:
        depth = padded.reshape(-1)
        sources = changed[(depth[changed] > 0) & (depth[changed] < self.far)]
        steps = np.array(self.grid.offsets, np.int64) @ np.array(c_strides(padded.shape))
        lower_depths(depth, sources, steps)

    def patch(self, chunk: Chunk, relaxed: Callable[[np.ndarray], np.ndarray]) -> Any:
        near = to_host(chunk.scene.values)
        depth = relaxed(self._searched(chunk.scene.grid, near >= KNOWN, near == KNOWN))
        depth[depth == self.far] = 0  # a piece without a marker stays flat
        return chunk.to_device_of(np.maximum(depth, near, out=depth))
