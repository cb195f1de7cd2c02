"""Passes along a tree, from which attributes and filters are made (Perret and others, *Higra*, 2019).

A tree is an array of parents. A parent comes after its children, and a root is its own parent.
"""

from ..._common.types import Array, Op
from ..._runtime.dispatch import primitive


@primitive
def sweep_up(parent: Array, values: Array, op: Op) -> Array:
    """Each node's value merged with those of all its descendants. May overwrite `values`."""


@primitive
def sweep_down(parent: Array, values: Array, op: Op) -> Array:
    """Each node's value merged with those of all its ancestors. May overwrite `values`."""


@primitive
def inherit(parent: Array, keep: Array, values: Array) -> Array:
    """The value of the nearest node, from each node towards its root, that is kept or is that root."""
