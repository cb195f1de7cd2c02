"""The shapes and the grey values of all labels, as a reduction over an image or its chunks."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.values import as_float, kind, select, to_device_of
from ..._common.types import Array, Shape
from ..._runtime.devices import to_host
from ..._runtime.resources import SURELY_FITS, TooLarge, size_text, usable_memory
from .. import tables
from ..attributes import geometry
from ..attributes.catalogue import ATTRIBUTES
from ..attributes.geometry import ImageInfo
from ..attributes.nodes import merge_op
from ..attributes.statistics import InnerFaces, Statistic
from ..elementwise import pointwise
from ..hulls import Outlines
from ..indexing import compress
from ..scatter import scatter, scatter_sums
from ..scatter.moments import COUNT, Moment
from . import (
    boundaries,
    label_code_counts,
    label_greys,
    label_moments,
    label_products,
    label_weighted_sums,
    labels_inside,
    principal_axes,
)
from .grey_totals import ENDS, GreyTotals
from .histograms import BYTES_OF_AN_ENTRY, Histograms

OF_BOUNDARY = ("perimeter", "surface", "sphericity", "euler_number")
OF_BALL = (*OF_BOUNDARY, "equivalent_diameter")  # these need 2 or 3 axes
OF_AXES = ("axis_length", "orientation")
# By the name of a column, the attribute of trees that it is. A tree's perimeter counts the faces of pixels.
AS_IN_TREES = {name: name for name, each in ATTRIBUTES.items() if each.geometric or name == "area"}
AS_IN_TREES["face_area"] = AS_IN_TREES.pop("perimeter")
OF_HULL = ("feret_diameter", "solidity")
SHAPES = (*AS_IN_TREES, *OF_BALL, *OF_HULL, *OF_AXES)
OF_LENGTHS = tuple(
    name for name in SHAPES if name not in ("area", "centroid", "bounding_box", "euler_number", "solidity")
)
GREYS = ("min", "max", "sum", "mean", "std")
OF_HISTOGRAM = ("median", "majority")
OF_IMAGE = (*GREYS, *OF_HISTOGRAM, "weighted_centroid")
_NEEDS_THOSE_OF = {"position": ("centroid",), **dict.fromkeys(OF_AXES, ("centroid", "bounding_box"))}


def at_least_two(axes: Iterable[int], spare: Iterable[int]) -> Shape:
    """The axes, with the last of the `spare` ones if there are fewer than two."""
    found = list(axes)
    return tuple(sorted(list(dict.fromkeys([*found, *reversed(list(spare))]))[: max(2, len(found))]))


def _check_entries(count: int) -> None:
    if (needed := count * BYTES_OF_AN_ENTRY) > SURELY_FITS and needed > (room := usable_memory()):
        figures = (
            f"{count:,} pairs of a label and a value need about {size_text(needed)}, and {size_text(room)} are free"
        )
        raise TooLarge(f"for the median or the majority, {figures}: round the image to 8 bits, or ask for more memory")


class LabelTotals(NamedTuple):
    """Each array has an entry for each label."""

    labels: Array
    totals: list[Array]  # by statistic
    greys: list[GreyTotals]  # by channel
    code_counts: list[Array]  # by column of `boundaries.counts_by_code`
    products: list[Array]  # by pair of axes
    weighted: list[Array]  # by channel, the sums of its values and then, by axis, of value × coordinate
    histograms: list[Histograms]  # by channel; these and the next have entries of their own
    outlines: list[Outlines]  # none or one


@dataclass(frozen=True)
class Measurement:
    """What is measured.

    Its further arrays are the shared faces by axis, any neighbour codes, and then each channel with any flags of its
    known values.
    """

    properties: list[str]
    info: ImageInfo
    has_mask: tuple[bool, ...]  # for each channel of the grey image, whether it has values that are not known
    numbers_channels: bool = False  # in the names of their columns
    is_fully_connected: bool = False  # for the Euler number
    code_axes: Shape = ()  # the 2 or 3 that the neighbour codes are of
    frame: Mapping[str, tuple[float, float]] | None = None  # for "position": by dim, its first coordinate and its step

    @property
    def moments(self) -> list[Moment]:
        return [each for each in self._needs if isinstance(each, Moment)]

    @property
    def faces(self) -> list[InnerFaces]:
        return [each for each in self._needs if isinstance(each, InnerFaces)]

    @property
    def statistics(self) -> list[Statistic]:
        return [*self.moments, *self.faces]

    @functools.cached_property
    def _needs(self) -> dict[Statistic, None]:
        names = (each for name in self.properties for each in _NEEDS_THOSE_OF.get(name, [name]))
        needs = (ATTRIBUTES[AS_IN_TREES[name]].needs(self.info) for name in names if name in AS_IN_TREES)
        return dict.fromkeys([COUNT, *(each for some in needs for each in some)])

    @property
    def _of_boundaries(self) -> ImageInfo:
        """A boundary needs two axes, so a single row of pixels is measured as a picture."""
        within = [axis for axis in self.info.shape_axes if axis in self.code_axes]
        return self.info._replace(shape_axes=at_least_two(within, self.code_axes))

    def has_any(self, names: Iterable[str]) -> bool:
        return not set(self.properties).isdisjoint(names)

    def _check_room(self, rows: int) -> None:
        """No header tells the number of labels, so only now can the table be held against the memory."""
        extras = 120 * self.has_any(OF_BOUNDARY) + 130 * self.has_any(OF_AXES) + 70 * len(self.has_mask)
        needed = rows * (140 + 20 * len(self.statistics) + extras)  # bytes at the peak, as measured in 3-D
        if needed > SURELY_FITS and needed > (room := usable_memory()):
            figures = f"the table of {rows:,} labels needs about {size_text(needed)}, and {size_text(room)} are free"
            raise TooLarge(f"{figures}: remove the small objects, measure fewer properties, or ask for more memory")

    def of(self, scene: Scene, *others: Array) -> LabelTotals:
        names, rows = tables.numbered(labels_inside(scene))
        size = names.shape[0]
        if isinstance(names, np.ndarray):
            self._check_room(size)
        grid = scene.grid
        given = iter(others)
        totals = label_moments(rows, size, grid, self.moments)
        totals += [scatter_sums(rows, next(given), size) for _ in self.faces]
        is_used = (names != 0) & (totals[0] > 0)
        code_counts, products, greys, weighted, histograms = [], [], [], [], []
        outlines = [Outlines.of(names, rows, grid, self._of_boundaries.shape_axes)] if self.has_any(OF_HULL) else []
        if self.has_any(OF_BOUNDARY):
            counted = tuple(axis in self._of_boundaries.shape_axes for axis in self.code_axes)
            counts = boundaries.counts_by_code(counted, self.is_fully_connected)
            code_counts = compress(is_used, *label_code_counts(rows, size, next(given), counts))
        if self.has_any(OF_AXES):
            products = compress(is_used, *label_products(rows, size, grid))
        for has_mask in self.has_mask:
            values = next(given)
            known = pointwise(lambda row, is_known: select(~is_known, -1, row), rows, next(given)) if has_mask else rows
            if self.has_any(GREYS):
                found = label_greys(known, totals[0], values, "std" in self.properties)
                greys.append(GreyTotals(*compress(is_used, *found)))
            if self.has_any(OF_HISTOGRAM):
                histograms.append(Histograms.of(names, known, values))
            if "weighted_centroid" in self.properties:
                weighted += compress(is_used, *label_weighted_sums(known, totals[0], values, grid, self.info.axes))
        names, *totals = compress(is_used, names, *totals)
        return LabelTotals(names, totals, greys, code_counts, products, weighted, histograms, outlines)

    def merge(self, parts: list[LabelTotals]) -> LabelTotals:
        labels, totals, greys, *sums, histograms, outlines = zip(*parts)
        _check_entries(sum(each.counts.size for part in histograms for each in part))
        self._check_room(sum(map(len, labels)))
        (names,), rows = tables.grouped([np.concatenate(labels)])
        ops = [merge_op(each, dark=False) for each in self.statistics]
        code_counts, products, weighted = (
            [scatter(rows, column, names.size, "sum") for column in tables.joined(each)] for each in sums
        )
        return LabelTotals(
            names,
            [scatter(rows, column, names.size, op) for column, op in zip(tables.joined(totals), ops)],
            [GreyTotals(*tables.joined(channel)).merged(rows, names.size) for channel in zip(*greys)],
            code_counts,
            products,
            weighted,
            list(map(Histograms.merged, zip(*histograms))),
            list(map(Outlines.merged, zip(*outlines))),
        )

    def finish(self, rows: LabelTotals) -> dict[str, Array]:
        totals = dict(zip(self.statistics, rows.totals))
        axes = self._axes(totals, rows.products) if self.has_any(OF_AXES) else {}
        hulls = self._of_hulls(totals[COUNT], *rows.outlines) if rows.outlines else {}
        table = {"label": rows.labels}
        for name in self.properties:
            if name in GREYS:
                table |= self._grey_columns(name, rows.greys)
            elif name in OF_HISTOGRAM:
                found = Histograms.medians if name == "median" else Histograms.majorities
                for channel, each in enumerate(rows.histograms):
                    column = to_device_of(found(each, to_host(rows.labels)), rows.labels)
                    table[f"{name}_{channel}" if self.numbers_channels else name] = column
            elif name in OF_HULL:
                table[name] = to_device_of(hulls[name], rows.labels)
            elif name in OF_BALL:
                table[name] = self._of_ball(name, totals[COUNT], rows.code_counts)
            elif name in OF_AXES:
                table |= {f"{name}_{axis}": to_device_of(column, rows.labels) for axis, column in enumerate(axes[name])}
            elif name == "weighted_centroid":
                table |= self._weighted_centroids(rows)
            elif name == "position":
                table |= self._positions(totals)
            else:
                table |= self._columns(name, [totals[each] for each in ATTRIBUTES[AS_IN_TREES[name]].needs(self.info)])
        return table

    def _of_hulls(self, count: Array, outlines: Outlines) -> dict[str, np.ndarray]:
        diameters, areas = outlines.measured(self._of_boundaries.sizes, "solidity" in self.properties)
        return {"feret_diameter": diameters, "solidity": to_host(count) / areas}

    def _of_ball(self, name: str, count: Array, code_counts: list[Array]) -> Array:
        info = self._of_boundaries
        area, ndim = geometry.area(info, count), len(info.sizes)
        if name == "equivalent_diameter":
            return boundaries.equivalent_diameter(area, ndim)
        *changes, euler_number = code_counts
        if name == "euler_number":
            return euler_number
        surface = boundaries.surface(info.sizes, changes)
        return boundaries.sphericity(area, surface, ndim) if name == "sphericity" else surface

    def _axes(self, totals: dict[Statistic, Array], products: list[Array]) -> dict[str, np.ndarray]:
        """The eigenvectors are found on the host, so that each device gives the same."""
        info = self.info.of_shapes
        count, *sums = (to_host(totals[each]) for each in geometry.first_moments(info))
        box = [to_host(totals[each]) for each in geometry.box_moments(info)]
        for first, last in zip(box[::2], box[1::2]):
            if (count * ((last - first) / 2 + 1) ** 2 >= geometry.WORD).any():
                raise ValueError("labels has an object so large that 64 bits may not hold the moments for its axes")
        pairs = principal_axes.pairs_of_axes(len(info.shape))
        within = [to_host(each) for each, pair in zip(products, pairs) if set(pair) <= set(info.axes)]
        lengths, vectors = principal_axes.lengths_and_orientation(
            principal_axes.covariances(info.sizes, count, sums, within)
        )
        # An axis in which shapes do not lie still has its columns, of zeros.
        found = {name: np.zeros((len(self.info.axes), count.size)) for name in OF_AXES}
        found["axis_length"][: len(lengths)] = lengths
        found["orientation"][list(map(self.info.axes.index, info.axes))] = vectors
        return found

    def _weighted_centroids(self, rows: LabelTotals) -> dict[str, Array]:
        """NaN where the weights add up to 0."""
        columns, step = {}, len(self.info.axes) + 1
        weights = [select(each == 0, np.nan, each) for each in rows.weighted[::step]]
        for axis, size in enumerate(self.info.spacing[each] for each in self.info.axes):
            for channel, (weight, total) in enumerate(zip(weights, rows.weighted[axis + 1 :: step])):
                columns[f"weighted_centroid_{axis}" + f"_{channel}" * self.numbers_channels] = total / weight * size
        return columns

    def _positions(self, totals: dict[Statistic, Array]) -> dict[str, Array]:
        count, *sums = (as_float(totals[each]) for each in geometry.first_moments(self.info))
        frame = (self.frame or {}).items()
        return {f"position_{dim}": first + total / count * step for (dim, (first, step)), total in zip(frame, sums)}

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
                {f"start_{axis}": totals[2 * axis], f"stop_{axis}": totals[2 * axis + 1] + 1}
                for axis in range(len(self.info.axes))
            )
            return {key: column for pair in ends for key, column in pair.items()}
        if name == "centroid":
            return {f"centroid_{axis}": mean for axis, mean in enumerate(geometry.means(self.info, *totals))}
        return {name: ATTRIBUTES[AS_IN_TREES[name]].formula(self.info, *totals)}
