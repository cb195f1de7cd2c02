"""The border of a domain, and the reconstruction from it, in any engine's own steps."""

import numpy as np

from .._algorithms.stencils import NEXT_TO, Stencil, nothing
from .._arrays.domains import Grid, Scene
from .._arrays.values import extremes, full, identity, select
from .._common.types import Array
from .interface import Engine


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


def reconstruct_from_border(engine: Engine, scene: Scene, dark: bool) -> Array:
    lowest = identity(extremes(dark)[0], scene.values.dtype)
    marker = engine.pointwise(lambda edge, values: select(~edge, lowest, values), border(engine, scene), scene.values)
    return engine.reconstruct(marker, scene, dark, overwrite=True)
