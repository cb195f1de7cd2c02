"""Thinnings and pattern spectra on Dask arrays.

A summary holds all the nodes that touch a face. The tree is cut below them, so that each of those has its
own share of the statistics, and each of the others has its final attribute.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.indexing import positions
from ..._arrays.values import arange, cast, copy, equal, full, namespace
from ..._common.types import Array, Rule
from ..._runtime.chunked.chunk import Chunk
from ..._runtime.chunked.faces import Faces, kept_numbers, renumbered, touching
from ..._runtime.chunked.passes import TwoPasses
from ..._runtime.chunked.scheme import Answer, Box, Growth, Summary, merge_up, patched
from ..._runtime.devices import to_host
from .. import tables
from ..attributes.catalogue import Measure
from ..attributes.entropy import Histogram
from ..attributes.nodes import LOOKED_UP, Nodes, Totals, merge_op
from ..attributes.statistics import Grey, InnerFaces, Statistic
from ..component_trees import build_component_tree
from ..component_trees.chunked import merged_tree, open_nodes
from ..elementwise import pointwise
from ..indexing import compress, is_root, put, take
from ..scatter import bincount, scatter
from ..scatter.moments import COUNT
from ..tree_sweeps import inherit, sweep_down
from . import Interval, rules


class OpenNodes(NamedTuple):
    """The nodes of a summary, whose components may go on in other chunks."""

    parent: np.ndarray
    level: np.ndarray
    shares: Totals  # that of the entropy is a histogram
    has_passing_descendant: list[np.ndarray]  # under the max rule, by interval: whether a closed descendant passes
    spectrum: np.ndarray  # of all the closed nodes so far


class Cut(NamedTuple):
    """A tree in which the `summarised` nodes are roots."""

    nodes: Nodes
    summarised: Array
    passes: list[Array]  # by interval


class Thinning(NamedTuple):
    dark: bool
    measure: Measure
    intervals: Sequence[Interval] = ()
    rule: Rule = "direct"
    thresholds: Sequence[float] = ()  # of a spectrum

    def summarise(self, chunk: Chunk) -> Summary:
        nodes, own, faces, _ = self._tree(chunk)
        return self._summary(nodes, own, faces, *self._cut(nodes, own, faces, []), 0)

    def merge(self, box: Box) -> tuple[Summary, tuple[Cut, np.ndarray]]:
        parent, level, node_of = merged_tree(box, self.dark)
        nodes = Nodes(parent, level, self.dark)
        faces = renumbered(box.faces, node_of)

        def own(statistic: Statistic) -> Array:
            if statistic is Grey.ENTROPY:
                rows = Histogram(*tables.joined([part.shares[statistic] for part in box.parts]))
                return rows._replace(node=node_of[box.pointers(lambda part: part.shares[statistic].node)])
            shares = box.column(lambda part: part.shares[statistic])
            total = scatter(node_of, shares, nodes.size, merge_op(statistic, self.dark))
            for (a, *_), (b, *_), axis, _ in box.contacts:
                if isinstance(statistic, InnerFaces) and statistic.axis == axis:
                    both = (a >= 0) & (b >= 0)
                    total += bincount(np.maximum(node_of[a[both]], node_of[b[both]]), nodes.size)
            return total

        columns = zip(*(part.has_passing_descendant for part in box.parts))
        cut, totals, values = self._cut(
            nodes, own, faces, [scatter(node_of, np.concatenate(each), nodes.size, "max") for each in columns]
        )
        so_far = sum(part.spectrum for part in box.parts)
        return self._summary(nodes, own, faces, cut, totals, values, so_far), (cut, node_of)

    def send_down(self, state: tuple[Cut, np.ndarray], answer: Answer | None) -> Answer:
        cut, node_of = state
        return [array[node_of] for array in self._filtered(cut, answer)]

    def patch(self, chunk: Chunk, answer: Answer) -> Array:
        nodes, own, faces, node_map = self._tree(chunk)
        cut = self._cut(nodes, own, faces, [])[0]
        levels = self._filtered(cut, [chunk.to_device_of(array) for array in answer])[: len(self.intervals)]
        return namespace(node_map).stack([take(level, node_map) for level in levels])

    def _tree(self, chunk: Chunk) -> tuple[Nodes, Callable[[Statistic], Array], Faces, Array]:
        parent, level, node_map = build_component_tree(chunk.scene, self.dark)
        nodes = Nodes(parent, level, self.dark)
        grid = chunk.scene.grid
        faces: Faces = {side: (to_host(node_map[grid.face(side)]),) for side in chunk.sides}
        return nodes, functools.partial(nodes.own_share, node_map, grid), faces, node_map

    def _cut(
        self, whole: Nodes, own: Callable[[Statistic], Array], faces: Faces, has_passing_descendant: list[Array]
    ) -> tuple[Cut, Totals, Array]:
        xp = namespace(whole.parent)
        is_open = open_nodes(whole.parent, faces)
        wanted = self.measure.statistics
        nodes = whole._replace(parent=xp.where(is_open, arange(whole.size, is_open), whole.parent))
        totals = nodes.totals([each for each in dict.fromkeys([COUNT, *wanted]) if each not in LOOKED_UP], own)
        values = pointwise(self.measure.formula, *nodes.columns(wanted, totals))
        passes = [interval.holds(values) & ~is_open for interval in self.intervals]
        passes = (
            [now | before for now, before in zip(passes, has_passing_descendant)] if has_passing_descendant else passes
        )
        if self.rule == "max":
            passes = [rules.kept(nodes, each, "max") for each in passes]
        return Cut(nodes, positions(is_open), passes), totals, values

    def _summary(
        self,
        whole: Nodes,
        own: Callable[[Statistic], Array],
        faces: Faces,
        cut: Cut,
        totals: Totals,
        values: Array,
        so_far: Array,
    ) -> Summary:

        def chosen(array: Array) -> np.ndarray:
            return to_host(take(array, cut.summarised))

        is_summarised = np.zeros(whole.size, bool)
        is_summarised[to_host(cut.summarised)] = True
        number = kept_numbers(is_summarised)
        shares: Totals = {statistic: chosen(total) for statistic, total in totals.items()}
        if Grey.ENTROPY in totals:
            shares[Grey.ENTROPY] = _open_histogram(cut, own(Grey.ENTROPY))
        closed = (
            to_host(rules.spectrum(cut.nodes, values, totals[COUNT], self.thresholds))
            if self.thresholds
            else np.zeros(0)
        )
        has_passing_descendant = list(map(chosen, cut.passes)) if self.rule == "max" else []
        nodes = OpenNodes(
            number[chosen(whole.parent)], chosen(whole.level), shares, has_passing_descendant, so_far + closed
        )
        return Summary(nodes.parent.size, renumbered(faces, number), nodes)

    def _filtered(self, cut: Cut, answer: Answer | None) -> Answer:
        """For each interval the nodes' new levels; then, under the subtractive rule, how far each has dropped."""
        parent, level, *_ = cut.nodes
        levels = []
        drops = []

        def with_answer(array: Array, place: int) -> Array:
            if answer is not None:
                put(array, cut.summarised, answer[place])
            return array

        for i, keep in enumerate(cut.passes):
            new = with_answer(copy(level), i)
            if self.rule == "min":  # a summarised node lives if it kept its level
                keep = sweep_down(parent, (keep | is_root(parent)) & equal(new, level), "min")
            if self.rule == "subtractive":
                so_far = with_answer(
                    full(level.shape, 0, rules.signed_sum_form(level).dtype, level), len(cut.passes) + i
                )
                drops.append(rules.drops(cut.nodes, keep, so_far))
                new = with_answer(copy(rules.lowered(cut.nodes, drops[-1])), i)
            levels.append(inherit(parent, keep, new))
        return levels + drops


