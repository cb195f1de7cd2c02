"""Which pixels are neighbours: a grid with its connectivity, or a list of edges."""

from typing import TypeAlias

from .edges import EdgeList, ListedGraph, PixelGraph, Spanning, WeightedGraph
from .grid import Grid
from .scene import Scene

Domain: TypeAlias = Grid | EdgeList

__all__ = ["Domain", "EdgeList", "Grid", "ListedGraph", "PixelGraph", "Scene", "Spanning", "WeightedGraph"]
