"""From whole images of labels, which also serves chunks."""

import operator
from typing import Any

from ..._arrays.domains import Domain, Scene
from ..._arrays.values import extremes, full, identity, namespace, select
from ..._common.types import Array, Op
from ..elementwise import pointwise
from ..labelling import label_zones, marked_regions
from ..reconstruction import reconstruct
from ..reductions import pointwise_with_total
from ..stencils import Stencil, apply_stencil, border
from .largest import is_among, largest


def largest_regions(scene: Scene, count: int, per_label: bool) -> Array:
    return pointwise_with_total(largest(count, per_label), is_among, bool, label_zones(scene, 0)[0], scene.values)


def inner_regions(scene: Scene, across: Domain) -> Array:
    return pointwise(operator.invert, marked_regions(border(scene._replace(domain=across)), scene))


def filled_holes(scene: Scene) -> Array:
    edge = border(scene)
    background = scene.within(pointwise(lambda part: part == 0, scene.values))

    def touched(dark: bool) -> Array:
        """The greatest label, or the least, that each piece touches. The border counts as beyond all."""
        best, least = extremes(dark)
        beyond = identity(least, scene.values.dtype)
        marker = apply_stencil(_next_label(best, beyond), scene, edge)
        everywhere = pointwise(lambda part: full(part.shape, beyond, part.dtype, part), scene.values)
        return reconstruct(marker, background.with_values(everywhere), dark, overwrite=True)

    def filled(part: Array, greatest: Array, least: Array) -> Array:
        return namespace(part).where((part == 0) & (greatest == least), greatest, part)

    return pointwise(filled, scene.values, touched(False), touched(True))


def _next_label(op: Op, at_border: Any) -> Stencil:
    def start(labels: Array, is_border: Array) -> Array:
        return select(is_border, at_border, full(labels.shape, identity(op, labels.dtype), labels.dtype, labels))

    return Stencil(op, start, lambda _, there: select(there[0] == 0, identity(op, there[0].dtype), there[0]))
