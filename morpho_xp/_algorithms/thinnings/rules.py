"""The filtering rules (Salembier, Oliveras and Garrido; Urbach and Wilkinson), and the spectrum of what they remove."""

from collections.abc import Sequence

import numpy as np

from ..._arrays.values import (
    as_float,
    cast,
    copy,
    float_distance,
    kind,
    namespace,
    ordered,
    select,
    to_device_of,
    unsigned,
)
from ..._common.types import Array, Rule
from ..attributes import ImageTree
from ..attributes.nodes import Nodes
from ..elementwise import pointwise
from ..indexing import is_root, take
from ..scatter import scatter
from ..tree_sweeps import inherit, sweep_down, sweep_up

RULES: tuple[Rule, ...] = ("direct", "min", "max", "subtractive")


def kept(nodes: Nodes, passes: Array, rule: Rule) -> Array:
    """Which nodes `rule` keeps. The roots' entries may be False: nothing removes a root."""
    if rule == "min":
        return sweep_down(nodes.parent, passes | is_root(nodes.parent), "min")
    return sweep_up(nodes.parent, copy(passes), "max") if rule == "max" else passes


def signed_sum_form(level: Array) -> Array:
    """Levels in a form whose differences can be summed: integers wrap around and come back exactly."""
    return as_float(level) if kind(level) == "f" else unsigned(ordered(level))


def drops(nodes: Nodes, keep: Array, of_roots: Array | None = None) -> Array:
    """The summed heights of the removed nodes from each node down to its root, which may have dropped already."""
    level = signed_sum_form(nodes.level)
    below = take(level, nodes.parent)
    own = select(keep | (level == below), 0, level - below)
    return sweep_down(nodes.parent, own if of_roots is None else own + of_roots, "sum")


def lowered(nodes: Nodes, drop: Array) -> Array:
    level = signed_sum_form(nodes.level)
    result = level - drop
    if kind(level) == "f":  # an infinite level stays, however far it drops
        result = namespace(level).where(namespace(level).isinf(level), level, result)
    return cast(result, nodes.level.dtype)


def filtered_image(tree: ImageTree, passes: Array, rule: Rule) -> Array:
    """The image in which each pixel has its node's level after the nodes that fail are removed."""
    nodes = tree.nodes
    keep = kept(nodes, passes, rule)
    level = lowered(nodes, drops(nodes, keep)) if rule == "subtractive" else nodes.level
    if rule == "subtractive" and nodes.has_both_polarities:
        _check_range(nodes, keep, level)
    return take(inherit(nodes.parent, keep, level), tree.node_map)


def _check_range(nodes: Nodes, keep: Array, level: Array) -> None:
    """A dark shape that sinks with its bright parent may leave the dtype. The same sums in floats tell."""
    xp = namespace(level)
    if kind(level) == "f":
        is_right = xp.isfinite(level) | (level == nodes.level)
    else:
        in_floats = nodes._replace(level=as_float(nodes.level))
        error = abs(lowered(in_floats, drops(in_floats, keep)) - as_float(level))
        is_right = error < (2.0**62 if level.itemsize == 8 else 0.5)
    if not bool(xp.all(is_right | ~keep)):
        raise ValueError(
            f"rule 'subtractive' moves a shape beyond the range of dtype {level.dtype}, as it can in a tree of shapes: "
            "build the tree of the image as finite floats or wider signed integers"
        )


def spectrum(nodes: Nodes, attribute: Array, count: Array, thresholds: Sequence[float]) -> Array:
    """Under the subtractive rule a node takes its slab of grey with it, at the first threshold that it fails."""
    xp = namespace(attribute)
    limits = to_device_of(np.asarray(thresholds, np.float64), attribute)

    def first_failed(values: Array) -> Array:
        index = xp.searchsorted(limits, as_float(values), side="right")
        return cast(select(values != values, 0, index), np.int32)

    def slab(count: Array, level: Array, parent_level: Array) -> Array:
        return as_float(count) * float_distance(level, parent_level)

    slabs = pointwise(slab, count, nodes.level, nodes.parent_level())
    return scatter(pointwise(first_failed, attribute), slabs, len(thresholds) + 1, "sum")[:-1]
