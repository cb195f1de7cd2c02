"""Minimum spanning forests, from which come the hierarchies and the watershed cuts.

Edges are ordered by their keys and then by their numbers, so the forest is unique. See Najman, Cousty and Perret,
*Playing with Kruskal* (2013).
"""

from ..._arrays.domains import Spanning, WeightedGraph
from ..._common.types import Array
from ..._runtime.dispatch import primitive


@primitive
def spanning_forest(graph: WeightedGraph) -> Spanning:
    """The forest's edges in Kruskal's order, and the binary partition tree that they build."""


@primitive
def seeded_forest(graph: WeightedGraph, markers: Array) -> Array:
    """For each vertex, the marker at the root of its tree in the forest that is rooted in the markers, or 0."""
