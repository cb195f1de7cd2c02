"""Labelling a grid by union-find within each tile, and then across the seams."""

from typing import Any

import cupy
import numpy as np

from ..._arrays.domains import EdgeList, Grid, Scene
from ..._common.types import Array
from ..._runtime.cuda.arrays import dense, keys_to_read, to_keys
from ..._runtime.cuda.tiles import GridKernels
from . import generic


class PixelForest:
    """The pixels of a grid, each pointing at the head of its component. Heads are numbered in C order."""

    def __init__(self, grid: Grid, keys: Array, inside: Array | None, background: Any, has_levels: bool) -> None:
        self.kernels = kernels = GridKernels("components.cu", grid, Key=keys.dtype, HAS_LEVELS=has_levels)
        self.up = cupy.empty(grid.size, kernels.index)
        left_out = np.bool_(background is not None), keys.dtype.type(background or 0)
        kernels.run_on_tiles("join_tiles", keys, dense(inside), *left_out, self.up)
        kernels.run_on_tiles("join_seams", np.uint32(kernels.wrapping), keys, self.up)

        self.bits = cupy.zeros(-(-grid.size // 32), np.uint32)
        self.ends = cupy.empty(self.bits.size, kernels.index)
        kernels.run("find_heads", grid.size, keys, self.up, self.bits)
        kernels.run("count_heads", self.bits.size, self.bits, self.ends)
        cupy.cumsum(self.ends, dtype=self.ends.dtype, out=self.ends)
        self.count = int(self.ends[-1]) if grid.size else 0

    def numbered(self, first: int) -> Array:
        """The image of labels. It takes the memory of the links, so the forest cannot be used afterwards."""
        self.kernels.run("number_pixels", self.up.size, self.bits, self.ends, self.up.dtype.type(first), self.up)
        return self.up


def label_zones(scene: Scene, background: Any) -> tuple[Array, int]:
    if isinstance(scene.domain, EdgeList):
        return generic.label_zones(scene, background)
    values = scene.values
    if background is not None:
        background = int(to_keys(cupy.asarray(np.array([background], values.dtype)))[0])
    forest = PixelForest(scene.grid, keys_to_read(values), scene.inside, background, has_levels=False)
    return forest.numbered(1).reshape(values.shape), forest.count
