"""The seeded spanning forest across chunks.

The markers and the pixels on faces are *terminals*. Every other vertex follows the terminal that the forest rooted in
all of them gives it. Of the edges between the regions so formed, only a spanning forest can matter later.
"""

import abc
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import EdgeList, Grid, ListedGraph
from ..._arrays.domains.grid import Window
from ..._arrays.indexing import positions
from ..._arrays.values import arange, flat, full, index_dtype, namespace, select
from ..._common.types import Array
from ..._runtime.chunked.chunk import Chunk
from ..._runtime.chunked.faces import Faces, kept_numbers, renumbered, touching
from ..._runtime.chunked.scheme import Answer, Box, Summary
from ..._runtime.devices import to_host
from ..indexing import put, take
from ..stencils.generic import on_sides
from . import seeded_forest, spanning_forest

Keys = tuple[np.ndarray, ...]


class TerminalGraph(NamedTuple):
    """A summary's graph. The keys of an edge are its higher and lower value, and the pixels at its ends."""

    mark: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    keys: Keys


def _thinned(graph: TerminalGraph, faces: Faces) -> tuple[Summary, np.ndarray]:
    """The summary of a graph of terminals, and which of them it keeps."""
    size = graph.mark.size
    marked = graph.mark != 0
    joined = (np.where(marked[end], size, end) for end in (graph.sources, graph.targets))  # all markers as one
    chosen = spanning_forest(ListedGraph(EdgeList(size + 1, *joined), graph.keys)).numbers
    a = graph.sources[chosen]
    b = graph.targets[chosen]
    keep = touching(faces, size)
    keep[a] = keep[b] = True
    number = kept_numbers(keep)
    thinned = TerminalGraph(graph.mark[keep], number[a], number[b], tuple(key[chosen] for key in graph.keys))
    return Summary(thinned.mark.size, renumbered(faces, number), thinned), keep


def edge_order(a: np.ndarray, b: np.ndarray) -> Keys:
    """The keys that put edges in the order of their numbers, from the pixels at their ends."""
    return np.minimum(a, b), np.maximum(a, b)


def pairs_where(chunk: Chunk, test: Callable[[Window, Window], Array]) -> tuple[np.ndarray, np.ndarray]:
    """The neighbours that pass a test of the windows that they lie in."""
    grid = chunk.scene.grid
    sources = [np.empty(0, np.int64)]
    targets = [np.empty(0, np.int64)]
    for offset in grid.forward:
        here, there = grid.windows(offset)
        passes = full(grid.shape, False, bool, chunk.scene.values)
        passes[here] = test(here, there)
        sources.append(to_host(positions(flat(passes))))
        targets.append(sources[-1] + grid.flat_step(offset))
    return np.concatenate(sources), np.concatenate(targets)


class SeededForest(abc.ABC):
    """The seeded forest of the scene's relief. Another order of edges overrides the methods from `_arrays` on."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    def summarise(self, chunk: Chunk) -> Summary:
        """The summary's nodes begin with the pixels on its faces, in C order. `patch` asks about those only."""
        grid = chunk.scene.grid
        owner, mark, _ = self._regions(chunk)
        group = take(select(mark != 0, -2, arange(mark.shape[0], mark)), owner, -1)
        arrays = [owner, *self._arrays(chunk)]

        def at(pixels: np.ndarray) -> list[np.ndarray]:
            index = chunk.to_device_of(pixels)
            found = [to_host(take(flat(array), index)) for array in arrays]
            return [*found, grid.in_whole(pixels, self.grid.shape)]

        (a, *here), (b, *there) = map(at, self._pairs(chunk, group))
        exists, keys = self._edges(here, there)
        faces = {}
        for side in chunk.sides:
            window = grid.face(side)
            pixels = grid.in_whole(grid.pixels_in(window), self.grid.shape)
            faces[side] = (*(np.array(to_host(array[window])) for array in arrays), pixels)
        graph = TerminalGraph(to_host(mark), a[exists], b[exists], tuple(key[exists] for key in keys))
        return _thinned(graph, faces)[0]

    def merge(self, box: Box) -> tuple[Summary, tuple[np.ndarray, ...]]:
        mark = box.column(lambda part: part.mark)
        index = index_dtype(box.size + 1)
        edges = [(box.pointers(lambda part: part.sources), box.pointers(lambda part: part.targets))]
        all_keys = [part.keys for part in box.parts]
        for (a, *here), (b, *there), *_ in box.contacts:
            exists, keys = self._edges(here, there)
            exists = exists & (a >= 0) & (b >= 0)
            edges.append((a[exists], b[exists]))
            all_keys.append(tuple(key[exists] for key in keys))
        a, b = (np.concatenate(end, dtype=index) for end in zip(*edges))
        keys = tuple(map(np.concatenate, zip(*all_keys)))
        del edges, all_keys

        terminal = touching(box.faces, box.size) | (mark != 0)
        number = kept_numbers(terminal)
        owner = seeded_forest(ListedGraph(EdgeList(box.size, a, b), keys), number + 1) - 1
        between = owner[a] != owner[b]
        graph = TerminalGraph(mark[terminal], owner[a[between]], owner[b[between]], tuple(key[between] for key in keys))
        summary, keep = _thinned(graph, renumbered(box.faces, number))
        return summary, (owner, graph.mark, keep)

    def send_down(self, state: tuple[np.ndarray, ...], answer: Answer | None) -> Answer:
        owner, mark, keep = state
        mark = mark.copy()
        if answer is not None:
            mark[keep] = answer[0]
        return [take(mark, owner)]

    def patch(self, chunk: Chunk, answer: Answer) -> Array:
        owner, mark, on_faces = self._regions(chunk)
        mark[:on_faces] = chunk.to_device_of(answer[0][:on_faces])
        return take(mark, owner)

    def _regions(self, chunk: Chunk) -> tuple[Array, Array, int]:
        """Each pixel's terminal or -1, each terminal's marker, and how many of them, the first, lie on faces."""
        values, _, inside = chunk.scene
        grid = chunk.scene.grid
        markers = flat(chunk.others[0])
        xp = namespace(values)
        on_face = on_sides(values, grid, chunk.sides)
        on_face = flat(on_face if inside is None else on_face & inside)
        first = positions(on_face)
        terminals = xp.concat([first, positions((markers != 0) & ~on_face)])
        seeds = full(grid.size, 0, terminals.dtype, values)
        put(seeds, terminals, arange(terminals.shape[0], seeds) + 1)
        owner = self._forest(chunk, xp.reshape(seeds, grid.shape))
        owner -= 1
        return owner, take(markers, terminals), first.shape[0]

    @abc.abstractmethod
    def _arrays(self, chunk: Chunk) -> list[Array]:
        """What `_edges` needs of a pixel."""

    @abc.abstractmethod
    def _edges(self, here: Sequence[np.ndarray], there: Sequence[np.ndarray]) -> tuple[np.ndarray, Keys]:
        """Which pairs of neighbours are edges, and their keys, from the `_arrays` and the index at each end."""

    @abc.abstractmethod
    def _forest(self, chunk: Chunk, seeds: Array) -> Array:
        """The seed that each pixel of the chunk gets from the edges within it."""

    @abc.abstractmethod
    def _pairs(self, chunk: Chunk, group: Array) -> tuple[np.ndarray, np.ndarray]:
        """The neighbours that may be an edge between two groups. A pixel in none has -1."""
