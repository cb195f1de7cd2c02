"""Local thickness across chunks: each ball that leaves its chunk is sent to all the chunks that it meets.

The radii are not known when the graph is built. So that a chunk need not depend on all others, the balls travel along
one axis after another, with one task for each line of chunks.
"""

import functools
import itertools

import numpy as np

from ..._arrays.domains import Grid, Scene
from ..._arrays.values import index_dtype, namespace
from ..._common.types import Array, Shape
from ..._runtime.chunked.chunk import Chunk, task
from ..._runtime.chunked.passes import TwoPasses
from ..._runtime.chunked.plan import Part, summary_of
from ..._runtime.devices import to_host
from ..distance import Metric
from . import Balls
from .generic import balls_that_matter, painted_diameters


def _chosen(balls: Balls, flags: np.ndarray) -> Balls:
    return Balls(balls.centres[flags], balls.squared_radii[flags])


def _joined(parts: list[Balls]) -> Balls:
    return Balls(*map(np.concatenate, zip(*parts)))


def _own_balls(shape: Shape, metric: Metric, chunk: Chunk) -> Balls:
    """A chunk's balls, on the host and in the coordinates of the whole image."""
    centres, radii = map(to_host, balls_that_matter(chunk.scene.values, shape, metric))
    return Balls(centres + np.array(chunk.scene.grid.origin, index_dtype(max(shape))), radii)


def _leaves(balls: Balls, metric: Metric, chunk: Chunk) -> np.ndarray:
    """Which of a chunk's balls reach beyond one of its open sides."""
    grid = chunk.scene.grid
    flags = np.zeros(balls.squared_radii.size, bool)
    for axis, end in chunk.sides:
        beyond = grid.origin[axis] + grid.shape[axis] if end else grid.origin[axis] - 1
        flags |= (balls.centres[:, axis].astype(np.int64) - beyond) ** 2 * metric.weights[axis] < balls.squared_radii
    return flags


def _leaving_balls(shape: Shape, metric: Metric, chunk: Chunk) -> Balls:
    balls = _own_balls(shape, metric, chunk)
    return _chosen(balls, _leaves(balls, metric, chunk))


def _send_along(axis: int, line: Shape, starts: list[list[int]], metric: Metric, parts: list[Balls]) -> list[Balls]:
    """For each chunk of a line, the balls of that line that meet it along `axis` and the axes before."""

    def cost(balls: Balls, along: int, number: int) -> np.ndarray:
        x = balls.centres[:, along].astype(np.int64)
        return (x - x.clip(starts[along][number], starts[along][number + 1] - 1)) ** 2 * metric.weights[along]

    received: list[list[Balls]] = [[] for _ in parts]
    for source, balls in enumerate(parts):
        left = balls.squared_radii - sum(cost(balls, earlier, line[earlier]) for earlier in range(axis))
        received[source].append(balls)
        for targets in (range(source - 1, -1, -1), range(source + 1, len(parts))):
            met = (_chosen(balls, cost(balls, axis, target) < left) for target in targets)
            for target, sent in zip(targets, itertools.takewhile(lambda sent: sent.squared_radii.size, met)):
                received[target].append(sent)
    return list(map(_joined, received))


def _paint(shape: Shape, metric: Metric, dtype: np.dtype, chunk: Chunk, received: Balls) -> Array:
    """The balls that a chunk receives include those that leave it."""
    own = _own_balls(shape, metric, chunk)
    centres, radii = _joined([_chosen(own, ~_leaves(own, metric, chunk)), received])
    centres -= np.array(chunk.scene.grid.origin, centres.dtype)
    memory = namespace(chunk.scene.values).empty_like(chunk.scene.values)
    return painted_diameters(Balls(chunk.to_device_of(centres), chunk.to_device_of(radii)), memory, metric, dtype)


def _balls_of(axis: int | None, index: Shape) -> Part:
    """Those that a chunk has once they have travelled along an axis, or before any."""
    return summary_of(index) if axis is None else ("balls", (axis, *index))


def largest_diameters(squared: Array, metric: Metric, dtype: np.dtype) -> Array:
    shape = squared.shape
    passes = TwoPasses(("thickness", metric, dtype), Scene(squared, Grid.of(shape, 1)))
    passes.first_pass(functools.partial(_leaving_balls, shape, metric))
    sent_along = None
    for axis in (axis for axis, count in enumerate(passes.counts) if count > 1):
        for line in (index for index in passes.indices() if index[axis] == 0):
            members = [(*line[:axis], number, *line[axis + 1 :]) for number in range(passes.counts[axis])]
            given, received = ([_balls_of(each, member) for member in members] for each in (sent_along, axis))
            passes.add_parts("line", received, task(_send_along, axis, line, passes.layout.starts, metric), given)
        sent_along = axis
    balls_of = functools.partial(_balls_of, sent_along)
    return passes.second_pass(functools.partial(_paint, shape, metric, dtype), balls_of, dtype)
