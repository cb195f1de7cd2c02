"""Edge weighting in the array API standard."""

from ..._arrays.domains import EdgeList, Grid, ListedGraph, PixelGraph, WeightedGraph
from ..._arrays.domains.grid import Offset
from ..._arrays.indexing import positions
from ..._arrays.values import cast, flat, full, index_dtype, namespace
from ..._common.types import Array
from ..indexing import running_sum
from . import KEYS


def has_edge(grid: Grid, inside: Array | None, offset: Offset, like: Array) -> Array:
    """For each pixel, whether an edge leaves it by `offset`."""
    here, there = grid.windows(offset)
    flags = full(grid.shape, False, bool, like)
    flags[here] = True if inside is None else inside[here] & inside[there]
    return flat(flags)


def count_edges(graph: PixelGraph) -> int:
    like, grid, inside, _ = graph
    return sum(int(namespace(like).count_nonzero(has_edge(grid, inside, offset, like))) for offset in grid.forward)


def grid_edges(graph: PixelGraph) -> EdgeList:
    like, grid, inside, _ = graph
    xp = namespace(like)
    index = index_dtype(grid.size)
    if not grid.forward or not grid.size:
        return EdgeList(grid.size, full(0, 0, index, like), full(0, 0, index, like))
    directions = len(grid.forward)
    slots = positions(flat(xp.stack([has_edge(grid, inside, direction, like) for direction in grid.forward], axis=1)))
    steps = xp.concat([full(1, grid.flat_step(direction), index, like) for direction in grid.forward])
    sources = cast(slots // directions, index)
    return EdgeList(grid.size, sources, sources + xp.take(steps, slots % directions))


def edge_numbers(graph: PixelGraph, edges: EdgeList) -> Array:
    xp = namespace(graph.values)
    grid = graph.grid
    index = index_dtype(grid.size * len(grid.forward))
    degree = full(grid.size, 0, index, graph.values)
    numbers = full(edges.sources.shape, 0, index, graph.values)
    for direction in grid.forward:
        leaves = has_edge(grid, graph.inside, direction, graph.values)
        degree += cast(leaves, index)
        numbers += cast(
            xp.take(leaves, edges.sources) & (edges.targets - edges.sources > grid.flat_step(direction)), index
        )
    return numbers + xp.take(running_sum(degree) - degree, edges.sources)


def edge_keys(values: Array, ndim: int, weight: str, edges: EdgeList) -> tuple[Array, ...]:
    xp = namespace(values)
    values = xp.reshape(values, (edges.size, *values.shape[ndim:]))
    a = xp.take(values, edges.sources, axis=0)
    b = xp.take(values, edges.targets, axis=0)
    return tuple(key(a, b) for key in KEYS[weight])


def list_edges(graph: WeightedGraph) -> ListedGraph:
    if isinstance(graph, ListedGraph):
        return graph
    edges = grid_edges(graph)
    return ListedGraph(edges, edge_keys(graph.values, graph.grid.ndim, graph.weight, edges))
