"""Reconstruction by SIMD passes over rows.

After a budget of work, the tiles' trees finish it. So no input takes quadratic time.
"""

import numpy as np

from ...._arrays.domains import Scene
from ...._arrays.domains.grid import Side
from ...._runtime.cpu.planes import packed, side_plane, unpacked
from ...active_nodes import ActiveTree, final_image
from ...active_nodes.cpu import reduce_to_active
from ...active_nodes.cpu.tile_filter import Bound
from ...labelling.cpu.regions import RunRegions
from .. import generic
from . import propagation
from .propagation import Propagation


def _reached_from(seeds: np.ndarray, scene: Scene, dark: bool) -> np.ndarray:
    """The binary reconstruction from a plane of `seeds`. Complements are taken on bits, where they cost little."""
    regions = RunRegions.of(scene, dark)
    reached = regions.chosen(regions.holding_bits(seeds))
    return unpacked(~reached if dark else reached, scene.grid.shape)


def reconstruct_binary(marker: np.ndarray, scene: Scene, dark: bool) -> np.ndarray:
    if not scene.is_raster:
        return generic.reconstruct_binary(marker, scene, dark)
    return _reached_from(~packed(marker) if dark else packed(marker), scene, dark)


def reconstruct_from_border(scene: Scene, dark: bool) -> np.ndarray:
    if not scene.is_raster or scene.inside is not None or scene.values.dtype != bool:
        return generic.reconstruct_from_border(scene, dark)
    return _reached_from(side_plane(scene.grid.shape, scene.grid.outer_sides), scene, dark)


def _propagated(marker: np.ndarray, scene: Scene, dark: bool, overwrite: bool) -> Propagation | None:
    """The marker after a budget of SIMD passes. None if the scene does not suit them."""
    state = Propagation.of(marker, scene, dark, overwrite) if scene.is_raster else None
    if state:
        state.spend(propagation.BUDGET)
    return state


def reconstruct_grey(marker: np.ndarray, scene: Scene, dark: bool, overwrite: bool) -> np.ndarray:
    state = _propagated(marker, scene, dark, overwrite)
    if state is None:
        return generic.reconstruct_grey(marker, scene, dark, overwrite)
    if state.has_converged:
        return state.as_values()
    return final_image(reduce_to_active(scene, dark, None, state.as_bound()), dark, None)


def tree_for_marker(scene: Scene, dark: bool, marker: np.ndarray, sides: tuple[Side, ...] = ()) -> ActiveTree:
    if not scene.is_raster:
        return generic.tree_for_marker(scene, dark, marker, sides)
    state = _propagated(marker, scene, dark, overwrite=False)
    return reduce_to_active(scene, dark, None, state.as_bound() if state else Bound(marker), sides)
