"""NumPy arrays on Numba kernels, tile by tile on a thread pool."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..._algorithms.active_nodes import Reduction
from ..._algorithms.active_nodes import cpu as active_nodes_cpu
from ..._algorithms.active_nodes.cpu.tile_filter import Bound
from ..._algorithms.active_nodes.criterion import Criterion
from ..._algorithms.active_nodes.generic import resolve
from ..._algorithms.component_trees.cpu import whole_tree
from ..._algorithms.distance import cpu as distance_cpu
from ..._algorithms.elementwise import cpu as elementwise_cpu
from ..._algorithms.extrema import cpu as extrema_cpu
from ..._algorithms.indexing import cpu as indexing_cpu
from ..._algorithms.labelling import Regions
from ..._algorithms.labelling.cpu import joining
from ..._algorithms.labelling.cpu.regions import RunRegions
from ..._algorithms.measure.cpu import of_runs
from ..._algorithms.openings.cpu.lower_bound import lower_bound
from ..._algorithms.reconstruction.cpu import propagation, reconstruct_binary
from ..._algorithms.reconstruction.cpu.propagation import Rising
from ..._algorithms.scatter import cpu as scatter_cpu
from ..._algorithms.sorting import cpu as sorting_cpu
from ..._algorithms.spanning_forests.cpu import kruskal
from ..._algorithms.stencils import Stencil
from ..._algorithms.stencils import cpu as stencils_cpu
from ..._algorithms.tree_sweeps import cpu as tree_sweeps_cpu
from ..._algorithms.union_find import cpu as union_find_cpu
from ..._algorithms.watershed.cpu import depths, descent
from ..._arrays.domains import EdgeList, Scene
from ..._arrays.domains.grid import Side
from ..._common.types import Array
from ..._runtime.cpu import parallel, planes
from ..base import Backend

T = TypeVar("T")


def _risen(marker: Array, scene: Scene, dark: bool, overwrite: bool) -> Rising | None:
    """The marker after a budget of vector steps, where the scene suits them."""
    rising = Rising.of(marker, scene, dark, overwrite) if scene.is_raster else None
    if rising:
        rising.spend(propagation.BUDGET)
    return rising


class CpuBackend(Backend):
    connect = staticmethod(union_find_cpu.connect)
    seeded_forest = staticmethod(kruskal.seeded_forest)
    canonical = staticmethod(kruskal.canonical)
    kruskal = staticmethod(kruskal.spanning_forest)
    sweep_up = staticmethod(tree_sweeps_cpu.sweep_up)
    sweep_down = staticmethod(tree_sweeps_cpu.sweep_down)
    inherit = staticmethod(tree_sweeps_cpu.inherit)
    scatter = staticmethod(scatter_cpu.scatter)
    scatter_moment = staticmethod(scatter_cpu.scatter_moment)
    first_places = staticmethod(scatter_cpu.first_places)
    take = staticmethod(indexing_cpu.take)
    compress = staticmethod(indexing_cpu.compress)
    order = staticmethod(sorting_cpu.order)
    grid_depths = staticmethod(depths.on_grid)
    graph_depths = staticmethod(depths.on_graph)
    ways = staticmethod(descent.ways)
    depths_and_ways = staticmethod(descent.depths_and_ways)
    pointers = staticmethod(descent.pointers)
    at_roots = staticmethod(union_find_cpu.at_roots)
    squared_distances = staticmethod(distance_cpu.squared_distances)
    spread_parabolas = staticmethod(distance_cpu.spread_parabolas)
    square_roots = staticmethod(distance_cpu.square_roots)
    moments = staticmethod(of_runs)
    pointwise = staticmethod(elementwise_cpu.pointwise)

    def each(self, task: Callable[[T], Array], items: Sequence[T]) -> list[Array]:
        return parallel.run(task, items)

    def component_tree(self, scene: Scene, dark: bool) -> tuple[Array, Array, Array]:
        if scene.is_raster:
            return whole_tree.grid_tree(scene, dark)
        none = np.empty(0, np.int32)
        edges = scene.domain if isinstance(scene.domain, EdgeList) else EdgeList(0, none, none)
        return whole_tree.graph_tree(scene.values, edges, scene.inside, dark)

    def label_grid(self, scene: Scene, background: Any) -> tuple[Array, int]:
        regions = RunRegions.of(scene, background)
        return regions.painted(), regions.total

    def stencil(self, stencil: Stencil, scene: Scene, *others: Array) -> Array:
        return (stencils_cpu.stencil if scene.is_raster else super().stencil)(stencil, scene, *others)

    def regions(self, scene: Scene, background: Any) -> Regions:
        return (RunRegions.of if scene.is_raster else super().regions)(scene, background)

    def plateaus(self, scene: Scene, dark: bool) -> tuple[Regions, Array]:
        return (extrema_cpu.plateaus if scene.is_raster else super().plateaus)(scene, dark)

    def extrema(self, scene: Scene, dark: bool) -> Array:
        return (extrema_cpu.extrema if scene.is_raster else super().extrema)(scene, dark)

    def reconstruct(self, marker: Array, scene: Scene, dark: bool, overwrite: bool = False) -> Array:
        rising = _risen(marker, scene, dark, overwrite)
        if rising is None:
            return super().reconstruct(marker, scene, dark)
        if rising.has_converged:
            return rising.as_values()
        nodes, _, finish = active_nodes_cpu.reduce_to_active(scene, dark, None, rising.as_bound())
        return finish(resolve(self, nodes, dark, None)[0])

    def _plain_opening(self, scene: Scene, dark: bool, criterion: Criterion) -> Array:
        nodes, _, finish = active_nodes_cpu.reduce_to_active(scene, dark, criterion, None)
        return finish(resolve(self, nodes, dark, criterion)[0])

    def reconstruct_binary(self, marker: Array, scene: Scene, dark: bool) -> Array:
        if not scene.is_raster:
            return super().reconstruct_binary(marker, scene, dark)
        marked = planes.packed(marker)
        return reconstruct_binary(~marked if dark else marked, scene, dark)

    def reconstruct_from_sides(self, scene: Scene, dark: bool) -> Array:
        if not scene.is_raster or scene.values.dtype != bool:
            return super().reconstruct_from_sides(scene, dark)
        return reconstruct_binary(planes.side_plane(scene.grid.shape, scene.grid.outer_sides), scene, dark)

    def reduce_to_active(
        self, scene: Scene, dark: bool, goal: Criterion | Array, sides: tuple[Side, ...] = ()
    ) -> Reduction:
        if not scene.is_raster:
            return super().reduce_to_active(scene, dark, goal, sides)
        if isinstance(goal, Criterion):
            return active_nodes_cpu.reduce_to_active(
                scene, dark, goal, lower_bound(scene, dark, goal, self._plain_opening, sides), sides
            )
        rising = _risen(goal, scene, dark, overwrite=False)
        return active_nodes_cpu.reduce_to_active(scene, dark, None, rising.as_bound() if rising else Bound(goal), sides)
