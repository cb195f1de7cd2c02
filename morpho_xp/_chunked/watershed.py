"""The seeded spanning forest across chunks.

The markers and the pixels on faces are *terminals*. Every other vertex follows the terminal that the forest rooted in
all of them gives it. Of the edges between the regions so formed, only a spanning forest can matter later.
"""

from typing import NamedTuple

import numpy as np

from .._backends import backend_of
from .._domains import EdgeList, ListedGraph, PixelGraph
from .._stages import weighting
from .._stages.indexing import positions
from .._stages.values import arange, flat, full, index_dtype, namespace, select
from .._typing import Array, Shape
from .chunk import Chunk
from .faces import Faces, ends, kept_numbers, renumbered, touching
from .scheme import Answer, Box, Summary


class Skeleton(NamedTuple):
    """A summary's graph. The keys of an edge are its higher and lower value, and the pixels at its ends."""

    mark: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    keys: tuple[np.ndarray, ...]


def _thinned(graph: Skeleton, faces: Faces) -> tuple[Summary, np.ndarray]:
    """The summary of a graph of terminals, and which of them it keeps."""
    size = graph.mark.size
    marked = graph.mark != 0
    joined = (np.where(marked[end], size, end) for end in (graph.sources, graph.targets))  # all markers as one
    chosen = backend_of(marked).kruskal(ListedGraph(EdgeList(size + 1, *joined), graph.keys)).numbers
    a = graph.sources[chosen]
    b = graph.targets[chosen]
    keep = touching(faces, size)
    keep[a] = keep[b] = True
    number = kept_numbers(keep)
    thinned = Skeleton(graph.mark[keep], number[a], number[b], tuple(key[chosen] for key in graph.keys))
    return Summary(thinned.mark.size, renumbered(faces, number), thinned), keep


class Watershed(NamedTuple):
    shape: Shape

    def summarise(self, chunk: Chunk) -> Summary:
        """Its nodes begin with the pixels on its faces, in C order: those are all that `patch` asks about."""
        backend = chunk.backend
        grid = chunk.scene.grid
        host = chunk.backend.to_host
        owner, mark, _ = chunk.once(self._regions)
        group = backend.take(select(mark != 0, -2, arange(mark.shape[0], mark)), owner, -1)
        sources = [np.empty(0, np.int64)]
        targets = [np.empty(0, np.int64)]
        for offset in grid.forward:
            here, there = grid.windows(offset)
            differs = full(grid.shape, False, bool, owner)
            differs[here] = (group[here] != group[there]) & (owner[here] >= 0) & (owner[there] >= 0)
            sources.append(host(positions(flat(differs))))
            targets.append(sources[-1] + grid.flat_step(offset))

        def at(array: Array, pixels: np.ndarray) -> np.ndarray:
            return host(backend.take(flat(array), chunk.beside(pixels)))

        a = np.concatenate(sources)
        b = np.concatenate(targets)
        values = chunk.scene.values
        keys = (
            *(key(at(values, a), at(values, b)) for key in weighting.KEYS["relief"]),
            grid.in_whole(a, self.shape),
            grid.in_whole(b, self.shape),
        )
        faces = {}
        for side in chunk.sides:
            window = grid.face(side)
            pixels = grid.in_whole(grid.pixels_in(window), self.shape)
            faces[side] = (np.array(host(owner[window])), np.array(host(values[window])), pixels)
        return _thinned(Skeleton(host(mark), at(owner, a), at(owner, b), keys), faces)[0]

    def merge(self, box: Box) -> tuple[Summary, tuple[np.ndarray, ...]]:
        mark = box.column(lambda part: part.mark)
        index = index_dtype(box.size + 1)
        (a, b), values, pixels = (ends(box.contacts, field, np.dtype(bool)) for field in range(3))
        new_keys = (*(key(*values) for key in weighting.KEYS["relief"]), np.minimum(*pixels), np.maximum(*pixels))
        both = (a >= 0) & (b >= 0)
        keys = tuple(
            np.concatenate([*old, new[both]], dtype=old[0].dtype)
            for *old, new in zip(*(part.keys for part in box.parts), new_keys)
        )
        a = np.concatenate([box.pointers(lambda part: part.sources), a[both]], dtype=index)
        b = np.concatenate([box.pointers(lambda part: part.targets), b[both]], dtype=index)

        terminal = touching(box.faces, box.size) | (mark != 0)
        number = kept_numbers(terminal)
        owner = backend_of(mark).seeded_forest(ListedGraph(EdgeList(box.size, a, b), keys), number + 1) - 1
        between = owner[a] != owner[b]
        graph = Skeleton(mark[terminal], owner[a[between]], owner[b[between]], tuple(key[between] for key in keys))
        summary, keep = _thinned(graph, renumbered(box.faces, number))
        return summary, (owner, graph.mark, keep)

    def send_down(self, state: tuple[np.ndarray, ...], answer: Answer | None) -> Answer:
        owner, mark, keep = state
        mark = mark.copy()
        if answer is not None:
            mark[keep] = answer[0]
        return [backend_of(mark).take(mark, owner)]

    def patch(self, chunk: Chunk, answer: Answer) -> Array:
        owner, mark, on_faces = chunk.once(self._regions)
        mark[:on_faces] = chunk.beside(answer[0][:on_faces])
        return chunk.backend.take(mark, owner)

    def _regions(self, chunk: Chunk) -> tuple[Array, Array, int]:
        """Each pixel's terminal or -1, each terminal's marker, and how many of them, the first, lie on faces."""
        values, _, inside = chunk.scene
        grid = chunk.scene.grid
        backend = chunk.backend
        markers = flat(chunk.others[0])
        xp = namespace(values)
        on_face = full(grid.shape, False, bool, values)
        for side in chunk.sides:
            on_face[grid.face(side)] = True
        on_face = flat(on_face if inside is None else on_face & inside)
        first = positions(on_face)
        terminals = xp.concat([first, positions((markers != 0) & ~on_face)])
        seeds = full(grid.size, 0, terminals.dtype, values)
        backend.put(seeds, terminals, arange(terminals.shape[0], seeds) + 1)
        owner = backend.seeded_forest(PixelGraph(values, grid, inside, "relief"), xp.reshape(seeds, grid.shape)) - 1
        return owner, backend.take(markers, terminals), first.shape[0]
