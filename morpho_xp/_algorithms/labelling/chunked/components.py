"""Connected components across chunks, each with one value: its size, or a flag such as being marked."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ...._arrays.domains import EdgeList
from ...._arrays.indexing import INACTIVE, OUTSIDE
from ...._arrays.values import index_dtype
from ...._common.types import Array, Op
from ...._runtime.chunked.chunk import Chunk
from ...._runtime.chunked.faces import Faces, ends, kept_numbers, renumbered, touching
from ...._runtime.chunked.scheme import Answer, Box, Summary
from ...._runtime.devices import to_host
from ...scatter import scatter
from ...union_find import connected_components
from .. import Regions, find_regions


def outer_layers(chunk: Chunk, regions: Regions) -> Faces:
    """The node and the value of each pixel on an open side. Node i is label i + 1."""
    values, _, inside = chunk.scene
    faces = {}
    for side in chunk.sides:
        window = chunk.scene.grid.face(side)
        nodes = to_host(regions.labels_at(window)) - 1
        np.putmask(nodes, nodes < 0, INACTIVE)
        if inside is not None:
            np.putmask(nodes, ~to_host(inside[window]), OUTSIDE)
        faces[side] = (nodes, np.array(to_host(values[window])))
    return faces


def open_summary(faces: Faces, is_open: np.ndarray, values: np.ndarray, extra: Any = None) -> Summary:
    """The summary that keeps only the nodes that touch a face."""
    shared = values[is_open]
    return Summary(shared.size, renumbered(faces, kept_numbers(is_open)), (shared, extra))


class Components:
    """Each component has one value, merged by `op` from those of its pieces."""

    op: Op

    def shares(self, box: Box) -> np.ndarray:
        return box.column(operator.itemgetter(0))

    def merge(self, box: Box) -> tuple[Summary, Any]:
        values = self.shares(box)
        a, b = ends(box.contacts, 0, index_dtype(box.size))
        joined = (a >= 0) & (b >= 0) & np.equal(*ends(box.contacts, 1, np.dtype(bool)))
        joined[1:] &= ~joined[:-1] | (a[1:] != a[:-1]) | (b[1:] != b[:-1])  # repeats lie side by side
        first = connected_components(EdgeList(box.size, a[joined], b[joined]))
        values = scatter(first, values, box.size, self.op)
        faces = renumbered(box.faces, first)
        is_open = touching(faces, box.size)
        return open_summary(faces, is_open, values), (first, values, is_open)

    def send_down(self, state: Any, answer: Answer | None) -> Answer:
        first, values, is_open = state
        values = values.copy()
        values[is_open] = answer[0] if answer else 0
        return [values[first]]


class Selection(Components, ABC):
    """The components whose value passes."""

    op: Op = "max"

    @abstractmethod
    def measured(self, chunk: Chunk) -> tuple[Regions, np.ndarray]:
        """The chunk's own components, and the value of each node."""

    @abstractmethod
    def passes(self, values: np.ndarray) -> np.ndarray: ...

    def summarise(self, chunk: Chunk) -> Summary:
        regions, values = self.measured(chunk)
        faces = outer_layers(chunk, regions)
        return open_summary(faces, touching(faces, regions.total), values)

    def patch(self, chunk: Chunk, answer: Answer) -> Array:
        regions, values = self.measured(chunk)
        is_open = touching(outer_layers(chunk, regions), regions.total)
        values[is_open] = answer[0]
        return regions.painted(chunk.to_device_of(np.append(False, self.passes(values))))


class Marked(Selection):
    def passes(self, values: np.ndarray) -> np.ndarray:
        return values

    def measured(self, chunk: Chunk) -> tuple[Regions, np.ndarray]:
        regions = find_regions(chunk.scene, False)
        return regions, to_host(regions.holding(chunk.others[0]))[1:]


class Large(Selection):
    op: Op = "sum"

    def __init__(self, test: Callable[[np.ndarray], np.ndarray]) -> None:
        self.test = test

    def passes(self, values: np.ndarray) -> np.ndarray:
        return self.test(values)

    def measured(self, chunk: Chunk) -> tuple[Regions, np.ndarray]:
        regions = find_regions(chunk.scene, False)
        return regions, to_host(regions.sizes())[1:]
