"""Regional extrema by two stencils and a labelling."""

import cupy
import numpy as np

from ..._arrays.domains import Scene
from ..._common.types import Array
from ..._runtime.cuda.arrays import dense, keys_to_read
from ..._runtime.cuda.tiles import GridKernels
from ..labelling import Regions
from ..labelling.cuda import PixelForest
from ..labelling.generic import LabelImage
from . import generic


def find_plateaus(scene: Scene, dark: bool) -> tuple[Regions, Array]:
    if not scene.is_raster:
        return generic.find_plateaus(scene, dark)
    keys = keys_to_read(scene.values, dark, scene.inside)
    inside = dense(scene.inside)
    kernels = GridKernels("plateaus.cu", scene.grid, Key=keys.dtype)
    is_top = cupy.empty(keys.size, bool)
    kernels.run_on_tiles("find_tops", keys, inside, is_top)
    forest = PixelForest(scene.grid, is_top.view(np.uint8), None, 0, has_levels=False)
    labels = forest.numbered(1)
    leaks = cupy.zeros(forest.count + 1, bool)
    kernels.run_on_tiles("find_leaks", keys, inside, is_top, labels, leaks)
    return LabelImage(labels.reshape(scene.values.shape), forest.count), leaks
