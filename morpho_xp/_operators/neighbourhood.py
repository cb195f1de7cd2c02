"""The local steps that the connected operators start from. Only neighbours inside the domain count."""

from collections.abc import Sequence

import numpy as np

from .._backends.base import Engine
from .._domains import Grid, Scene
from .._stages.neighbours import Stencil
from .._stages.values import full, ordered
from .._typing import Array, Op


def _itself(values: Array) -> Array:
    return values


def _neighbour(here: Sequence[Array], there: Sequence[Array]) -> Array:
    return there[0]


def _nothing(values: Array, *_: Array) -> Array:
    return full(values.shape, False, bool, values)


def spread(engine: Engine, scene: Scene, op: Op) -> Array:
    """The dilation ("max") or erosion ("min") by the pixel and its neighbours."""
    return engine.stencil(Stencil(op, _itself, _neighbour), scene)


def next_to(engine: Engine, scene: Scene) -> Array:
    """The pixels with a True neighbour."""
    return engine.stencil(Stencil("max", _nothing, _neighbour), scene)


def outdone(engine: Engine, scene: Scene, dark: bool) -> Array:
    """The pixels with a higher neighbour, or a lower one if `dark`."""

    def beats(here: Sequence[Array], there: Sequence[Array]) -> Array:
        return ordered(there[0]) < ordered(here[0]) if dark else ordered(there[0]) > ordered(here[0])

    return engine.stencil(Stencil("max", _nothing, beats, "lower" if dark else "higher"), scene)


def level_with(engine: Engine, scene: Scene, flagged: Array) -> Array:
    """The pixels with a flagged neighbour of their own value."""
    stencil = Stencil("max", _nothing, lambda here, there: there[1] & (there[0] == here[0]), "level")
    return engine.stencil(stencil, scene, flagged)


def border(engine: Engine, scene: Scene) -> Array:
    """The pixels with a neighbour outside the array or the domain."""
    if not isinstance(scene.domain, Grid):
        return _nothing(scene.values) if scene.inside is None else next_to(engine, Scene(~scene.inside, scene.domain))
    neighbours = len(scene.domain.offsets)  # at most 242
    counting = Stencil("sum", lambda values: full(values.shape, 0, np.uint8, values), lambda here, there: 1)
    return engine.pointwise(lambda count: count < neighbours, engine.stencil(counting, scene))
