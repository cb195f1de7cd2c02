"""Reconstruction across chunks, by merging their active nodes."""

import functools

from ..._arrays.domains import Scene
from ..._arrays.values import combine, copy, extremes, identity
from ..._common.types import Array
from ..._runtime.chunked.chunk import Chunk
from ..._runtime.chunked.passes import TwoPasses
from ..._runtime.chunked.plan import summary_of
from ..._runtime.chunked.scheme import Answer, Summary, merge_up, send_down
from ..active_nodes.chunked import IncreasingFilter
from ..indexing import take
from . import generic, reconstruct, tree_for_marker


def _from_faces(dark: bool, chunk: Chunk, told: tuple[Answer, Summary]) -> Array:
    """Once the result on its faces is known, a chunk needs no tree: those pixels join its marker."""
    (values,), summary = told
    best, marker = extremes(dark)[0], copy(chunk.others[0])
    for side, (nodes, _) in summary.faces.items():
        window = chunk.scene.grid.face(side)
        on_face = take(values, nodes.clip(-1), identity(best, values.dtype))
        marker[window] = combine(best, marker[window], chunk.to_device_of(on_face))
    return reconstruct(marker, chunk.scene, dark, overwrite=True)


def reconstruct_grey(marker: Array, scene: Scene, dark: bool, overwrite: bool) -> Array:
    problem = IncreasingFilter(dark, None, tree_for_marker)
    passes = TwoPasses(problem, scene, marker)
    merge_up(passes, problem)
    send_down(passes, problem)
    patch = functools.partial(_from_faces, dark)
    return passes.second_pass(patch, lambda index: [("answer", (0, *index)), summary_of(index)], scene.values.dtype)


def reconstruct_from_border(scene: Scene, dark: bool) -> Array:
    return generic.reconstruct_from_any_border(scene, dark)
