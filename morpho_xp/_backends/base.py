"""The primitives that a backend supplies, and the compositions of them that it may fuse."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

import numpy as np

from .._domains import EdgeList, Grid, Scene, Spanning, WeightedGraph
from .._domains.grid import Side
from .._stages import resolution, weighting
from .._stages.neighbours import LEVEL_WITH, Stencil, apply_on_grid, outdone
from .._stages.statistics import COUNT, Criterion, Moment
from .._stages.values import cast, combine, constant, extremes, flat, full, identity, namespace, select
from .._typing import Array, Op
from .regions import LabelImage, Regions
from .undecided import Settling, Undecided, settle

T = TypeVar("T")


class Engine(Protocol):
    """What operators on images need: met by every backend, and chunk by chunk for Dask.

    Grey results are unspecified outside the scene's domain.
    """

    def delivered(self, result: Array) -> Array: ...
    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array: ...
    def stencil(self, stencil: Stencil, scene: Scene, *others: Array) -> Array: ...
    def label(self, scene: Scene, background: Any) -> tuple[Array, Any]: ...
    def marked(self, marker: Array, scene: Scene) -> Array: ...
    def extrema(self, scene: Scene, dark: bool) -> Array: ...
    def reconstruct(self, marker: Array, scene: Scene, dark: bool) -> Array: ...
    def seeded_forest(self, graph: Any, markers: Array) -> Array: ...


class Backend(ABC):
    """Trees are parent arrays in which parents come after their children and a root is its own parent."""

    def working_on(self, array: Array) -> AbstractContextManager[Any]:
        """The context of a call. Infinities are ordinary levels, so arithmetic on them is no cause for a warning."""
        return np.errstate(all="ignore")

    def to_host(self, array: Array) -> np.ndarray:
        """Only for the summaries of chunks, which travel between machines anyway."""
        return np.asarray(array)

    # Primitives

    @abstractmethod
    def component_tree(self, scene: Scene, dark: bool) -> tuple[Array, Array, Array]:
        """The parent and level of each node, and the node of each pixel (-1 outside)."""

    @abstractmethod
    def label_grid(self, scene: Scene, background: Any) -> tuple[Array, int]:
        """See `label`."""

    @abstractmethod
    def connect(self, edges: EdgeList) -> Array:
        """For each vertex, the first vertex of its connected component."""

    @abstractmethod
    def kruskal(self, graph: WeightedGraph) -> Spanning: ...

    @abstractmethod
    def seeded_forest(self, graph: WeightedGraph, markers: Array) -> Array:
        """For each vertex, the marker at the root of its tree in the minimum spanning forest, or 0."""

    @abstractmethod
    def sweep_up(self, parent: Array, values: Array, op: Op) -> Array:
        """Each node's value merged with all its descendants'. May overwrite `values`."""

    @abstractmethod
    def sweep_down(self, parent: Array, values: Array, op: Op) -> Array:
        """Each node's value merged with all its ancestors'. May overwrite `values`."""

    @abstractmethod
    def inherit(self, parent: Array, keep: Array, values: Array) -> Array:
        """The value of the nearest node, from each node towards its root, that is kept or is that root."""

    @abstractmethod
    def scatter(self, index: Array, values: Array, size: int, op: Op) -> Array:
        """`values` merged into `size` bins by `index`, skipping -1."""

    @abstractmethod
    def scatter_moment(self, node_map: Array, size: int, grid: Grid, moment: Moment) -> Array:
        """`scatter` of what each pixel creates for `moment`, with no array of coordinates."""

    # Compositions

    def take(self, values: Array, index: Array, fill: Any = 0) -> Array:
        return resolution.resolve(values, index, fill)

    def put(self, target: Array, index: Array, values: Array) -> None:
        """Store `values` at distinct indices. The array API has no such assignment, though NumPy and CuPy do."""
        target[index] = values

    def compress(self, flags: Array, *arrays: Array) -> list[Array]:
        """The entries of each array where the flag is set."""
        chosen = resolution.positions(flags)
        return [self.take(array, chosen) for array in arrays]

    def edges_within(self, edges: EdgeList, inside: Array) -> EdgeList:
        size, a, b = edges
        return EdgeList(size, *self.compress(self.take(inside, a) & self.take(inside, b), a, b))

    def order(self, keys: Sequence[Array]) -> Array:
        """The stable permutation that sorts by `keys`, the most significant first."""
        order = weighting.stable_order(keys[-1])
        for key in reversed(keys[:-1]):
            order = self.take(order, weighting.stable_order(self.take(key, order)))
        return order

    def each(self, task: Callable[[T], Array], items: Sequence[T]) -> list[Array]:
        """Independent tasks, which a backend may run at once."""
        return [task(item) for item in items]

    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array:
        return function(*arrays)

    def delivered(self, result: Array) -> Array:
        """An operator's result as the user gets it."""
        return result

    def count(self, index: Array, size: int) -> Array:
        """How often each of ``range(size)`` occurs in `index`."""
        index = flat(index)
        return self.scatter_moment(index, size, Grid.of(index.shape, 1), COUNT)

    def stencil(self, stencil: Stencil, scene: Scene, *others: Array) -> Array:
        arrays, domain = (scene.values, *others), scene.domain
        if isinstance(domain, Grid):
            return apply_on_grid(stencil, domain, scene.inside, *arrays)
        out = flat(stencil.start(*arrays))
        for a, b in (domain.sources, domain.targets), (domain.targets, domain.sources):
            term = stencil.term(*([self.take(flat(array), end) for array in arrays] for end in (a, b)))
            if scene.inside is not None:
                term = select(~self.take(flat(scene.inside), b), identity(stencil.op, term.dtype), term)
            out = combine(stencil.op, out, self.scatter(a, term, domain.size, stencil.op))
        return namespace(out).reshape(out, scene.values.shape)

    def label(self, scene: Scene, background: Any) -> tuple[Array, int]:
        """Number from 1, by first pixel, the flat zones of any value but `background` (None: of any value)."""
        if isinstance(scene.domain, Grid):
            return self.label_grid(scene, background)
        size, values = scene.domain.size, flat(scene.values)
        wanted = full(size, True, bool, values) if scene.inside is None else flat(scene.inside)
        if background is not None:
            wanted = wanted & (values != constant(background, values))
        _, a, b = self.edges_within(scene.domain, wanted)
        joined = self.take(values, a) == self.take(values, b)
        labels, count = self.number(self.connect(EdgeList(size, *self.compress(joined, a, b))), wanted)
        return namespace(labels).reshape(labels, scene.values.shape), count

    def number(self, first: Array, wanted: Array | None) -> tuple[Array, int]:
        """Labels from 1 and their count, given the first vertex of each vertex's region; 0 where not wanted."""
        starts = resolution.is_root(first) if wanted is None else resolution.is_root(first) & wanted
        numbers = resolution.running_count(starts)
        labels = self.take(numbers, first)
        return (labels if wanted is None else select(~wanted, 0, labels)), int(numbers[-1]) if first.shape[0] else 0

    def regions(self, scene: Scene, background: Any) -> Regions:
        """Those that `label` numbers."""
        return LabelImage(self, *self.label(scene, background))

    def marked(self, marker: Array, scene: Scene) -> Array:
        """The components of a binary scene that hold a marked pixel."""
        regions = self.regions(scene, False)
        return regions.painted(regions.holding(marker))

    def large(self, scene: Scene, passes: Callable[[Array], Array]) -> Array:
        """The components of a binary scene whose numbers of pixels pass."""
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

    def canonical(self, parent: Array, altitude: Array) -> tuple[Array, Array]:
        """A hierarchy without the inner nodes at their parent's altitude. May overwrite it.

        Only the inner nodes, which follow the leaves, have an altitude.
        """
        xp, leaves = namespace(parent), parent.shape[0] - altitude.shape[0]
        inner = parent[leaves:] - leaves
        keep = resolution.is_root(inner) | (altitude != self.take(altitude, inner))
        number = self.inherit(inner, keep, cast(resolution.running_count(keep), parent.dtype) + (leaves - 1))
        above, altitude = self.compress(keep, parent[leaves:], altitude)
        parent = xp.concat([parent[:leaves], above])
        return xp.where(parent < leaves, parent, self.take(number, parent - leaves)), altitude

    def own_moment(self, node_map: Array, size: int, domain: Any, moment: Moment) -> Array:
        """The moment of each node's own pixels. A graph has counts only."""
        if moment == COUNT:
            return self.count(node_map, size)
        return self.scatter_moment(node_map, size, domain, moment)

    def settling(self, scene: Scene, dark: bool, goal: Criterion | Array, sides: tuple[Side, ...] = ()) -> Settling:
        """The start of an opening by a criterion, or of a reconstruction from a marker.

        A backend may leave out the nodes that it can decide, knowing that the image goes on beyond `sides`.
        """
        parent, level, node_map = self.component_tree(scene, dark)
        size, floor, moments = parent.shape[0], None, []
        if isinstance(goal, Criterion):
            moments = [self.own_moment(node_map, size, scene.domain, moment) for moment in goal.moments]
        else:
            floor = self.scatter(node_map, goal, size, extremes(dark)[0])
        nodes = Undecided(parent, level, floor, None, moments)
        return Settling(nodes, node_map.__getitem__, lambda values: self.take(values, node_map))

    def opening(self, scene: Scene, dark: bool, criterion: Criterion) -> Array:
        nodes, _, finish = self.settling(scene, dark, criterion)
        return finish(settle(self, nodes, dark, criterion)[0])

    def reconstruct(self, marker: Array, scene: Scene, dark: bool) -> Array:
        nodes, _, finish = self.settling(scene, dark, marker)
        return finish(settle(self, nodes, dark, None)[0])
