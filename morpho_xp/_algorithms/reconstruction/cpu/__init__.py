"""Reconstruction by SIMD passes over rows.

After a budget of work, the tiles' trees finish it. So no input takes quadratic time.
"""

import numpy as np

from ...._arrays.domains import Scene
from ...._arrays.domains.grid import Side
from ...._arrays.values import extremes, identity
from ...._runtime.cpu import parallel
from ...._runtime.cpu.keys import key_reader
from ...._runtime.cpu.planes import border_plane, inverted, packed, unpacked
from ...active_nodes import ActiveTree, final_image
from ...active_nodes.cpu import reduce_to_active
from ...active_nodes.cpu.tile_filter import Bound
from ...labelling.cpu.regions import RunRegions
from .. import generic
from .propagation import Propagation, budget_for
from .rotation import Rotation


def _reached_from(seeds: np.ndarray, scene: Scene, dark: bool) -> np.ndarray:
    """The binary reconstruction from a plane of `seeds`. Complements are taken on bits, where they cost little."""
    regions = RunRegions.of(scene, dark)
    reached = regions.chosen(regions.holding_bits(seeds))
    return unpacked(inverted(reached) if dark else reached, scene.grid.shape)


def reconstruct_binary(marker: np.ndarray, scene: Scene, dark: bool) -> np.ndarray:
    if not scene.is_raster:
        return generic.reconstruct_binary(marker, scene, dark)
    if rotation := Rotation.of(scene):
        return rotation.restored(reconstruct_binary(rotation.array(marker), rotation.scene(scene), dark))
    return _reached_from(inverted(packed(marker)) if dark else packed(marker), scene, dark)


def reconstruct_from_border(scene: Scene, dark: bool) -> np.ndarray:
    if rotation := Rotation.of(scene):
        return rotation.restored(reconstruct_from_border(rotation.scene(scene), dark))
    if scene.is_raster and scene.values.dtype == bool:
        return _reached_from(border_plane(scene), scene, dark)
    if not scene.is_raster or scene.inside is not None:
        return generic.reconstruct_from_border(scene, dark)
    return reconstruct_grey(_border_marker(scene, dark), scene, dark, overwrite=True)


def _border_marker(scene: Scene, dark: bool) -> np.ndarray:
    image = scene.values
    grid = scene.grid
    marker = parallel.full(image.size, image.dtype, identity(extremes(dark)[0], image.dtype)).reshape(image.shape)

    def copy_face(side: Side) -> None:
        marker[grid.face(side)] = image[grid.face(side)]

    def copy_faces(layers: tuple[int, int]) -> None:
        for window in (grid.face(side) for side in grid.outer_sides if side[0]):
            marker[slice(*layers)][window] = image[slice(*layers)][window]

    spans = parallel.spans(len(image), max(1, 2 * parallel.BLOCK * len(image) // image.size))
    parallel.run_if_large(copy_faces, spans, image.size // 64)
    parallel.run_if_large(copy_face, [side for side in grid.outer_sides if not side[0]], image[0].size // 4)
    return marker


def reconstruct_from_seeds(seeds: np.ndarray, scene: Scene, dark: bool) -> np.ndarray:
    if scene.values.dtype == bool or Rotation.of(scene) or not Propagation.suits(scene):
        return generic.reconstruct_from_seeds(seeds, scene, dark)
    return _finished(Propagation(key_reader(scene.values, seeds, dark), scene, dark, None))


def reconstruct_grey(marker: np.ndarray, scene: Scene, dark: bool, overwrite: bool) -> np.ndarray:
    if rotation := Rotation.of(scene):
        rotated = rotation.array(marker)
        overwrite = overwrite or not np.may_share_memory(rotated, marker)
        return rotation.restored(reconstruct_grey(rotated, rotation.scene(scene), dark, overwrite))
    if not Propagation.suits(scene):
        return generic.reconstruct_grey(marker, scene, dark, overwrite)
    memory = marker if overwrite and marker.flags.carray else None
    return _finished(Propagation(key_reader(marker, None, dark), scene, dark, memory))


def _finished(state: Propagation) -> np.ndarray:
    state.spend(budget_for(state.scene))
    if state.has_converged:
        return state.as_values()
    return final_image(reduce_to_active(state.scene, state.dark, None, state.as_bound()), state.dark, None)


def tree_for_marker(scene: Scene, dark: bool, marker: np.ndarray, sides: tuple[Side, ...] = ()) -> ActiveTree:
    if not scene.is_raster:
        return generic.tree_for_marker(scene, dark, marker, sides)
    return reduce_to_active(scene, dark, None, _propagated(marker, scene, dark), sides)


def _propagated(marker: np.ndarray, scene: Scene, dark: bool) -> Bound:
    if rotation := Rotation.of(scene):
        return rotation.restored_bound(_propagated(rotation.array(marker), rotation.scene(scene), dark))
    if not Propagation.suits(scene):
        return Bound(marker)
    state = Propagation(key_reader(marker, None, dark), scene, dark, None)
    state.spend(budget_for(state.scene))
    return state.as_bound()
