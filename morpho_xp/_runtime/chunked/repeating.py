"""Repeat until stable: for values that may spread through any number of chunks, such as geodesic distances.

Each chunk is relaxed with its neighbours' outer layers as a halo. A few rounds do that in parallel, for the chunks
that their halo would change. One task then goes on until none changes. So the graph is static, and the result is exact.
"""

import collections
import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.domains.grid import Offset, Window
from ..._common.types import Array, DType, Shape
from .chunk import Chunk, task
from .halos import chunk_offsets
from .passes import TwoPasses
from .plan import Index, summary_of

PARALLEL_ROUNDS = 2
HELD_CHUNKS = 4  # whose values the last task keeps, since a path may cross one seam many times
MARGIN = 2  # the halo, and beyond it zeros, so that a neighbour of the halo lies within the array

Layers = dict[Offset, np.ndarray]  # by the direction of another chunk


class Relaxation(Protocol):
    """Its values are on the host. They may only move one way, and 0 takes no part."""

    def summarise(self, chunk: Chunk) -> Any:
        """What `start` needs for the chunk's outer layers, or None if those are 0."""

    def start(self, summary: Any) -> np.ndarray:
        """The chunk's values if it had no neighbours."""

    def would_change(self, direction: Offset, layer: np.ndarray, halo: np.ndarray) -> bool:
        """Whether `relax` would change a chunk's outer `layer`, given the layer beyond it in that direction."""

    def relax(self, padded: np.ndarray, changed: np.ndarray) -> None:
        """Make the values stable again, after those at the flat indices `changed` of their halo have changed."""

    def patch(self, chunk: Chunk, relaxed: Callable[[np.ndarray], np.ndarray]) -> Array:
        """The result. `relaxed` gives the final values from those that the chunk would have without neighbours."""


class _Padded:
    """A chunk's values within their halo."""

    def __init__(self, problem: Relaxation, grid: Grid, values: np.ndarray) -> None:
        self.problem = problem
        self.margins = [MARGIN * grid.crosses(axis) for axis in range(grid.ndim)]
        self.values = np.pad(values, [(each, each) for each in self.margins])

    def _window(self, direction: Offset, is_halo: bool) -> Window:
        def along(step: int, margin: int, side: int) -> slice:
            first = margin - is_halo if step < 0 else side - margin - 1 + is_halo
            return slice(first, first + 1) if step else slice(margin, side - margin)

        return tuple(map(along, direction, self.margins, self.values.shape))

    def layer(self, direction: Offset) -> np.ndarray:
        """The outer layer in a direction; in that of no step, all the chunk's own values."""
        return self.values[self._window(direction, is_halo=False)].copy()

    def receive(self, halo: Layers) -> None:
        changed = []
        for direction, layer in halo.items():
            window = self._window(direction, is_halo=True)
            points = np.nonzero(self.values[window] != layer)
            changed.append(np.ravel_multi_index([x + part.start for x, part in zip(points, window)], self.values.shape))
            self.values[window] = layer
        if changed:
            self.problem.relax(self.values, np.concatenate(changed))


class _Exchange(NamedTuple):
    problem: Relaxation
    grid: Grid
    counts: Shape

    def around(self, index: Index) -> dict[Offset, Index]:
        moved = ((each, tuple(map(operator.add, index, each))) for each in sorted(chunk_offsets(self.grid.offsets)))
        return {
            each: other for each, other in moved if any(each) and all(0 <= x < n for x, n in zip(other, self.counts))
        }

    def _halo(self, index: Index, sent: Mapping[Index, Layers]) -> Layers:
        found = {way: sent[other].get(tuple(-step for step in way)) for way, other in self.around(index).items()}
        return {way: layer for way, layer in found.items() if layer is not None}

    def _is_stale(self, index: Index, sent: Mapping[Index, Layers]) -> bool:
        own, halo = sent[index], self._halo(index, sent)
        return any(self.problem.would_change(way, own[way], halo[way]) for way in own.keys() & halo.keys())

    def _padded(self, summary: Any) -> _Padded:
        return _Padded(self.problem, self.grid, self.problem.start(summary))

    def _sent(self, index: Index, padded: _Padded) -> Layers:
        """Without the layers that are all 0."""
        return {way: layer for way in self.around(index) if (layer := padded.layer(way)).any()}

    def first_round(self, index: Index, summary: Any) -> Layers:
        return {} if summary is None else self._sent(index, self._padded(summary))

    def next_round(self, index: Index, summary: Any, own: Layers, others: list[Layers]) -> Layers:
        sent = dict(zip(self.around(index).values(), others)) | {index: own}
        if not self._is_stale(index, sent):
            return own
        padded = self._padded(summary)
        padded.receive(self._halo(index, sent))
        return self._sent(index, padded)

    def last_rounds(self, summaries: list[Any], last: list[Layers]) -> list[Layers]:
        """Each chunk's final halo."""
        indices = list(np.ndindex(*self.counts))
        summary_at, sent = dict(zip(indices, summaries)), dict(zip(indices, last))
        padded_at = functools.lru_cache(HELD_CHUNKS)(lambda index: self._padded(summary_at[index]))
        waiting = collections.OrderedDict.fromkeys(indices)
        while waiting:
            if self._is_stale(index := waiting.popitem(last=False)[0], sent):
                padded_at(index).receive(self._halo(index, sent))
                sent[index] = self._sent(index, padded_at(index))
                waiting.update(dict.fromkeys(self.around(index).values()))
        return [self._halo(index, sent) for index in indices]

    def patch(self, chunk: Chunk, halo: Layers) -> Array:
        def relaxed(values: np.ndarray) -> np.ndarray:
            if not halo:
                return values
            padded = _Padded(self.problem, self.grid, values)
            padded.receive(halo)
            return padded.layer((0,) * values.ndim)

        return self.problem.patch(chunk, relaxed)


def _halo_of(index: Index) -> tuple[str, Index]:
    return "halo", index


def until_stable(problem: Relaxation, dtype: DType, scene: Scene, *others: Array) -> Array:
    passes = TwoPasses(problem, scene, *others)
    passes.first_pass(problem.summarise)
    exchange, indices = _Exchange(problem, scene.grid, passes.counts), list(passes.indices())
    sent = {x: passes.add("sent", (0, *x), task(exchange.first_round, x), summary_of(x)) for x in indices}
    for number in range(1, PARALLEL_ROUNDS + 1):
        inputs = {x: (summary_of(x), sent[x], [sent[other] for other in exchange.around(x).values()]) for x in indices}
        sent = {x: passes.add("sent", (number, *x), task(exchange.next_round, x), *inputs[x]) for x in indices}
    known = list(map(summary_of, indices)), list(sent.values())
    passes.add_parts("stable", list(map(_halo_of, indices)), task(exchange.last_rounds), *known)
    return passes.second_pass(exchange.patch, _halo_of, dtype)
