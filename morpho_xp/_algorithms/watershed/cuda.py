"""The flooding watershed by the kernels of flood.cu."""

import cupy
import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.values import arange, cast, index_dtype, select
from ..._common.types import Array
from ..._runtime.cuda import launching
from ..._runtime.cuda.arrays import dense, keys_to_read
from ..._runtime.cuda.launching import report_round
from ..._runtime.cuda.tiles import GridKernels
from .arrivals import steps_by_direction


def _flood_kernels(grid: Grid, level: Array) -> GridKernels:
    return GridKernels("flood.cu", grid, index_dtype(grid.size + 1), Key=level.dtype)


def grid_depths(scene: Scene, markers: Array) -> Array:
    """The depths on a grid, with one launch for each depth at which the front is wide."""
    grid = scene.grid
    level = keys_to_read(scene.values)
    kernels = _flood_kernels(grid, level)
    number = kernels.index.type
    cap = number(grid.size)
    depth = cupy.empty(grid.shape, number)
    queue = cupy.asarray([0, 0, 1], np.int64)
    search = (cap, depth, cupy.empty(grid.size, number), queue)
    kernels.run_on_tiles("begin_depths", level, dense(scene.inside), dense(markers != 0), *search)
    while True:
        head, tail, front_depth = queue.get().tolist()
        if head == tail or front_depth + 1 >= cap:
            return depth
        front = (head, number(front_depth), kernels.grid, level, *search)
        if tail - head > launching.THREADS * launching.ITEMS:
            kernels.run("advance_front", tail - head, *front)
        else:
            kernels.launch("advance_narrow_front", 1, *front)
        report_round()


def descent_directions(scene: Scene, depth: Array) -> Array:
    level = keys_to_read(scene.values)
    kernels = _flood_kernels(scene.grid, level)
    arrivals = level, dense(scene.inside), dense(cast(depth, kernels.index))
    to_least = cupy.empty(level.size, np.uint8)
    chosen = cupy.empty(scene.grid.shape, np.uint8)
    kernels.run_on_tiles("find_least_arrivals", *arrivals, to_least)
    kernels.run_on_tiles(
        "choose_directions", *arrivals, to_least, cupy.asarray(steps_by_direction(scene.grid), kernels.index), chosen
    )
    return chosen


def descent_pointers(directions: Array, grid: Grid, seeds: Array) -> Array:
    steps = cupy.asarray(steps_by_direction(grid), index_dtype(grid.size))
    up = select(dense(seeds) != 0, 0, steps[dense(directions)])
    up += arange(grid.size, up)
    return up
