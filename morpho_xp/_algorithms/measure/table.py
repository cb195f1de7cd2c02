"""The shapes and the grey values of all labels, as a reduction over an image or its chunks."""

from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.values import kind, select
from ..._common.types import Array
from .. import tables
from ..attributes import geometry
from ..attributes.catalogue import ATTRIBUTES
from ..attributes.geometry import ImageInfo
from ..attributes.nodes import merge_op
from ..attributes.statistics import InnerFaces, Statistic
from ..elementwise import pointwise
from ..indexing import compress
from ..scatter import scatter, scatter_sums
from ..scatter.moments import COUNT, Moment
from . import label_greys, label_moments, labels_inside
from .grey_totals import ENDS, GreyTotals

SHAPES = tuple(name for name, each in ATTRIBUTES.items() if each.geometric or name == "area")
GREYS = ("min", "max", "sum", "mean", "std")


class LabelTotals(NamedTuple):
    labels: Array
    totals: list[Array]  # by statistic
    greys: list[GreyTotals]  # by channel


class Measurement(NamedTuple):
    """What is measured.

    Its further arrays are the shared faces by axis, and then each channel with any flags of its known values.
    """

    properties: list[str]
    info: ImageInfo
    has_mask: tuple[bool, ...]  # for each channel of the grey image, whether it has values that are not known
    numbers_channels: bool = False  # in the names of their columns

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
        names, rows = tables.numbered(labels_inside(scene))
        size = names.shape[0]
        totals = label_moments(rows, size, scene.grid, self.moments)
        totals += [scatter_sums(rows, flags, size) for flags in others[: len(self.faces)]]
        is_used = (names != 0) & (totals[0] > 0)
        greys = []
        given = iter(others[len(self.faces) :])
        for has_mask in self.has_mask:
            values = next(given)
            known = pointwise(lambda row, is_known: select(~is_known, -1, row), rows, next(given)) if has_mask else rows
            found = label_greys(known, totals[0], values, "std" in self.properties)
            greys.append(GreyTotals(*compress(is_used, *found)))
        names, *totals = compress(is_used, names, *totals)
        return LabelTotals(names, totals, greys)

    def merge(self, parts: list[LabelTotals]) -> LabelTotals:
        (names,), rows = tables.grouped([np.concatenate([part.labels for part in parts])])
        ops = [merge_op(each, dark=False) for each in self.statistics]
        columns = tables.joined([part.totals for part in parts])
        totals = [scatter(rows, column, names.size, op) for column, op in zip(columns, ops)]
        channels = zip(*(part.greys for part in parts))
        return LabelTotals(
            names, totals, [GreyTotals(*tables.joined(each)).merged(rows, names.size) for each in channels]
        )

    def finish(self, rows: LabelTotals) -> dict[str, Array]:
        totals = dict(zip(self.statistics, rows.totals))
        table = {"label": rows.labels}
        for name in self.properties:
            if name in GREYS:
                table |= self._grey_columns(name, rows.greys)
            else:
                table |= self._columns(name, [totals[each] for each in ATTRIBUTES[name].needs(self.info)])
        return table

    def _grey_columns(self, name: str, greys: list[GreyTotals]) -> dict[str, Array]:
        columns = {}
        for channel, (totals, has_mask) in enumerate(zip(greys, self.has_mask)):
            column = totals.column(name)
            if has_mask and name in ENDS and kind(column) != "f":  # integers have no NaN
                column = np.ma.masked_array(column, totals.known == 0)
            columns[f"{name}_{channel}" if self.numbers_channels else name] = column
        return columns

    def _columns(self, name: str, totals: list[Array]) -> dict[str, Array]:
        if name == "bounding_box":
            ends = (
                {f"start_{axis}": totals[2 * axis], f"stop_{axis}": totals[2 * axis + 1] + 1} for axis in self.info.axes
            )
            return {key: column for pair in ends for key, column in pair.items()}
        if name == "centroid":
            return {f"centroid_{axis}": mean for axis, mean in enumerate(geometry.means(self.info, *totals))}
        return {name: ATTRIBUTES[name].formula(self.info, *totals)}
