"""Operations between each pixel and its neighbours."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import EdgeList, Scene
from ..._arrays.values import equal, full, less
from ..._common.types import Array, Op
from ..._runtime.dispatch import primitive
from ..elementwise import pointwise

Term = Callable[[Sequence[Array], Sequence[Array]], Array]


class Stencil(NamedTuple):
    """Each pixel starts from ``start(*here)``, and merges by `op` one ``term(here, there)`` per neighbour."""

    op: Op
    start: Callable[..., Array]
    term: Term
    earlier_term: Term | None = None  # if it differs for the neighbours that come earlier in C order


def all_false(values: Array, *_: Array) -> Array:
    """The start of a stencil that looks for neighbours."""
    return full(values.shape, False, bool, values)


def _itself(values: Array) -> Array:
    return values


def _neighbour(here: Sequence[Array], there: Sequence[Array]) -> Array:
    return there[0]


def neighbourhood_extreme(op: Op) -> Stencil:
    """The dilation ("max") or erosion ("min") by the pixel and its neighbours."""
    return Stencil(op, _itself, _neighbour)


HAS_TRUE_NEIGHBOUR = Stencil("max", all_false, _neighbour)  # finds the pixels with a True neighbour


def is_higher(there: Array, here: Array, dark: bool) -> Array:
    return less(there, here) if dark else less(here, there)


def has_higher_neighbour(dark: bool) -> Stencil:
    """The stencil that finds the pixels with a higher neighbour, or with a lower one if `dark`."""
    return Stencil("max", all_false, lambda here, there: is_higher(there[0], here[0], dark))


# Given flags, finds the pixels with a flagged neighbour of their own value.
HAS_FLAGGED_EQUAL_NEIGHBOUR = Stencil("max", all_false, lambda here, there: there[1] & equal(there[0], here[0]))


@primitive
def apply_stencil(stencil: Stencil, scene: Scene, *others: Array) -> Array:
    """The stencil on the scene's values and any other arrays. Neighbours outside the domain give no term."""


@primitive
def outer_pixels(scene: Scene) -> Array:
    """The pixels on the outer sides of a grid."""


def border(scene: Scene) -> Array:
    """The pixels with a neighbour outside the array or the domain."""
    if isinstance(scene.domain, EdgeList):
        if scene.inside is None:
            return all_false(scene.values)
        return apply_stencil(HAS_TRUE_NEIGHBOUR, Scene(~scene.inside, scene.domain))
    if scene.inside is None:
        return outer_pixels(scene)
    neighbours = len(scene.domain.offsets)  # at most 242
    counting = Stencil("sum", lambda values: full(values.shape, 0, np.uint8, values), lambda here, there: 1)
    return pointwise(lambda count: count < neighbours, apply_stencil(counting, scene))
