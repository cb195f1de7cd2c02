"""Watersheds from markers: by a minimum spanning forest (Cousty, Bertrand, Najman and Couprie, 2009), and by flooding.

The flooding gives the result of Meyer (1994) up to ties, but does not depend on the order of a queue. It
works on a relief in which each basin without a marker has been filled. A pixel's *depth* is its geodesic distance,
within its plateau, from where the flood enters that plateau. Each pixel descends to its least neighbour in the order
that `arrivals` defines, and takes the label of the marker in which that path ends.
"""

from typing import NamedTuple

from ..._arrays.domains import EdgeList, Grid, Scene
from ..._common.types import Array
from ..._runtime.dispatch import primitive


class Basins(NamedTuple):
    labels: Array
    depth: Array


@primitive
def forest_watershed(scene: Scene, seeds: Array) -> Array:
    """The seed that the minimum spanning forest of the relief gives each pixel, or 0."""


@primitive
def flood_watershed(scene: Scene, seeds: Array) -> Basins:
    """The seed that the flood of the filled relief gives each pixel, or 0."""


@primitive
def grid_depths(scene: Scene, markers: Array) -> Array:
    """The depths on a grid that has pixels. They are high where the flood never comes, but below the dtype's limit."""


@primitive
def graph_depths(edges: EdgeList, depth: Array) -> Array:
    """Lower each depth to 1 more than the least of its neighbours', given those that are 0 or 1."""


@primitive
def lower_depths(depth: Array, sources: Array, steps: Array) -> None:
    """In place, spread the depths of the `sources` wherever they are less. The flat array has a frame of zeros."""


@primitive
def descent_directions(scene: Scene, depth: Array) -> Array:
    """For each pixel of a grid, the number of the offset to its least neighbour, as uint8. Markers may get any."""


@primitive
def follow_descent(scene: Scene, directions: Array, seeds: Array) -> Array:
    """The seed in which each pixel's path of descent ends, or 0."""


@primitive
def descent_pointers(directions: Array, grid: Grid, seeds: Array) -> Array:
    """The flat index of the neighbour that each pixel descends to. A seed, or a pixel with none, points at itself."""
