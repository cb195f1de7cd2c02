"""Graphs as the algorithms see them."""

from typing import NamedTuple, TypeAlias

from ..._common.types import Array
from .grid import Grid


class EdgeList(NamedTuple):
    """Edge i joins vertices ``sources[i]`` and ``targets[i]``, which are known to be in range."""

    size: int
    sources: Array
    targets: Array


class ListedGraph(NamedTuple):
    """Edges ordered by `keys`: the weights first, then whatever breaks their ties, then the edge number."""

    edges: EdgeList
    keys: tuple[Array, ...]


class PixelGraph(NamedTuple):
    """A grid whose edges are weighed, by the rule named `weight`, from the values at their ends.

    Channels, if any, are on an extra last axis of `values`.
    """

    values: Array
    grid: Grid
    inside: Array | None
    weight: str


WeightedGraph: TypeAlias = ListedGraph | PixelGraph


class Spanning(NamedTuple):
    """A minimum spanning forest in Kruskal's order, and the binary partition tree that its edges build."""

    parent: Array
    edges: EdgeList
    weights: Array
    numbers: Array | None  # of the edges, in a listed graph
