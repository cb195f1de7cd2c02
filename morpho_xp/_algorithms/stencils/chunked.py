"""Stencils on chunks with a halo of one pixel."""

import functools

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.lazy import meta_of
from ..._common.types import Array, Shape
from ..._runtime.chunked.checkpoints import stage_of, token_of
from ..._runtime.chunked.halos import with_halo
from ..._runtime.chunked.plan import Index
from ..._runtime.chunked.stages import Stage, array_of
from .. import stencils
from . import Stencil
from .generic import on_sides


def apply_stencil(rule: Stencil, scene: Scene, *others: Array) -> Array:
    dtype = rule.start(*(np.empty(0, array.dtype) for array in (scene.values, *others))).dtype
    return with_halo(functools.partial(stencils.apply_stencil, rule), 1, dtype, scene, *others, corners=False)


def _outer_pixels_at(grid: Grid, counts: Shape, index: Index, block: Array) -> Array:
    sides = [(axis, end) for axis, end in grid.outer_sides if index[axis] == end * (counts[axis] - 1)]
    return on_sides(block, grid.part(block.shape, grid.origin), sides)


def outer_pixels(scene: Scene) -> Array:
    values, image = scene.values, stage_of(scene.values)
    make = functools.partial(_outer_pixels_at, scene.grid, values.numblocks)
    stage = Stage(f"border-{token_of(scene.grid, image.name)}", make, (image,), is_pointwise=True)
    return array_of(stage, values.chunks, meta_of(values).astype(bool))
