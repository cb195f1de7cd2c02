"""Stencils on chunks: the first pass keeps each chunk's faces, from which its neighbours build their halos."""

import itertools
from typing import Any

import numpy as np

from .._domains import Grid, Scene
from .._domains.grid import Offset, Side
from .._stages.neighbours import Stencil
from .._stages.values import full
from .._typing import Array
from .chunk import Chunk
from .rereading import Index
from .tasks import TwoPasses

Shell = dict[Side, list[np.ndarray]]


def _arrays(chunk: Chunk) -> list[Array]:
    """The stencil's arrays, and last the domain."""
    values, _, inside = chunk.scene
    return [values, *chunk.others, full(values.shape, True, bool, values) if inside is None else inside]


def _shell(chunk: Chunk) -> Shell:
    arrays = _arrays(chunk)
    grid = chunk.scene.grid
    return {side: [np.array(chunk.backend.to_host(each[grid.face(side)])) for each in arrays] for side in chunk.sides}


def _directions(grid: Grid) -> list[Offset]:
    """The chunks in which a pixel can have a neighbour."""
    directions = {
        direction for offset in grid.offsets for direction in itertools.product(*[{0, step} for step in offset])
    }
    return sorted(filter(any, directions))


def stencil(rule: Stencil, scene: Scene, *others: Array) -> Array:
    passes = TwoPasses(rule, scene, *others)
    grid = scene.grid
    shells = passes.first_pass(_shell)
    directions = _directions(grid)
    masked = passes.masked

    def neighbours(index: Index) -> list[Any]:
        return [shells.get(tuple(x + step for x, step in zip(index, direction))) for direction in directions]

    def apply(chunk: Chunk, around: list[Shell | None]) -> Array:
        arrays = _arrays(chunk)
        shape = chunk.scene.grid.shape
        low, high = ([int((axis, end) in chunk.sides) for axis in range(grid.ndim)] for end in (0, 1))
        wide = tuple(map(sum, zip(low, shape, high)))
        core = tuple(slice(start, start + side) for start, side in zip(low, shape))
        padded = [full(wide, 0, array.dtype, array) for array in arrays]
        for target, array in zip(padded, arrays):
            target[core] = array
        for direction, shell in zip(directions, around):
            if shell is not None:
                axis = next(axis for axis, step in enumerate(direction) if step)
                source = tuple((slice(None), slice(1), slice(-1, None))[step] for step in direction)
                halo = tuple((middle, slice(-1, None), slice(1))[step] for step, middle in zip(direction, core))
                for target, face in zip(padded, shell[axis, int(direction[axis] < 0)]):
                    target[halo] = chunk.beside(face[source])
        values, *rest, inside = padded
        local = Scene(values, grid.part(wide, grid.origin), inside if masked else None)
        return chunk.backend.stencil(rule, local, *rest)[core]

    dtype = rule.start(*(np.empty(0, array.dtype) for array in (scene.values, *others))).dtype
    return passes.second_pass(apply, passes.small(list(shells.values())), neighbours, dtype)
