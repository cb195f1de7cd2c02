"""Kruskal's tree from Borůvka's rounds, which are parallel and number at most log2(vertices).

The rounds read the edges where they lie, and only those of the forest are sorted. Names are as in kernels/boruvka.cu.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import cupy
import numpy as np

from ...._arrays.domains import EdgeList, Grid
from ...._arrays.domains.grid import Offset
from ...._arrays.indexing import positions
from ...._arrays.values import cast, index_dtype
from ...._common.types import Array, DType
from ...._runtime.cuda.arrays import dense, keys_to_read
from ...._runtime.cuda.launching import Kernels, as_struct, report_round
from ...edge_weights.generic import has_edge
from ...indexing.cuda import put, take
from ...sorting.generic import stable_order
from ...union_find.cuda import flatten

NONE = -1


class Edges(NamedTuple):
    """The edges of a list, or of a grid. A grid's ends are not stored: edge e leaves pixel ``e // directions``."""

    vertices: int
    weights: Array
    keys: Array
    exists: Array | None
    sources: Array | None
    targets: Array  # of a grid, the step in each direction

    @classmethod
    def of_list(cls, edges: EdgeList, weights: Array) -> Self:
        index = index_dtype(max(2 * edges.size - 1, weights.size))
        return cls(edges.size, weights, keys_to_read(weights), None, *(dense(cast(end, index)) for end in edges[1:]))

    @classmethod
    def of_grid(cls, grid: Grid, inside: Array | None, values: Array, weigh: Callable[[Array, Array], Array]) -> Self:
        """`values` has a row for each pixel, and `weigh` takes those at the two ends of edges."""
        no_weights = weigh(values[:0], values[:0])
        if not grid.forward or not grid.size:
            return cls.of_list(EdgeList(grid.size, cupy.empty(0, np.int32), cupy.empty(0, np.int32)), no_weights)

        def weights_towards(offset: Offset) -> Array:
            return weigh(values, cupy.roll(values, -grid.flat_step(offset), 0))

        weights = _by_pixel(weights_towards, grid, no_weights.dtype)
        exists = _by_pixel(lambda offset: has_edge(grid, inside, offset, values), grid, bool)
        steps = [grid.flat_step(offset) for offset in grid.forward]
        index = index_dtype(max(2 * grid.size - 1, weights.size))
        return cls(grid.size, weights, keys_to_read(weights), exists, None, cupy.asarray(np.array(steps, index)))

    @property
    def directions(self) -> int:
        return self.targets.size if self.sources is None else 0

    @property
    def node_dtype(self) -> np.dtype:
        return index_dtype(2 * self.vertices - 1)

    def ends(self, numbers: Array) -> EdgeList:
        if self.sources is None:
            sources = numbers // self.directions
            targets = sources + take(self.targets, numbers % self.directions)
        else:
            sources, targets = take(self.sources, numbers), take(self.targets, numbers)
        index = index_dtype(self.vertices)
        return EdgeList(self.vertices, cast(sources, index), cast(targets, index))

    def run(self, name: str, count: int, *args: Any) -> None:
        """A linear pass of a kernel. Where `args` has these edges, it gets them as a struct."""
        pointers = [0 if array is None else array.data.ptr for array in self[2:]]
        struct = as_struct([*pointers, self.directions], np.uint64)
        kernels = Kernels("boruvka.cu", Index=self.targets.dtype, Node=self.node_dtype, Key=self.keys.dtype)
        kernels.run(name, count, *(struct if each is self else each for each in args))


def _by_pixel(in_direction: Callable[[Offset], Array], grid: Grid, dtype: DType) -> Array:
    """For each pixel in turn, its entry for each direction. One transposition costs less than many strided writes."""
    rows = cupy.empty((len(grid.forward), grid.size), dtype)
    for row, offset in zip(rows, grid.forward):
        row[...] = in_direction(offset)
    return dense(rows.T)


class Rounds(NamedTuple):
    """The forest's edges, in the order of their numbers, and Borůvka's tree."""

    forest: Array
    picked: Array
    above: Array


def run_rounds(edges: Edges) -> Rounds:
    count = edges.vertices
    component = cupy.arange(count, dtype=edges.node_dtype)
    is_in_forest = cupy.zeros(edges.keys.size, bool)
    all_picked = cupy.empty(2 * count, edges.targets.dtype)  # each round at least halves the components
    all_above = cupy.empty(2 * count, edges.node_dtype)
    nodes = 0
    while count:
        picked, above = all_picked[nodes : nodes + count], all_above[nodes : nodes + count]
        ends = all_above[nodes + count : nodes + 2 * count]  # scratch, in the room of the later rounds
        picked.fill(NONE)
        edges.run("pick_lightest", edges.keys.size, edges, component, picked)
        edges.run("hook", count, edges, component, picked, above, ends, is_in_forest)
        cupy.cumsum(ends, dtype=ends.dtype, out=ends)
        edges.run("renumber", count, picked, ends, flatten(above))
        edges.run("contract", edges.vertices, above, component)
        nodes += count
        above += nodes  # the tree numbers its nodes round after round
        count = int(ends[-1])
        report_round()
    return Rounds(cast(positions(is_in_forest), all_picked.dtype), all_picked[:nodes], all_above[:nodes])


def binary_tree(edges: Edges) -> tuple[Array, Array]:
    """The parents of Kruskal's tree, and the numbers of the forest's edges in Kruskal's order."""
    forest, picked, above = run_rounds(edges)
    node = edges.node_dtype
    order = stable_order(take(edges.keys, forest))
    rank = cupy.empty(forest.size, node)
    put(rank, order, cupy.arange(forest.size, dtype=node))
    picked_rank = cupy.full(picked.size, NONE, node)
    chain = cupy.empty_like(rank)
    edges.run("find_chains", forest.size, edges, forest, rank, picked, above, picked_rank, chain)
    del rank, picked, above
    forest = take(forest, order)
    del order
    order = cast(stable_order(chain), node)
    parent = cupy.empty(edges.vertices + forest.size, node)
    edges.run("link_chains", parent.size, edges.vertices, order, chain, picked_rank, parent)
    return cast(parent, index_dtype(2 * edges.vertices)), forest
