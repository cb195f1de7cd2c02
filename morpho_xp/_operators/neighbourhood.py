"""The local steps that the connected operators start from. Only neighbours inside the domain count."""

from collections.abc import Sequence

import numpy as np

from .._backends.base import Engine
from .._domains import Grid, Scene
from .._stages.neighbours import Stencil, nothing
from .._stages.values import full
from .._typing import Array, Op


def _itself(values: Array) -> Array:
    return values


def _neighbour(here: Sequence[Array], there: Sequence[Array]) -> Array:
    return there[0]


def spread(engine: Engine, scene: Scene, op: Op) -> Array:
    """The dilation ("max") or erosion ("min") by the pixel and its neighbours."""
    return engine.stencil(Stencil(op, _itself, _neighbour), scene)


def next_to(engine: Engine, scene: Scene) -> Array:
    """The pixels with a True neighbour."""
    return engine.stencil(Stencil("max", nothing, _neighbour), scene)


def border(engine: Engine, scene: Scene) -> Array:
    """The pixels with a neighbour outside the array or the domain."""
    if not isinstance(scene.domain, Grid):
        return nothing(scene.values) if scene.inside is None else next_to(engine, Scene(~scene.inside, scene.domain))
    neighbours = len(scene.domain.offsets)  # at most 242
    counting = Stencil("sum", lambda values: full(values.shape, 0, np.uint8, values), lambda here, there: 1)
    return engine.pointwise(lambda count: count < neighbours, engine.stencil(counting, scene))
