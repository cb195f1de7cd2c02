"""The shapes and the grey values of all labels, as a reduction over an image or its chunks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.values import as_float, full, kind, namespace, select
from ..._common.types import Array, Op
from .. import tables
from ..attributes import geometry
from ..attributes.catalogue import ATTRIBUTES
from ..attributes.geometry import ImageInfo
from ..attributes.nodes import merge_op
from ..attributes.statistics import InnerFaces, Statistic
from ..elementwise import pointwise
from ..indexing import compress, take
from ..scatter import bincount, scatter, scatter_sums
from ..scatter.moments import COUNT, Moment
from . import label_moments

SHAPES = tuple(name for name, each in ATTRIBUTES.items() if each.geometric or name == "area")
GREYS = ("min", "max", "sum", "mean", "std")
_ENDS: tuple[Op, Op] = ("min", "max")


class GreyTotals(NamedTuple):
    """The totals of an image's known values, with one entry for each label."""

    known: Array
    least: Array
    greatest: Array
    total: Array  # exact for integers
    rough_total: Array  # in float64
    spread: Array  # Σ (value - mean)²

    @classmethod
    def of(cls, rows: Array, size: int, values: Array, has_spread: bool) -> "GreyTotals":
        known = bincount(rows, size)
        total = scatter_sums(rows, values, size)
        may_wrap = values.itemsize >= 4 and kind(values) != "f"
        rough = scatter(rows, as_float(values), size, "sum") if may_wrap else as_float(total)
        spread = full(size, 0, np.float64, rows)
        if has_spread:
            mean = rough / known
            squares = pointwise(lambda row, part: (as_float(part) - take(mean, row)) ** 2, rows, values)
            spread = scatter(rows, squares, size, "sum")
        least, greatest = (scatter(rows, values, size, op) for op in _ENDS)
        return cls(known, least, greatest, total, rough, spread)

    def merged(self, rows: Array, size: int) -> "GreyTotals":
        """The spread is as in Chan, Golub and LeVeque (1983)."""
        ops: Sequence[Op] = ("sum", "min", "max", "sum", "sum", "sum")
        whole = GreyTotals(*(scatter(rows, column, size, op) for column, op in zip(self, ops)))
        shift = select(self.known == 0, 0, self.mean - whole.mean[rows])
        return whole._replace(spread=whole.spread + scatter(rows, self.known * shift * shift, size, "sum"))

    @property
    def mean(self) -> Array:
        return self.rough_total / self.known

    def column(self, name: str) -> Array:
        xp = namespace(self.known)
        if name == "sum":
            if kind(self.total) != "f" and bool(xp.any(abs(as_float(self.total) - self.rough_total) > 2.0**62)):
                raise ValueError("image has a sum over one label that 64 bits cannot hold: cast it to float64")
            return self.total
        if name in _ENDS:
            values = self.least if name == "min" else self.greatest
            return select(self.known == 0, math.nan, values) if kind(values) == "f" else values
        return self.mean if name == "mean" else xp.sqrt(self.spread / self.known)


class LabelTotals(NamedTuple):
    labels: Array
    totals: list[Array]  # by statistic
    greys: GreyTotals | None


class Measurement(NamedTuple):
    """What is measured.

    Its further arrays are the shared faces by axis, and then any image and the flags of its known values.
    """

    properties: list[str]
    info: ImageInfo
    has_mask: bool  # whether the grey image has values that are not known

    @property
    def moments(self) -> list[Moment]:
        return [each for each in self._needs if isinstance(each, Moment)]

    @property
    def faces(self) -> list[InnerFaces]:
        return [each for each in self._needs if isinstance(each, InnerFaces)]

    @property
    def statistics(self) -> list[Statistic]:
        return [*self.moments, *self.faces]

    @property
    def _needs(self) -> dict[Statistic, None]:
        needs = (ATTRIBUTES[name].needs(self.info) for name in self.properties if name in SHAPES)
        return dict.fromkeys([COUNT, *(each for some in needs for each in some)])

    def of(self, scene: Scene, *others: Array) -> LabelTotals:
        names, rows = tables.numbered(scene.values if scene.inside is None else scene.values * scene.inside)
        size = names.shape[0]
        totals = label_moments(rows, size, scene.grid, self.moments)
        totals += [scatter_sums(rows, flags, size) for flags in others[: len(self.faces)]]
        is_used = (names != 0) & (totals[0] > 0)
        greys = None
        if given := others[len(self.faces) :]:
            values, *known = given
            rows = pointwise(lambda row, is_known: select(~is_known, -1, row), rows, *known) if known else rows
            greys = GreyTotals(*compress(is_used, *GreyTotals.of(rows, size, values, "std" in self.properties)))
        names, *totals = compress(is_used, names, *totals)
        return LabelTotals(names, totals, greys)

    def merge(self, parts: list[LabelTotals]) -> LabelTotals:
        (names,), rows = tables.grouped([np.concatenate([part.labels for part in parts])])
        ops = [merge_op(each, dark=False) for each in self.statistics]
        columns = tables.joined([part.totals for part in parts])
        totals = [scatter(rows, column, names.size, op) for column, op in zip(columns, ops)]
        greys = [part.greys for part in parts if part.greys]
        return LabelTotals(names, totals, GreyTotals(*tables.joined(greys)).merged(rows, names.size) if greys else None)

    def finish(self, rows: LabelTotals) -> dict[str, Array]:
        totals = dict(zip(self.statistics, rows.totals))
        table = {"label": rows.labels}
        for name in self.properties:
            if rows.greys and name in GREYS:
                table[name] = rows.greys.column(name)
                if self.has_mask and name in _ENDS and kind(table[name]) != "f":  # integers have no NaN
                    table[name] = np.ma.masked_array(table[name], rows.greys.known == 0)
                continue
            attribute = ATTRIBUTES[name]
            table |= self._columns(name, [totals[each] for each in attribute.needs(self.info)])
        return table

    def _columns(self, name: str, totals: list[Array]) -> dict[str, Array]:
        if name == "bounding_box":
            ends = (
                {f"start_{axis}": totals[2 * axis], f"stop_{axis}": totals[2 * axis + 1] + 1} for axis in self.info.axes
            )
            return {key: column for pair in ends for key, column in pair.items()}
        if name == "centroid":
            return {f"centroid_{axis}": mean for axis, mean in enumerate(geometry.means(self.info, *totals))}
        return {name: ATTRIBUTES[name].formula(self.info, *totals)}
