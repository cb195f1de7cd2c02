"""The watersheds of an image in memory."""

import numpy as np

from ..._arrays.domains import EdgeList, Grid, ListedGraph, PixelGraph, Scene
from ..._arrays.indexing import positions
from ..._arrays.values import equal, flat, full, index_dtype, namespace, select
from ..._common.types import Array
from .. import tables, watershed
from ..edge_weights import edge_keys
from ..elementwise import pointwise
from ..indexing import compress, edges_within, put, take
from ..spanning_forests import seeded_forest
from ..stencils import HAS_FLAGGED_EQUAL_NEIGHBOUR, Stencil, apply_stencil, has_higher_neighbour
from ..union_find import values_at_roots
from . import Basins, arrivals, descent_directions, descent_pointers, grid_depths


def forest_watershed(scene: Scene, seeds: Array) -> Array:
    if isinstance(scene.domain, Grid):
        return seeded_forest(PixelGraph(scene.values, scene.domain, scene.inside, "relief"), seeds)
    edges = scene.domain if scene.inside is None else edges_within(scene.domain, flat(scene.inside))
    return seeded_forest(ListedGraph(edges, edge_keys(scene.values, scene.values.ndim, "relief", edges)), seeds)


def flood_watershed(scene: Scene, seeds: Array, reach: int | None) -> Basins:
    depth = plateau_depths(scene, seeds, reach)
    if scene.is_raster:
        is_capped = reach is not None and int(namespace(depth).max(depth)) >= reach
        return Basins(watershed.follow_descent(scene, descent_directions(scene, depth), seeds, is_capped), depth)
    if isinstance(scene.domain, Grid):  # it has no pixels
        return Basins(seeds, depth)
    ranks = tables.ranks([flat(key) for key in arrivals.relief(scene, depth)])
    return Basins(forest_watershed(scene.with_values(namespace(ranks).reshape(ranks, depth.shape)), seeds), depth)


def plateau_depths(scene: Scene, markers: Array, reach: int | None) -> Array:
    """The depths on any domain, up to `reach`."""
    if scene.is_raster:
        return grid_depths(scene, markers, reach)
    size = scene.domain.size
    cap = size if reach is None else min(reach, size)
    depth = full(markers.shape, cap, index_dtype(size + 1), markers)
    depth = select(markers != 0, 0, select(apply_stencil(has_higher_neighbour(dark=True), scene), min(cap, 1), depth))
    if isinstance(scene.domain, Grid):
        return depth
    _, a, b = scene.domain if scene.inside is None else edges_within(scene.domain, flat(scene.inside))
    is_flat = equal(take(flat(scene.values), a), take(flat(scene.values), b))
    depth = watershed.graph_depths(EdgeList(size, *compress(is_flat, a, b)), flat(depth))
    return namespace(depth).reshape(depth, markers.shape)


def graph_depths(edges: EdgeList, depth: Array) -> Array:
    """The depths over a graph, with one round for each depth."""
    deepening = Stencil("min", lambda own: own, lambda here, there: there[0] + 1)
    while not bool(namespace(depth).all((lowered := apply_stencil(deepening, Scene(depth, edges))) == depth)):
        depth = lowered
    return depth


def follow_descent(scene: Scene, directions: Array, seeds: Array, is_capped: bool) -> Array:
    up = descent_pointers(directions, scene.grid, seeds)
    if is_capped and bool(namespace(up).any(is_stuck := stuck_pixels(directions, seeds))):
        point_to_boundary(scene, is_stuck, up)
    return values_at_roots(up, seeds)


def stuck_pixels(directions: Array, seeds: Array) -> Array:
    return pointwise(lambda direction, seed: (direction == arrivals.NO_DESCENT) & (seed == 0), directions, seeds)


def point_to_boundary(scene: Scene, is_stuck: Array, up: Array) -> None:
    """The pixels whose depth is beyond the cap have no lesser neighbour. Point them at the boundary of that region.

    The boundary is their neighbours of the same value that do descend, or are seeds. A spanning forest over the flat
    region chooses among those.
    """
    is_boundary = apply_stencil(HAS_FLAGGED_EQUAL_NEIGHBOUR, scene, is_stuck) & ~is_stuck
    is_boundary = is_boundary if scene.inside is None else is_boundary & scene.inside
    boundary = positions(flat(is_boundary))
    numbers = full(up.shape, 0, up.dtype, up)
    put(numbers, boundary, boundary + 1)
    region = Scene(full(is_stuck.shape, 0, np.uint8, up), scene.grid, is_stuck | is_boundary)
    chosen = watershed.forest_watershed(region, namespace(up).reshape(numbers, is_stuck.shape))
    pixels = positions(flat(is_stuck & (chosen != 0)))
    put(up, pixels, take(flat(chosen), pixels) - 1)
