"""Disjoint sets (Tarjan, 1975).

A forest is an array `up` of each member's parent, in which a root is its own parent.
"""

from ..._arrays.domains import EdgeList
from ..._common.types import Array
from ..._runtime.dispatch import primitive


@primitive
def connected_components(edges: EdgeList) -> Array:
    """For each vertex, the first vertex of its connected component."""


@primitive
def values_at_roots(up: Array, values: Array) -> Array:
    """The value at each member's root, in the shape of `values`. May overwrite `up`."""
