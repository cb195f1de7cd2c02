"""A user's values for the nodes of a component tree or a hierarchy."""

from collections.abc import Callable
from typing import Any

from .._algorithms.attributes.catalogue import is_of_lengths
from .._algorithms.attributes.nodes import by_column
from .._array_intake.containers import Container
from .._array_intake.reading import read_plain, work_on
from .._arrays.values import copy
from .._common import checks
from .._common.types import OPS, Array, Op, Spacing
from .._description.spacing import PixelSize

Sweep = Callable[[Array, Array, Op], Array]


def by_node(parent: Array, values: Array) -> Array:
    values = read_plain("values", values, parent)
    if values.shape[:1] != parent.shape:
        raise ValueError(f"values must have one row for each of {parent.shape[0]} nodes, got {values.shape}")
    return values


def swept(sweep: Sweep, parent: Array, container: Container, values: Array, op: Op) -> Array:
    """Each column of the values, merged up or down the tree."""
    work_on(parent, container)
    op = checks.choice("op", op, OPS)
    totals = by_column(by_node(parent, values), parent.shape[0], op, lambda column: sweep(parent, copy(column), op))
    return container.result(totals)


def sizes_for(attribute: Any, size: PixelSize) -> Spacing:
    """The spacing in which an attribute and its thresholds count."""
    is_position = isinstance(attribute, str) and attribute == "centroid" and size.obstacle is None
    return size.of_lengths if is_of_lengths(attribute) or is_position else size.of_counts
