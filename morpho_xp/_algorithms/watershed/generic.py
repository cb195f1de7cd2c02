"""The watersheds of an image in memory."""

from ..._arrays.domains import EdgeList, Grid, ListedGraph, PixelGraph, Scene
from ..._arrays.values import equal, flat, full, index_dtype, namespace, select
from ..._common.types import Array
from .. import tables, watershed
from ..edge_weights import edge_keys
from ..indexing import compress, edges_within, take
from ..spanning_forests import seeded_forest
from ..stencils import Stencil, apply_stencil, has_higher_neighbour
from ..union_find import values_at_roots
from . import Basins, arrivals, descent_directions, descent_pointers, grid_depths


def forest_watershed(scene: Scene, seeds: Array) -> Array:
    if isinstance(scene.domain, Grid):
        return seeded_forest(PixelGraph(scene.values, scene.domain, scene.inside, "relief"), seeds)
    edges = scene.domain if scene.inside is None else edges_within(scene.domain, flat(scene.inside))
    return seeded_forest(ListedGraph(edges, edge_keys(scene.values, scene.values.ndim, "relief", edges)), seeds)


def flood_watershed(scene: Scene, seeds: Array) -> Basins:
    depth = plateau_depths(scene, seeds)
    if scene.is_raster:
        return Basins(watershed.follow_descent(scene, descent_directions(scene, depth), seeds), depth)
    if isinstance(scene.domain, Grid):  # it has no pixels
        return Basins(seeds, depth)
    ranks = tables.ranks([flat(key) for key in arrivals.relief(scene, depth)])
    return Basins(forest_watershed(scene.with_values(namespace(ranks).reshape(ranks, depth.shape)), seeds), depth)


def plateau_depths(scene: Scene, markers: Array) -> Array:
    """The depths on any domain."""
    if scene.is_raster:
        return grid_depths(scene, markers)
    size = scene.domain.size
    depth = full(markers.shape, size, index_dtype(size + 1), markers)
    depth = select(markers != 0, 0, select(apply_stencil(has_higher_neighbour(dark=True), scene), 1, depth))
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


def follow_descent(scene: Scene, directions: Array, seeds: Array) -> Array:
    return values_at_roots(descent_pointers(directions, scene.grid, seeds), seeds)
