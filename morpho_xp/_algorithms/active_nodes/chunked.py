"""Openings and reconstructions across chunks. A summary holds only the active nodes whose components touch a face."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays.indexing import INACTIVE, positions
from ..._arrays.values import combine, copy, equal, extremes, index_dtype, select, to_device_of
from ..._common.types import Array
from ..._runtime.chunked.chunk import Chunk
from ..._runtime.chunked.faces import Faces, ends, kept_numbers, renumbered, touching
from ..._runtime.chunked.scheme import Answer, Box, Summary
from ..._runtime.devices import to_host
from ..component_trees.chunked import merged_tree, open_nodes
from ..indexing import is_root, put, take
from ..scatter import bincount, scatter
from ..scatter.moments import Moment
from ..tree_sweeps import inherit, sweep_down, sweep_up
from . import ActiveNodes, ActiveTree, resolve
from .criterion import Criterion


def _on_face_or_fork(parent: Array, faces: Faces, is_open: Array) -> Array:
    """The only open nodes that a reconstruction needs: any other has the least of its level and its child's result."""
    size = parent.shape[0]
    children = bincount(select(~is_open | is_root(parent), -1, parent), size)
    return to_device_of(touching(faces, size), parent) | (children > 1)


class PartialResult(NamedTuple):
    """The values that a tree's nodes are guaranteed so far, and the nodes that go into its summary."""

    parent: Array
    level: Array
    value: Array
    summarised: Array


class IncreasingFilter(NamedTuple):
    """An opening by the criterion, or without one a reconstruction from the chunk's one other array."""

    dark: bool
    criterion: Criterion | None
    build_tree: Callable[..., ActiveTree]  # from the scene, `dark`, the criterion or marker, and the open sides

    @property
    def _moments(self) -> tuple[Moment, ...]:
        return self.criterion.moments if self.criterion else ()

    def summarise(self, chunk: Chunk) -> Summary:
        tree, faces = self._tree_and_faces(chunk)
        values, grid = chunk.scene.values, chunk.scene.grid
        faces = {side: (nodes, np.array(to_host(values[grid.face(side)]))) for side, (nodes,) in faces.items()}
        return self._summary(*self._partial_result(tree.nodes, faces), faces)

    def merge(self, box: Box) -> tuple[Summary, tuple[PartialResult, np.ndarray]]:
        best, least = extremes(self.dark)
        parent, level, node_of = merged_tree(box, self.dark)
        size = parent.size
        guaranteed_level = scatter(node_of, box.column(lambda part: part.guaranteed_level), size, best)
        meets_inactive = scatter(node_of, box.column(lambda part: part.meets_inactive), size, "max")
        nodes = ends(box.contacts, 0, index_dtype(size))
        values = ends(box.contacts, 1, level.dtype)
        for mine, other in ((0, 1), (1, 0)):  # an inactive neighbour holds a node up to the level where they meet
            meets = (nodes[mine] >= 0) & (nodes[other] == INACTIVE)
            node = node_of[nodes[mine][meets]]
            meeting = combine(least, values[0][meets], values[1][meets])
            guaranteed_level = combine(best, guaranteed_level, scatter(node, meeting, size, best))
            meets_inactive[node] = True
        ops = enumerate(moment.op for moment in self._moments)
        moments = [scatter(node_of, np.concatenate([part.moments[i] for part in box.parts]), size, op) for i, op in ops]
        faces = renumbered(box.faces, node_of)
        partial, totals = self._partial_result(
            ActiveNodes(parent, level, guaranteed_level, meets_inactive, moments), faces
        )
        return self._summary(partial, totals, faces), (partial, node_of)

    def send_down(self, state: tuple[PartialResult, np.ndarray], answer: Answer | None) -> Answer:
        partial, node_of = state
        value = partial.value if answer is None else self._final(partial, answer[0])
        return [value[node_of]]

    def patch(self, chunk: Chunk, answer: Answer) -> Array:
        tree, faces = self._tree_and_faces(chunk)
        partial, _ = self._partial_result(tree.nodes, faces)
        return tree.finish(self._final(partial, to_device_of(answer[0], partial.value)))

    def _tree_and_faces(self, chunk: Chunk) -> tuple[ActiveTree, Faces]:
        """The chunk's active nodes, and the node of each pixel on its open sides."""
        tree = self.build_tree(chunk.scene, self.dark, self.criterion or chunk.others[0], chunk.sides)
        return tree, {side: (np.array(to_host(tree.nodes_at(chunk.scene.grid.face(side)))),) for side in chunk.sides}

    def _partial_result(self, nodes: ActiveNodes, faces: Faces) -> tuple[PartialResult, ActiveNodes]:
        is_open = open_nodes(nodes.parent, faces)
        value, totals = resolve(nodes, self.dark, self.criterion, is_open)
        is_summarised = is_open & ~equal(value, nodes.level)
        if self.criterion is None:
            is_summarised &= _on_face_or_fork(nodes.parent, faces, is_summarised)
        return PartialResult(nodes.parent, nodes.level, value, positions(is_summarised)), totals

    def _final(self, partial: PartialResult, answer: Array) -> Array:
        best, least = extremes(self.dark)
        value = copy(partial.value)
        put(value, partial.summarised, answer)
        if self.criterion is None:  # for the nodes between those in the summary
            value = combine(least, sweep_up(partial.parent, value, best), partial.level)
        return sweep_down(partial.parent, value, best)

    def _summarised_ancestors(
        self, partial: PartialResult, is_summarised: np.ndarray, number: np.ndarray
    ) -> np.ndarray:
        """For each node, the `number` of the nearest summarised one at or above it.

        An opening leaves none out between two.
        """
        if self.criterion is not None:
            return number
        return inherit(to_host(partial.parent), is_summarised, number)

    def _summary(self, partial: PartialResult, totals: ActiveNodes, faces: Faces) -> Summary:
        summarised = to_host(partial.summarised)

        def chosen(array: Array) -> np.ndarray:
            return to_host(take(array, partial.summarised))

        is_summarised = np.zeros(partial.parent.shape[0], bool)
        is_summarised[summarised] = True
        number = kept_numbers(is_summarised, INACTIVE)
        own = np.arange(summarised.size, dtype=index_dtype(summarised.size))
        parent = self._summarised_ancestors(partial, is_summarised, number)[chosen(partial.parent)]
        meets_inactive = (parent == INACTIVE) | (
            False if totals.meets_inactive is None else chosen(totals.meets_inactive)
        )
        holder = np.where(parent == own, -1, parent)
        moments = list(map(chosen, totals.moments))
        for moment, total in zip(self._moments, moments):
            if moment.op == "sum":  # each child brings its own again
                total -= scatter(holder, total, total.size, "sum")
        nodes = ActiveNodes(
            np.where(holder < 0, own, holder), chosen(totals.level), chosen(partial.value), meets_inactive, moments
        )
        return Summary(summarised.size, renumbered(faces, number), nodes)
