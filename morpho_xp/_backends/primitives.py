"""What a backend must supply."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np

from .._algorithms.distance import Metric
from .._algorithms.indexing.generic import look_up
from .._algorithms.scatter.moments import COUNT, Moment
from .._algorithms.sorting.generic import stable_order
from .._arrays import indexing
from .._arrays.domains import EdgeList, Grid, Scene, Spanning, WeightedGraph
from .._arrays.values import arange, flat, summable
from .._common.types import Array, Op

T = TypeVar("T")


class Primitives(ABC):
    """Trees are parent arrays in which parents come after their children and a root is its own parent."""

    def working_on(self, array: Array) -> AbstractContextManager[Any]:
        """The context of a call. Infinities are ordinary levels, so arithmetic on them is no cause for a warning."""
        return np.errstate(all="ignore")

    def as_guest(self) -> AbstractContextManager[Any]:
        """The context of a call on another library's arrays."""
        return nullcontext()

    def handed_over(self, array: Array) -> Array:
        """A result in C order, for another library to keep."""
        return array if array.flags.c_contiguous else array.copy()

    def to_host(self, array: Array) -> np.ndarray:
        """Only for the summaries of chunks, which travel between machines anyway."""
        return np.asarray(array)

    @abstractmethod
    def component_tree(self, scene: Scene, dark: bool) -> tuple[Array, Array, Array]:
        """The parent and level of each node, and the node of each pixel (-1 outside)."""

    @abstractmethod
    def label_grid(self, scene: Scene, background: Any) -> tuple[Array, int]:
        """See `Backend.label`."""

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

    @abstractmethod
    def grid_depths(self, scene: Scene, markers: Array, reach: int | None) -> Array:
        """See `Backend.depths`. They stay below the greatest value of their dtype."""

    @abstractmethod
    def ways(self, scene: Scene, depth: Array) -> Array:
        """Of a flood on a grid, as uint8. Those of its markers are unspecified."""

    @abstractmethod
    def pointers(self, ways: Array, grid: Grid, seeds: Array) -> Array:
        """The flat index at the end of each pixel's way. A pixel with a seed or without a way points at itself."""

    @abstractmethod
    def at_roots(self, up: Array, values: Array) -> Array:
        """The value at each member's root, in a forest of any order. May overwrite `up`."""

    @abstractmethod
    def spread_parabolas(self, squared: Array, axis: int, metric: Metric) -> Array:
        """One axis of a distance transform: the least of ``squared + the squared move``. May overwrite `squared`."""

    # Steps on plain arrays

    def take(self, values: Array, index: Array, fill: Any = 0) -> Array:
        return look_up(values, index, fill)

    def put(self, target: Array, index: Array, values: Array) -> None:
        """Store `values` at distinct indices. The array API has no such assignment, though NumPy and CuPy do."""
        target[index] = values

    def compress(self, flags: Array, *arrays: Array) -> list[Array]:
        """The entries of each array where the flag is set."""
        chosen = indexing.positions(flags)
        return [self.take(array, chosen) for array in arrays]

    def edges_within(self, edges: EdgeList, inside: Array) -> EdgeList:
        size, a, b = edges
        return EdgeList(size, *self.compress(self.take(inside, a) & self.take(inside, b), a, b))

    def order(self, keys: Sequence[Array]) -> Array:
        """The stable permutation that sorts by `keys`, the most significant first."""
        order = stable_order(keys[-1])
        for key in reversed(keys[:-1]):
            order = self.take(order, stable_order(self.take(key, order)))
        return order

    def each(self, task: Callable[[T], Array], items: Sequence[T]) -> list[Array]:
        """Independent tasks, which a backend may run at once."""
        return [task(item) for item in items]

    def pointwise(self, function: Callable[..., Array], *arrays: Array) -> Array:
        return function(*arrays)

    def sums(self, index: Array, values: Array, size: int) -> Array:
        """`scatter` in 64 bits."""
        return self.scatter(index, summable(values), size, "sum")

    def first_places(self, index: Array, size: int) -> Array:
        """Where each of ``range(size)`` first occurs in the flat `index`; the dtype's greatest value if nowhere."""
        index = flat(index)
        return self.scatter(index, arange(index.shape[0], index), size, "min")

    def count(self, index: Array, size: int) -> Array:
        """How often each of ``range(size)`` occurs in `index`."""
        index = flat(index)
        return self.scatter_moment(index, size, Grid.of(index.shape, 1), COUNT)
