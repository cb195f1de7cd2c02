"""Stencils on chunks with a halo of one pixel."""

import functools

import numpy as np

from ..._arrays.domains import Scene
from ..._common.types import Array
from ..._runtime.chunked.halos import with_halo
from .. import stencils
from . import Stencil


def apply_stencil(rule: Stencil, scene: Scene, *others: Array) -> Array:
    dtype = rule.start(*(np.empty(0, array.dtype) for array in (scene.values, *others))).dtype
    return with_halo(functools.partial(stencils.apply_stencil, rule), 1, dtype, scene, *others, corners=False)
