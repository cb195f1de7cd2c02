"""The border of a domain."""

import numpy as np

from .._domains import Grid, Scene
from .._engine.interface import Engine
from .._stages.neighbours import NEXT_TO, Stencil, nothing
from .._stages.values import full
from .._typing import Array


def border(engine: Engine, scene: Scene) -> Array:
    """The pixels with a neighbour outside the array or the domain."""
    if not isinstance(scene.domain, Grid):
        return (
            nothing(scene.values)
            if scene.inside is None
            else engine.stencil(NEXT_TO, Scene(~scene.inside, scene.domain))
        )
    neighbours = len(scene.domain.offsets)  # at most 242
    counting = Stencil("sum", lambda values: full(values.shape, 0, np.uint8, values), lambda here, there: 1)
    return engine.pointwise(lambda count: count < neighbours, engine.stencil(counting, scene))