def _open_histogram(cut: Cut, own: Histogram) -> Histogram:
    """That of each summarised node with its closed descendants, on the host. The nodes are numbered as in a summary."""
    parent = cut.nodes.parent
    number = full(parent.shape, -1, parent.dtype, parent)
    put(number, cut.summarised, cast(arange(cut.summarised.shape[0], parent), parent.dtype))
    node = take(inherit(parent, number >= 0, number), own.node)
    node, value, count = compress(node >= 0, node, own.value, own.count)
    return Histogram(*map(to_host, tables.reduced([node, value], [count], ["sum"])))


def _growth(summary: Summary) -> float:
    """Where levels seldom repeat, most pixels of a large component are nodes of their own, far from any face."""
    level = summary.data.level
    if 2 * np.unique(level).size <= level.size:
        return 0
    return 1 - float(np.mean(touching(summary.faces, summary.size)))


def _growth_of(scene: Scene) -> Growth | None:
    """A branch of 8 or 16 bits has a bounded number of nodes."""
    return _growth if scene.values.dtype.itemsize > 2 else None


def _check_faces(scene: Scene, measure: Measure) -> None:
    grid = scene.grid
    for axis in (each.axis for each in measure.statistics if isinstance(each, InnerFaces)):
        if grid.crosses(axis) and not grid.links(axis):
            raise ValueError(
                f"connectivity must join pixels across their faces to measure perimeters in chunks, got a structure "
                f"that crosses axis {axis} only diagonally: add the faces, or compute the array"
            )


def apply_thinnings(
    scene: Scene, dark: bool, measure: Measure, intervals: Sequence[Interval], rule: Rule
) -> list[Array]:
    if not intervals:
        return []
    _check_faces(scene, measure)
    problem = Thinning(dark, measure, intervals, rule)
    stack = patched(problem, scene.values.dtype, scene, layers=len(intervals), growth=_growth_of(scene))
    return [stack[layer, ...] for layer in range(len(intervals))]


def compute_spectrum(scene: Scene, dark: bool, measure: Measure, thresholds: Sequence[float]) -> Array:
    """The pattern spectrum, as a NumPy array whatever the chunks. It needs the first pass only."""
    _check_faces(scene, measure)
    problem = Thinning(dark, measure, thresholds=thresholds)
    passes = TwoPasses(problem, scene)
    last = merge_up(passes, problem, _growth_of(scene))
    return passes.whole(_spectrum_of, last, (len(thresholds),), np.empty(0))


def _spectrum_of(summary: Summary) -> np.ndarray:
    return summary.data.spectrum
