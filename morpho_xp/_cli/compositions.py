"""The steps of commands that are a few operators, and no single one."""

import functools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import morpho_xp as mx

from .._algorithms.elementwise import pointwise
from .._algorithms.measure.histograms import Histograms
from .._algorithms.reductions import Reduction, combined, reduce_image
from .._array_intake.marks import QUANTITY, marked
from .._array_intake.reading import entry_point
from .._arrays.domains import Scene
from .._arrays.values import cast, distance, index_dtype, to_device_of
from .._common import checks
from .._common.rounding import eased
from .._common.types import Array, Spacing
from .._description.axes import Axis
from .._description.description import DescribedArray
from .._description.spacing import pixel_size
from .._operators.arguments import Arguments
from .._operators.regions import label_image
from .._operators.times_and_channels import column_names, per_time_and_channel
from .._runtime.devices import to_host
from .job import Given
from .usage import UsageError


def inverted(relief: DescribedArray) -> DescribedArray:
    """The same dtype in the reverse order, exactly."""
    no_data = relief.description.no_data(relief.dtype)
    attrs = {} if no_data is None else {"_FillValue": _inverted(relief.dtype.type(no_data))}
    return DescribedArray(pointwise(_inverted, relief.values), replace(relief.description, attrs=attrs, encoding={}))


def _inverted(values: Array) -> Array:
    return -values if values.dtype.kind == "f" else ~values


@entry_point
@per_time_and_channel(batches=True)
def residue(image: Any, marker: Any) -> Any:
    """The absolute difference from a filtered image. That of signed integers is unsigned."""
    call = Arguments(image)
    filtered = call.with_gaps("marker", marker)[0]
    return marked(call.result(pointwise(_difference, filtered, call.image)), {QUANTITY: "residue"})


def _difference(filtered: Array, image: Array) -> Array:
    return filtered != image if filtered.dtype == bool else distance(filtered, cast(image, filtered.dtype))


@entry_point
@per_time_and_channel()
def distribution(image: Any, spacing: Spacing) -> Any:
    """The table of the volume that each thickness above 0 takes, and its share of all."""
    call = Arguments(image)
    size = call.pixel_size(spacing)
    sizes = checks.spacing(size.sizes, call.image.ndim)
    voxel = math.prod(sizes[axis] for axis in call.grid(1).shape_axes)
    finish = functools.partial(_distribution_table, voxel, size.unit)
    return reduce_image(Reduction(_thickness_counts, Histograms.merged, finish), call.scene(1))


def _thickness_counts(scene: Scene) -> Histograms:
    return Histograms.of(to_device_of(np.arange(2), scene.values), cast(scene.values > 0, np.int32), scene.values)


def _distribution_table(voxel: float, unit: str, found: Histograms) -> dict[str, np.ndarray]:
    shares, units = found.counts / found.counts.sum(), np.full(found.counts.size, unit)
    return {"thickness": found.values, "volume": found.counts * voxel, "fraction": shares, "unit": units}


@entry_point
@per_time_and_channel("objects")
def contacts(labels: Any, given: Given) -> Any:
    """The table of the pairs of labels that touch, with their shared surface."""
    surveyed = mx.region_graph(labels, weight="surface", spacing=given.spacing, connectivity=given.connectivity)
    unit = pixel_size(given.spacing, labels.description, labels.shape).unit
    return combined(labels.values, functools.partial(_contact_table, unit), [surveyed])


def _contact_table(unit: str, surveyed: list[Any]) -> dict[str, np.ndarray]:
    ((graph, names),) = surveyed
    first, second = (to_host(names[end]) for end in graph.edges())
    return {"label_a": first, "label_b": second, "surface": to_host(graph.weights), "unit": np.full(first.size, unit)}


def layers_as_channels(profile: DescribedArray) -> DescribedArray:
    """Time, then one axis with all the layers of each channel in turn, then space."""
    description = profile.description
    times = [axis for axis in description.other_axes if description.axes[axis].letter == "T"]
    channels = [axis for axis in description.other_axes if axis not in times]
    spatial = description.spatial_axes[1:]  # the first is that of the layers
    turned = profile.values.transpose([*times, *channels, 0, *spatial])
    each = (
        turned[(*[slice(None)] * len(times), *index)] for index in np.ndindex(*(profile.shape[x] for x in channels))
    )
    values = np.concatenate(list(each), len(times)) if channels else turned
    axes = (*(description.axes[x] for x in times), Axis("c", "C"), *(description.axes[x] for x in spatial))
    return DescribedArray(values, replace(description, axes=axes, coordinates={}))


def spectrum_table(given: Given, spectra: Array, thresholds: list[float]) -> dict[str, np.ndarray]:
    spectra = to_host(given.computed(spectra))
    *indices, places = (each.ravel() for each in np.indices(spectra.shape))
    columns = dict(zip(column_names(given.image.description).values(), indices))
    return columns | {"threshold": np.array(thresholds)[places], "removed": spectra.ravel()}


class CutAt(NamedTuple):
    """Where a hierarchy is cut: at a level, or into a number of regions."""

    level: float | None
    regions: int | None

    @classmethod
    def checked(cls, command: str, level: float | None, regions: int | None) -> "CutAt":
        if (regions is None) == (level is None) or level != level:
            raise UsageError(f"{command} needs either --level L or --regions K")
        return cls(level, regions)

    def of(self, hierarchy: mx.Hierarchy) -> Any:
        return hierarchy.cut(self.level, regions=self.regions) if hierarchy.num_leaves else hierarchy.cut(0)


@entry_point
@per_time_and_channel(is_of_colour=True)
def segmented(image: Any, by: Any, cut: CutAt, spacing: Spacing, connectivity: Any, mask: Any) -> Any:
    if by == "constrained":
        return cut.of(mx.constrained_connectivity(image, connectivity=connectivity, mask=mask))
    graph = mx.image_graph(image, connectivity=connectivity, mask=mask)
    sizes = pixel_size(spacing, image.description, image.shape).of_counts
    if cut.level is not None and sizes and by in ("area", "volume"):  # the hierarchy counts pixels
        long = [sizes[axis] for axis in image.description.spatial_axes if image.shape[axis] != 1]
        cut = cut._replace(level=eased(cut.level, long, up=True) / math.prod(long))
    return cut.of(mx.quasi_flat_zones(graph) if by == "quasi-flat" else mx.watershed_hierarchy(graph, by))


@entry_point
@per_time_and_channel("objects")
def merged(labels: Any, relief: Any, linkage: str, cut: CutAt, given: Given, mask: Any) -> Any:
    weight: Any = "mean" if linkage == "average" else "min"
    surveyed = mx.region_graph(labels, relief, weight=weight, connectivity=given.connectivity, mask=mask)
    graph, names = given.computed(surveyed)
    hierarchy = mx.average_linkage(graph) if linkage == "average" else mx.quasi_flat_zones(graph)
    call = label_image(labels, mask, given.connectivity)
    old = call.zero_outside()
    wide = old if old.dtype.itemsize == 8 else call.cast(old, np.promote_types(old.dtype, np.int32))
    return call.label_result(call.cast(mx.relabel(wide, names, cut.of(hierarchy)), index_dtype(old.size)))
