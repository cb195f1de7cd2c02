"""The operations on whole images that every backend has."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._algorithms.active_nodes import ActiveNodes, Reduction
from .._algorithms.active_nodes.criterion import Criterion
from .._algorithms.active_nodes.generic import resolve
from .._algorithms.distance import Metric
from .._algorithms.labelling import Regions
from .._algorithms.labelling.generic import LabelImage
from .._algorithms.scatter.moments import COUNT, Moment
from .._algorithms.stencils import LEVEL_WITH, Stencil, outdone
from .._algorithms.stencils.generic import apply_on_grid
from .._algorithms.watershed.arrivals import STUCK
from .._arrays import indexing
from .._arrays.domains import EdgeList, Grid, PixelGraph, Scene
from .._arrays.domains.grid import Side
from .._arrays.values import (
    cast,
    combine,
    constant,
    equal,
    extremes,
    flat,
    full,
    identity,
    index_dtype,
    kind,
    namespace,
    select,
)
from .._common.types import Array
from .primitives import Primitives


class Backend(Primitives):
    """Compositions of the primitives, each of which a backend may fuse."""

    def stencil(self, stencil: Stencil, scene: Scene, *others: Array) -> Array:
        arrays = (scene.values, *others)
        domain = scene.domain
        if isinstance(domain, Grid):
            return apply_on_grid(stencil, domain, scene.inside, *arrays)
        out = flat(stencil.start(*arrays))
        for a, b in (domain.sources, domain.targets), (domain.targets, domain.sources):
            ends = [[self.take(flat(array), end) for array in arrays] for end in (a, b)]
            term = stencil.term(*ends)
            if stencil.earlier_term:
                term = namespace(term).where(b < a, stencil.earlier_term(*ends), term)
            if scene.inside is not None:
                term = select(~self.take(flat(scene.inside), b), identity(stencil.op, term.dtype), term)
            out = combine(stencil.op, out, self.scatter(a, term, domain.size, stencil.op))
        return namespace(out).reshape(out, scene.values.shape)

    def label(self, scene: Scene, background: Any) -> tuple[Array, int]:
        """Number from 1, by first pixel, the flat zones of any value but `background` (None: of any value)."""
        if isinstance(scene.domain, Grid):
            return self.label_grid(scene, background)
        size = scene.domain.size
        values = flat(scene.values)
        wanted = full(size, True, bool, values) if scene.inside is None else flat(scene.inside)
        if background is not None:
            wanted = wanted & ~equal(values, constant(background, values))
        _, a, b = self.edges_within(scene.domain, wanted)
        joined = equal(self.take(values, a), self.take(values, b))
        labels, count = self.number(self.connect(EdgeList(size, *self.compress(joined, a, b))), wanted)
        return namespace(labels).reshape(labels, scene.values.shape), count

    def number(self, first: Array, wanted: Array | None) -> tuple[Array, int]:
        """Labels from 1 and their count, given the first vertex of each vertex's region; 0 where not wanted."""
        starts = indexing.is_root(first) if wanted is None else indexing.is_root(first) & wanted
        numbers = indexing.running_count(starts)
        labels = self.take(numbers, first)
        return (labels if wanted is None else select(~wanted, 0, labels)), int(numbers[-1]) if first.shape[0] else 0

    def regions(self, scene: Scene, background: Any) -> Regions:
        """Those that `label` numbers."""
        return LabelImage(self, *self.label(scene, background))

    def marked(self, marker: Array, scene: Scene) -> Array:
        """The regions, each of one value other than 0, that hold a marked pixel."""
        regions = self.regions(scene, False)
        return regions.painted(regions.holding(marker))

    def reconstruct_binary(self, marker: Array, scene: Scene, dark: bool) -> Array:
        """The components of the image, or if `dark` of its background, that the marker reaches."""
        return ~self.marked(~marker, scene.showing(~scene.values)) if dark else self.marked(marker, scene)

    def large(self, scene: Scene, passes: Callable[[Array], Array]) -> Array:
        """The regions whose numbers of pixels pass."""
        regions = self.regions(scene, False)
        return regions.painted(passes(regions.sizes()))

    def plateaus(self, scene: Scene, dark: bool) -> tuple[Regions, Array]:
        """Neighbours that nothing outdoes are level, so they form plateaus. Also whether each runs into a slope."""
        slope = self.stencil(outdone(dark), scene)
        regions = self.regions(Scene(~slope if scene.inside is None else scene.inside & ~slope, scene.domain), False)
        return regions, regions.holding(self.stencil(LEVEL_WITH, scene, slope))

    def extrema(self, scene: Scene, dark: bool) -> Array:
        regions, leaks = self.plateaus(scene, dark)
        return regions.painted(~leaks)

    def descend(self, scene: Scene, ways: Array, seeds: Array, is_capped: bool) -> Array:
        """The seed in which each pixel's path of `ways` ends, or 0. The scene shows the levels.

        Where the depths are capped, the pixels beyond the cap are stuck. The spanning forest of their flat relief
        leads them to the *shore*: their level neighbours that have a way or a seed.
        """
        up = self.pointers(ways, scene.grid, seeds)
        stuck = self.pointwise(lambda way, seed: (way == STUCK) & (seed == 0), ways, seeds) if is_capped else None
        if stuck is not None and bool(namespace(stuck).any(stuck)):
            shore = self.stencil(LEVEL_WITH, scene, stuck) & ~stuck & (True if scene.inside is None else scene.inside)
            landings = indexing.positions(flat(shore))
            names = full(up.shape, 0, up.dtype, up)
            self.put(names, landings, landings + 1)
            lake = PixelGraph(full(shore.shape, 0, np.uint8, shore), scene.grid, stuck | shore, "relief")
            landing = self.seeded_forest(lake, namespace(names).reshape(names, shore.shape))
            pixels = indexing.positions(flat(stuck & (landing != 0)))
            self.put(up, pixels, self.take(flat(landing), pixels) - 1)
        return self.at_roots(up, seeds)

    def depths(self, scene: Scene, markers: Array, reach: int | None) -> Array:
        """Of a flood whose levels the scene shows, up to `reach`. Where it never comes they are high."""
        if scene.is_raster:
            return self.grid_depths(scene, markers, reach)
        size = scene.domain.size
        cap = size if reach is None else min(reach, size)
        depth = full(markers.shape, cap, index_dtype(size + 1), markers)
        depth = select(markers != 0, 0, select(self.stencil(outdone(dark=True), scene), min(cap, 1), depth))
        if isinstance(scene.domain, Grid):
            return depth
        _, a, b = scene.domain if scene.inside is None else self.edges_within(scene.domain, flat(scene.inside))
        is_level = equal(self.take(flat(scene.values), a), self.take(flat(scene.values), b))
        depth = self.graph_depths(EdgeList(size, *self.compress(is_level, a, b)), flat(depth))
        return namespace(depth).reshape(depth, markers.shape)

    def depths_and_ways(self, scene: Scene, markers: Array, reach: int | None) -> tuple[Array, Array]:
        depth = self.grid_depths(scene, markers, reach)
        return depth, self.ways(scene, depth)

    def graph_depths(self, edges: EdgeList, depth: Array) -> Array:
        """Lower each depth to 1 more than its neighbours', given those that are 0 or 1. It takes a round for each."""
        xp = namespace(depth)
        deepening = Stencil("min", lambda own: own, lambda here, there: there[0] + 1)
        while not bool(xp.all((lowered := self.stencil(deepening, Scene(depth, edges))) == depth)):
            depth = lowered
        return depth

    def squared_distances(self, objects: Array, metric: Metric) -> Array:
        """From each pixel to the nearest False one."""
        squared = select(objects, metric.far, full(objects.shape, 0, metric.dtype, objects))
        for axis in range(objects.ndim):
            squared = self.spread_parabolas(squared, axis, metric) if objects.shape[axis] > 1 else squared
        return squared

    def square_roots(self, squared: Array, metric: Metric, dtype: np.dtype) -> Array:
        """May overwrite `squared`."""
        return metric.distances(squared, dtype)

    def moments(self, index: Array, size: int, grid: Grid, moments: Sequence[Moment]) -> list[Array]:
        """`scatter_moment` for each, of labels that come in runs. The totals of label 0 are unspecified."""
        return [self.own_moment(index, size, grid, moment) for moment in moments]

    def canonical(self, parent: Array, altitude: Array) -> tuple[Array, Array]:
        """A hierarchy without the inner nodes at their parent's altitude. May overwrite it.

        Only the inner nodes, which follow the leaves, have an altitude.
        """
        xp = namespace(parent)
        leaves = parent.shape[0] - altitude.shape[0]
        inner = parent[leaves:] - leaves
        keep = indexing.is_root(inner) | ~equal(altitude, self.take(altitude, inner))
        number = self.inherit(inner, keep, cast(indexing.running_count(keep), parent.dtype) + (leaves - 1))
        above, altitude = self.compress(keep, parent[leaves:], altitude)
        parent = xp.concat([parent[:leaves], above])
        return xp.where(parent < leaves, parent, self.take(number, parent - leaves)), altitude

    def own_moment(self, node_map: Array, size: int, domain: Any, moment: Moment) -> Array:
        """The moment of each node's own pixels. A graph has counts only."""
        if moment == COUNT:
            return self.count(node_map, size)
        return self.scatter_moment(node_map, size, domain, moment)

    def reduce_to_active(
        self, scene: Scene, dark: bool, goal: Criterion | Array, sides: tuple[Side, ...] = ()
    ) -> Reduction:
        """The start of an opening by a criterion, or of a reconstruction from a marker.

        A backend may leave out the nodes that it finds inactive, knowing that the image goes on beyond `sides`.
        """
        parent, level, node_map = self.component_tree(scene, dark)
        size = parent.shape[0]
        sure_level = None
        moments = []
        if isinstance(goal, Criterion):
            moments = [self.own_moment(node_map, size, scene.domain, moment) for moment in goal.moments]
        else:
            sure_level = self.scatter(node_map, goal, size, extremes(dark)[0])
        nodes = ActiveNodes(parent, level, sure_level, None, moments)
        return Reduction(nodes, node_map.__getitem__, functools.partial(self.take, index=node_map))

    def opening(self, scene: Scene, dark: bool, criterion: Criterion) -> Array:
        nodes, _, finish = self.reduce_to_active(scene, dark, criterion)
        return finish(resolve(self, nodes, dark, criterion)[0])

    def reconstruct(self, marker: Array, scene: Scene, dark: bool, overwrite: bool = False) -> Array:
        """With `overwrite`, the marker's memory is free to be used."""
        nodes, _, finish = self.reduce_to_active(scene, dark, marker)
        return finish(resolve(self, nodes, dark, None)[0])

    def reconstruct_from_sides(self, scene: Scene, dark: bool) -> Array:
        """The marker is the image on the outer sides of its grid."""
        values = scene.values
        grid = scene.grid
        marker = full(values.shape, identity(extremes(dark)[0], values.dtype), values.dtype, values)
        for side in grid.outer_sides if grid.size else ():
            marker[grid.face(side)] = values[grid.face(side)]
        if kind(values) == "b":
            return self.reconstruct_binary(marker, scene, dark)
        return self.reconstruct(marker, scene, dark, overwrite=True)
