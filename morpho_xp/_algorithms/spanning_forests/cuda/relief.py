"""The spanning forest of a relief that is rooted in markers."""

import cupy
import numpy as np

from ...._arrays.domains import PixelGraph
from ...._common.types import Array
from ...._runtime.cuda.arrays import dense, keys_to_read
from ...._runtime.cuda.launching import Flag
from ...._runtime.cuda.tiles import GridKernels
from ...indexing.cuda import take
from ...union_find.cuda import flatten

NO_EDGE = -1


def seeded_forest(graph: PixelGraph, markers: Array) -> Array:
    """Each of Borůvka's rounds at least halves the number of trees without a marker."""
    keys = keys_to_read(graph.values)
    inside = dense(graph.inside)
    kernels = GridKernels("watershed.cu", graph.grid, Key=keys.dtype)
    tree = cupy.arange(keys.size, dtype=kernels.index)
    tree = cupy.where(dense(markers) != 0, ~tree, tree)
    lightest = cupy.empty(keys.size, np.int64)
    spare = cupy.empty_like(tree)
    while True:
        unfinished = Flag()
        lightest.fill(NO_EDGE)
        kernels.run_on_tiles("pick_edges", keys, inside, tree, lightest, unfinished.array)
        if not unfinished.is_raised():
            break
        kernels.run("hook_trees", keys.size, kernels.grid, tree, lightest, spare)
        tree, spare = flatten(spare), tree
    del lightest, spare
    return take(markers, ~tree).reshape(markers.shape)
