"""The public edge-weighted graph."""

import math
from typing import Any, Generic, Self, TypeAlias, overload

import numpy as np

from .._algorithms.edge_weights import count_edges, grid_edges, list_edges
from .._algorithms.indexing import compress, edges_within, take
from .._algorithms.sorting import sort_order
from .._algorithms.spanning_forests import seeded_forest, spanning_forest
from .._array_intake.containers import Container
from .._array_intake.reading import entry_point, read, read_plain, refuse_lazy, work_on
from .._array_intake.second_images import matched
from .._arrays.domains import EdgeList, Grid, ListedGraph, PixelGraph, Spanning, WeightedGraph
from .._arrays.values import cast, copy, equal, flat, full, index_dtype, kind, namespace, ordered
from .._common import checks
from .._common.types import Array, ArrayLike, ArrayT, NumpyArray, OtherArray, Shape
from .stored import Immutable, restore_domain, store_domain


class Graph(Immutable, Generic[ArrayT]):
    """An undirected graph, given as a list of edges.

    It is the input of the hierarchies, and can be the `connectivity` of an operator. Self-loops, parallel edges and
    several pieces are allowed.

    Parameters
    ----------
    num_vertices : int
        The vertices are numbered from 0 to one less than this.
    sources, targets : array of int
        The two ends of each edge.
    weights : array, optional
        The weight of each edge, which the hierarchies need.
    sizes : array, optional
        A positive number for each edge, which says how much it counts in `average_linkage`.

    See Also
    --------
    image_graph : The graph of an image's pixels, which stores no edges.
    region_graph : The graph of the labels that touch.

    Notes
    -----
    The arrays are checked and copied, in linear time.

    References
    ----------
    $Najman2013

    Examples
    --------
    >>> graph = mx.Graph(4, [0, 1, 2], [1, 2, 3], [5.0, 1.0, 3.0])
    >>> mx.quasi_flat_zones(graph).cut(3)
    array([1, 2, 2, 2], dtype=int32)
    """

    _edges: EdgeList | PixelGraph
    _weights: Array | None  # None in an image graph that weighs its own edges
    _sizes: Array | None
    _container: Container
    _shape: Shape
    _inside: Array | None  # flat

    @overload
    def __init__(
        self: "Graph[NumpyArray]",
        num_vertices: int,
        sources: np.ndarray,
        targets: Array,
        weights: Array | None = None,
        *,
        sizes: Array | None = None,
    ) -> None: ...
    @overload
    def __init__(
        self: "Graph[Any]",
        num_vertices: int,
        sources: OtherArray,
        targets: Array,
        weights: Array | None = None,
        *,
        sizes: Array | None = None,
    ) -> None: ...
    @entry_point
    def __init__(
        self,
        num_vertices: int,
        sources: Array,
        targets: Array,
        weights: Array | None = None,
        *,
        sizes: Array | None = None,
    ) -> None:
        size = checks.integer("num_vertices", num_vertices, 0)
        first, container = read("sources", sources)
        refuse_lazy("sources", first, "a graph")
        work_on(first, container)
        if first.ndim != 1:
            raise ValueError(f"sources must have one axis, got shape {first.shape}")
        ends = {"sources": sources, "targets": targets}
        ends = {name: _vertices(name, read_plain(name, end, first, first.shape), size) for name, end in ends.items()}
        vars(self).update(
            _edges=EdgeList(size, **ends), _container=Container(container.library), _shape=(size,), _inside=None
        )
        vars(self).update(_weights=None if weights is None else self._checked(weights))
        vars(self).update(_sizes=None if sizes is None else self._checked_sizes(sizes))

    @classmethod
    def _of(
        cls,
        edges: EdgeList | PixelGraph,
        weights: Array | None,
        container: Container,
        shape: Shape,
        inside: Array | None,
        sizes: Array | None = None,
    ) -> Self:
        graph = object.__new__(cls)
        vars(graph).update(_edges=edges, _weights=weights, _container=container, _shape=shape)
        vars(graph).update(_sizes=sizes, _inside=None if inside is None else flat(inside))
        return graph

    @classmethod
    @entry_point
    def from_sparse(cls, matrix: Any) -> Self:
        """Make the graph of a sparse adjacency matrix.

        Parameters
        ----------
        matrix : sparse matrix
            A square matrix of SciPy or CuPy. Each stored entry is an edge, a stored zero too. The entries (i, j) and
            (j, i) are one edge if they are equal, and otherwise two.

        Returns
        -------
        Graph
            The graph, with its edges in the order of (source, target).

        See Also
        --------
        Graph : Make a graph from a list of edges.

        Notes
        -----
        It costs a sort of the entries.

        Examples
        --------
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
        work_on(weights, Container())
        xp = namespace(weights)
        columns = [xp.minimum(entries.row, entries.col), xp.maximum(entries.row, entries.col), weights]
        order = sort_order(columns)
        a, b, weights = (take(column, order) for column in columns)
        is_new = full(a.shape, True, bool, a)
        is_new[1:] = (a[1:] != a[:-1]) | (b[1:] != b[:-1]) | ~equal(weights[1:], weights[:-1])
        return cls(matrix.shape[0], *compress(is_new, a, b, weights))

    @property
    def shape(self) -> Shape:
        """The shape of an array with one value per vertex: the image's, or ``(num_vertices,)``."""
        return self._shape

    @property
    def num_vertices(self) -> int:
        """The number of vertices. Pixels outside an image's mask count too, as vertices without edges."""
        return math.prod(self.shape)

    @property
    @entry_point
    def num_edges(self) -> int:
        """The length of `weights` and of each array of `edges`."""
        if isinstance(self._edges, EdgeList):
            return int(self._edges.sources.shape[0])
        work_on(self._array, self._container)
        return count_edges(self._edges)

    @property
    @entry_point
    def weights(self) -> ArrayT | None:
        """Each edge's weight, or None if there are none. An image graph computes them each time."""
        work_on(self._array, self._container)
        if self._weights is not None:
            return self._container.part(self._weights)
        return self._container.result(list_edges(self._edges).keys[0]) if isinstance(self._edges, PixelGraph) else None

    @property
    @entry_point
    def sizes(self) -> ArrayT | None:
        """How much each edge counts, or None if all count alike. In a `region_graph`, its number of pixel pairs."""
        return None if self._sizes is None else self._container.part(self._sizes)

    @entry_point
    def edges(self) -> tuple[ArrayT, ArrayT]:
        """List the ends of the edges.

        Returns
        -------
        sources : array of int
            One end of each edge. The edges of an image graph are in the order of (source, target).
        targets : array of int
            The other end.

        See Also
        --------
        Graph.with_weights : Give the edges weights that you compute from their ends.

        Notes
        -----
        An image graph lists them anew each time, in linear time.

        Examples
        --------
        >>> mx.image_graph([[1, 2], [3, 4]]).edges()
        (array([0, 0, 1, 2], dtype=int32), array([1, 2, 3, 3], dtype=int32))
        """
        work_on(self._array, self._container)
        _, sources, targets = self._edge_list()
        hand = self._container.result if isinstance(self._edges, PixelGraph) else self._container.part
        return hand(sources), hand(targets)

    @entry_point
    def with_weights(self, weights: Array) -> Self:
        """Make a graph with the same vertices, edges and sizes, and other weights.

        Parameters
        ----------
        weights : array
            A weight for each edge, in the order of `edges`. It is copied.

        Returns
        -------
        Graph
            The new graph.

        See Also
        --------
        Graph.edges : The ends of the edges.

        Examples
        --------
        >>> mx.image_graph([1, 5, 2]).with_weights([9, 0]).weights
        array([9, 0])
        """
        work_on(self._array, self._container)
        return self._of(self._edges, self._checked(weights), self._container, self._shape, self._inside, self._sizes)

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
        return edges if isinstance(edges, EdgeList) else grid_edges(edges)

    def _weighted(self) -> WeightedGraph:
        if self._weights is not None:
            return ListedGraph(self._edge_list(), (ordered(self._weights),))
        if isinstance(self._edges, EdgeList):
            raise ValueError("graph must have weights, got none: add them with graph.with_weights")
        return self._edges

    def _spanning_forest(self) -> Spanning:
        return spanning_forest(self._weighted())

    def _seeded_forest(self, seeds: Array) -> Array:
        return seeded_forest(self._weighted(), seeds)

    def _matched(self, name: str, given: Any) -> Any:
        """An argument with a value for each vertex, which may also be flat."""
        is_flat = getattr(given, "shape", None) == (self.num_vertices,)
        return given if is_flat else matched(name, given, self._container.description, self.shape)

    def _labels(self, labels: Array) -> Array:
        return self._container.label_image(namespace(labels).reshape(labels, self.shape))

    def _checked(self, weights: Array) -> Array:
        weights = read_plain("weights", weights, self._array, (self.num_edges,))
        refuse_nan("weights", weights)
        return copy(weights)

    def _checked_sizes(self, sizes: Array) -> Array:
        sizes = copy(read_plain("sizes", sizes, self._array, (self.num_edges,)))
        if count := int(namespace(sizes).count_nonzero(~((sizes > 0) & (sizes < math.inf)))):
            raise ValueError(f"sizes must be positive and finite, got {count} that are not")
        return sizes

    def _stored(self) -> dict[str, Any]:
        state = {"weights": self._weights, "shape": self._shape, "inside": self._inside, "sizes": self._sizes}
        state |= self._container.stored()
        if isinstance(self._edges, EdgeList):
            return {**state, "domain": store_domain(self._edges)}
        values, grid, _, weight = self._edges
        return {**state, "domain": store_domain(grid), "values": values, "weight": weight}

    def _restore(self, state: dict[str, Any]) -> None:
        edges: Any = restore_domain(state["domain"])
        shape = state["shape"]
        inside = state["inside"]
        if isinstance(edges, Grid):
            shaped = None if inside is None else namespace(inside).reshape(inside, shape)
            edges = PixelGraph(state["values"], edges, shaped, state["weight"])
        container = Container.restored(state)
        vars(self).update(vars(self._of(edges, state["weights"], container, shape, inside, state.get("sizes"))))


Connectivity: TypeAlias = int | ArrayLike | Graph  # a rank or a number of neighbours, a structure, or a graph


def inner_edges(edges: EdgeList, inside: Array | None) -> EdgeList:
    """The edges that have both ends `inside`."""
    return edges if inside is None else edges_within(edges, flat(inside))


def refuse_nan(name: str, values: Array) -> None:
    if kind(values) == "f" and (count := int(namespace(values).count_nonzero(values != values))):
        raise ValueError(f"{name} must have an order, got {count} NaN")


def _vertices(name: str, numbers: Array, size: int) -> Array:
    numbers = copy(numbers)  # before the check, so that no other thread can edit what has been checked
    if numbers.shape[0]:
        if kind(numbers) not in "iu":
            raise TypeError(f"{name} must be integers, got dtype {numbers.dtype}")
        lowest = int(namespace(numbers).min(numbers))
        highest = int(namespace(numbers).max(numbers))
        if lowest < 0 or highest >= size:
            raise ValueError(f"{name} must be vertices from 0 to {size - 1}, got {lowest if lowest < 0 else highest}")
    return cast(numbers, index_dtype(size))
