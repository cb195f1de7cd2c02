"""The edges of an image's grid, and the weights that they get from the values at their ends.

On the CPU, `spanning_forests` lists no grid's edges: it weighs those of one tile at a time, by the `cpu` module here.
"""

from collections.abc import Callable

from ..._arrays.domains import EdgeList, ListedGraph, PixelGraph, WeightedGraph
from ..._arrays.values import as_float, distance, float_distance, maximum, minimum, namespace, ordered
from ..._common.types import Array
from ..._runtime.dispatch import primitive


def _mean(a: Array, b: Array) -> Array:
    return as_float(a) / 2 + as_float(b) / 2


def _euclidean(a: Array, b: Array) -> Array:
    xp = namespace(a)
    gaps = [float_distance(a[..., channel], b[..., channel]) for channel in range(a.shape[-1])]
    return xp.sqrt(sum((gap * gap for gap in gaps[1:]), gaps[0] * gaps[0]))  # summed in one order everywhere


def _max(a: Array, b: Array) -> Array:
    return maximum(ordered(a), ordered(b))


def _min(a: Array, b: Array) -> Array:
    return minimum(ordered(a), ordered(b))


WEIGHTS = ("difference", "max", "min", "mean")


# The keys that order edges, the most significant first. The CPU's tiles take one key, and `watershed` does a relief's.
KEYS: dict[str, tuple[Callable[[Array, Array], Array], ...]] = {
    "difference": (distance,),
    "max": (_max,),
    "min": (_min,),
    "mean": (_mean,),
    "euclidean": (_euclidean,),
    "relief": (_max, _min),
}


@primitive
def grid_edges(graph: PixelGraph) -> EdgeList:
    """The edges between the pixels inside the domain, ordered by source and then by target."""


@primitive
def count_edges(graph: PixelGraph) -> int:
    """The number of the graph's edges, found without listing them."""


@primitive
def list_edges(graph: WeightedGraph) -> ListedGraph:
    """The graph as a list of edges with their keys."""


@primitive
def edge_keys(values: Array, ndim: int, weight: str, edges: EdgeList) -> tuple[Array, ...]:
    """The keys of `edges` under the rule `weight`. The axes of `values` beyond the first `ndim` hold channels."""


@primitive
def edge_numbers(graph: PixelGraph, edges: EdgeList) -> Array:
    """Where `edges` stand in the list of all the grid's edges, found without making that list."""
