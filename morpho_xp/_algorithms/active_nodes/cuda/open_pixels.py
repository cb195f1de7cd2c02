"""The active nodes of a chunk whose own result is known.

That result is a lower bound. It can still rise only in the components of undecided pixels that touch an open side.
On real images those hold few pixels, and their summary is needed on the host. So their tree is built there.
"""

import functools

import cupy
import numpy as np

from ...._arrays.domains import EdgeList, Grid, Scene
from ...._arrays.domains.grid import Side, Window
from ...._arrays.indexing import INACTIVE, OUTSIDE, positions
from ...._arrays.values import copy, equal, extremes
from ...._common.types import Array
from ...._runtime.cuda.arrays import dense
from ...component_trees import build_component_tree
from ...indexing.cuda import put, take
from ...labelling import marked_regions
from ...scatter import scatter
from .. import ActiveNodes, ActiveTree
from ..criterion import Criterion
from ..generic import whole_tree

MOST_ON_HOST = 0.25  # of a chunk's pixels: beyond that, the device builds the whole tree


def tree_above(bound: Array, scene: Scene, dark: bool, goal: Criterion | Array, sides: tuple[Side, ...]) -> ActiveTree:
    """`bound` is the opening of the scene alone by the criterion `goal`, or its reconstruction from that marker."""
    grid = scene.grid
    on_open_side = cupy.zeros(grid.shape, bool)
    for side in sides:
        on_open_side[grid.face(side)] = True
    is_undecided = ~equal(bound, scene.values)
    on_device = positions(dense(marked_regions(on_open_side, scene.with_values(is_undecided))))
    if on_device.size > MOST_ON_HOST * grid.size:
        return whole_tree(scene, dark, goal)

    pixels = on_device.get()
    values, bounds = cupy.stack([take(scene.values, on_device), take(bound, on_device)]).get()
    parent, level, node_of = build_component_tree(Scene(values, _edges_among(grid, pixels)), dark)
    guaranteed_level = scatter(node_of, bounds, parent.size, extremes(dark)[0])
    wanted = goal.moments if isinstance(goal, Criterion) else ()
    moments = [scatter(node_of, moment.of_pixels(grid, pixels), parent.size, moment.op) for moment in wanted]

    def nodes_at(window: Window) -> np.ndarray:
        nodes = np.append(node_of, node_of.dtype.type(INACTIVE))[_places(pixels, grid.pixels_in(window))]
        return nodes if scene.inside is None else np.where(scene.inside[window].get(), nodes, OUTSIDE)

    meets_inactive = np.ones(parent.size, bool)  # in an opening, each component has a decided neighbour
    nodes = ActiveNodes(parent, level, guaranteed_level, meets_inactive, moments)
    return ActiveTree(nodes, nodes_at, functools.partial(_painted, bound, on_device, node_of))


def _places(pixels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted pixel stands among the sorted `pixels`, or -1."""
    places = np.searchsorted(pixels, wanted)
    return np.where(np.append(pixels, -1)[places] == wanted, places, -1)


def _edges_among(grid: Grid, pixels: np.ndarray) -> EdgeList:
    """The grid's edges between some of its pixels, whose places in the sorted `pixels` are the vertices."""
    coordinates = np.unravel_index(pixels, grid.shape)
    sources, targets = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for offset in grid.forward:
        places = _places(pixels, pixels.astype(np.int64) + grid.flat_step(offset))
        for x, step, side in zip(coordinates, offset, grid.shape):
            if step:
                places[x == (side - 1 if step > 0 else 0)] = -1
        sources.append(np.flatnonzero(places >= 0))
        targets.append(places[sources[-1]])
    return EdgeList(pixels.size, *(np.concatenate(ends).astype(pixels.dtype) for ends in (sources, targets)))


def _painted(bound: Array, pixels: Array, node_of: np.ndarray, node_values: np.ndarray) -> Array:
    result = copy(bound)
    put(result, pixels, cupy.asarray(node_values[node_of]))
    return result
