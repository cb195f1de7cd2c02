"""The public edge-weighted graph."""

import math
from typing import Any, Self

from .. import _checks
from .._backends import backend_of
from .._domains import EdgeList, Grid, ListedGraph, PixelGraph, WeightedGraph
from .._intake import Origin, entry_point, is_lazy, read, read_plain, work_on
from .._stages import weighting
from .._stages.values import cast, copy, flat, full, index_dtype, kind, namespace, ordered
from .._typing import Array, Shape
from .stored import Immutable, restore_domain, store_domain


def refuse_lazy(name: str, array: Array, what: str) -> None:
    if is_lazy(array):
        raise TypeError(
            f"{name} is a Dask array, but {what} cannot be built chunk by chunk. Use a built-in attribute filter "
            "or watershed, which can, or call .compute() on a part that fits in memory"
        )


class Graph(Immutable):
    """An undirected graph: edge i joins ``sources[i]`` and ``targets[i]`` with ``weights[i]``.

    Self-loops, parallel edges and several pieces are allowed. A graph is the input of the hierarchies,
    and can be any operator's `connectivity`. The arrays are checked and copied, in linear time. For a
    grid use `image_graph`, which stores no edges.

    >>> graph = mx.Graph(4, [0, 1, 2], [1, 2, 3], [5.0, 1.0, 3.0])
    >>> mx.quasi_flat_zones(graph).cut(3)
    array([1, 2, 2, 2], dtype=int32)
    """

    _edges: EdgeList | PixelGraph
    _weights: Array | None  # None in an image graph that weighs its own edges
    _origin: Origin
    _shape: Shape
    _inside: Array | None  # flat

    @entry_point
    def __init__(self, num_vertices: int, sources: Array, targets: Array, weights: Array | None = None) -> None:
        size = _checks.integer("num_vertices", num_vertices, 0)
        first, origin = read("sources", sources)
        refuse_lazy("sources", first, "a graph")
        work_on(first)
        if first.ndim != 1:
            raise ValueError(f"sources must have one axis, got shape {first.shape}")
        ends = {"sources": sources, "targets": targets}
        ends = {name: _vertices(name, read_plain(name, end, first, first.shape), size) for name, end in ends.items()}
        vars(self).update(_edges=EdgeList(size, **ends), _origin=Origin(origin.library), _shape=(size,), _inside=None)
        vars(self).update(_weights=None if weights is None else self._checked(weights))

    @classmethod
    def _of(
        cls,
        edges: EdgeList | PixelGraph,
        weights: Array | None,
        origin: Origin,
        shape: Shape,
        inside: Array | None,
    ) -> Self:
        graph = object.__new__(cls)
        vars(graph).update(_edges=edges, _weights=weights, _origin=origin, _shape=shape)
        vars(graph).update(_inside=None if inside is None else flat(inside))
        return graph

    @classmethod
    @entry_point
    def from_sparse(cls, matrix: Any) -> Self:
        """The graph of a square SciPy or CuPy sparse matrix, with edges ordered by (source, target).

        Each stored entry is an edge, a stored zero too. Entries (i, j) and (j, i) are one edge if they
        are equal, else two.

        >>> import scipy.sparse
        >>> mx.Graph.from_sparse(scipy.sparse.csr_array([[0, 2], [2, 0]])).weights
        array([2])
        """
        if not hasattr(matrix, "tocoo"):
            raise TypeError(f"matrix must be a sparse matrix, got {type(matrix).__name__}")
        if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"matrix must be square, got shape {matrix.shape}")
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        weights = read("matrix", entries.data)[0]
        work_on(weights)
        backend, xp = backend_of(weights), namespace(weights)
        columns = [xp.minimum(entries.row, entries.col), xp.maximum(entries.row, entries.col), weights]
        order = backend.order(columns)
        a, b, weights = (backend.take(column, order) for column in columns)
        is_new = full(a.shape, True, bool, a)
        is_new[1:] = (a[1:] != a[:-1]) | (b[1:] != b[:-1]) | (weights[1:] != weights[:-1])
        return cls(matrix.shape[0], *backend.compress(is_new, a, b, weights))

    @property
    def shape(self) -> Shape:
        """The shape of an array with one value per vertex: the image's, or ``(num_vertices,)``."""
        return self._shape

    @property
    def num_vertices(self) -> int:
        """Pixels outside an image's domain count too, as vertices without edges."""
        return math.prod(self.shape)

    @property
    @entry_point
    def num_edges(self) -> int:
        """The length of `weights` and of each array of `edges`."""
        if isinstance(self._edges, EdgeList):
            return int(self._edges.sources.shape[0])
        values, grid, inside, _ = self._edges
        work_on(values)
        return sum(
            int(namespace(values).count_nonzero(weighting.has_edge(grid, inside, way, values))) for way in grid.forward
        )

    @property
    @entry_point
    def weights(self) -> Array | None:
        """By edge, or None if there are none. An image graph computes them each time."""
        work_on(self._array)
        if self._weights is not None:
            return self._origin.part(self._weights)
        return (
            self._origin.result(weighting.listed(self._edges).keys[0]) if isinstance(self._edges, PixelGraph) else None
        )

    @entry_point
    def edges(self) -> tuple[Array, Array]:
        """The sources and the targets. An image graph lists them each time, ordered by (source, target).

        >>> mx.image_graph([[1, 2], [3, 4]]).edges()
        (array([0, 0, 1, 2], dtype=int32), array([1, 2, 3, 3], dtype=int32))
        """
        work_on(self._array)
        _, sources, targets = self._edge_list()
        hand = self._origin.result if isinstance(self._edges, PixelGraph) else self._origin.part
        return hand(sources), hand(targets)

    @entry_point
    def with_weights(self, weights: Array) -> Self:
        """The same vertices and edges with other weights, one for each edge.

        >>> mx.image_graph([1, 5, 2]).with_weights([9, 0]).weights
        array([9, 0])
        """
        work_on(self._array)
        return self._of(self._edges, self._checked(weights), self._origin, self._shape, self._inside)

    def __repr__(self) -> str:
        return f"<Graph: {self.num_vertices} vertices of shape {self.shape}>"

    @property
    def _array(self) -> Array:
        """Any array on the graph's device."""
        return self._edges.values if isinstance(self._edges, PixelGraph) else self._edges.sources

    @property
    def _grid(self) -> Grid | None:
        return self._edges.grid if isinstance(self._edges, PixelGraph) else None

    def _edge_list(self) -> EdgeList:
        edges = self._edges
        return edges if isinstance(edges, EdgeList) else weighting.grid_edges(edges.grid, edges.inside, edges.values)

    def _weighted(self) -> WeightedGraph:
        if self._weights is not None:
            return ListedGraph(self._edge_list(), (ordered(self._weights),))
        if isinstance(self._edges, EdgeList):
            raise ValueError("graph must have weights, got none: add them with graph.with_weights")
        return self._edges

    def _labels(self, labels: Array) -> Array:
        return self._origin.image(namespace(labels).reshape(labels, self.shape))

    def _checked(self, weights: Array) -> Array:
        weights = read_plain("weights", weights, self._array, (self.num_edges,))
        refuse_nan("weights", weights)
        return copy(weights)

    def _stored(self) -> dict[str, Any]:
        state = {"weights": self._weights, "shape": self._shape, "inside": self._inside}
        state |= {"library": self._origin.library, "hidden": self._origin.hidden}
        if isinstance(self._edges, EdgeList):
            return {**state, "domain": store_domain(self._edges)}
        values, grid, _, weight = self._edges
        return {**state, "domain": store_domain(grid), "values": values, "weight": weight}

    def _restore(self, state: dict[str, Any]) -> None:
        edges: Any = restore_domain(state["domain"])
        shape, inside = state["shape"], state["inside"]
        if isinstance(edges, Grid):
            shaped = None if inside is None else namespace(inside).reshape(inside, shape)
            edges = PixelGraph(state["values"], edges, shaped, state["weight"])
        origin = Origin(state["library"], state["hidden"])
        vars(self).update(vars(self._of(edges, state["weights"], origin, shape, inside)))


def refuse_nan(name: str, values: Array) -> None:
    if kind(values) == "f" and (count := int(namespace(values).count_nonzero(values != values))):
        raise ValueError(f"{name} must have an order, got {count} NaN")


def _vertices(name: str, numbers: Array, size: int) -> Array:
    if numbers.shape[0]:
        if kind(numbers) not in "iu":
            raise TypeError(f"{name} must be integers, got dtype {numbers.dtype}")
        lowest, highest = int(namespace(numbers).min(numbers)), int(namespace(numbers).max(numbers))
        if lowest < 0 or highest >= size:
            raise ValueError(f"{name} must be vertices from 0 to {size - 1}, got {lowest if lowest < 0 else highest}")
    return copy(cast(numbers, index_dtype(size)))
