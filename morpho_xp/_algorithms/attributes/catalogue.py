"""The built-in attributes. Each names the statistics that it needs and gives its formula over them.

That is all there is to write: tiles, trees, GPUs and chunks each know how to total any statistic.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from ..._arrays.domains import Domain, Grid
from ..._arrays.values import as_float, float_distance, namespace
from ..._common import checks
from ..._common.types import Array, Shape, Spacing
from ..scatter.moments import COUNT
from . import geometry
from .geometry import ImageInfo
from .statistics import Grey, Statistic


class Attribute(NamedTuple):
    needs: Callable[[ImageInfo], tuple[Statistic, ...]]
    formula: Callable[..., Array]
    increasing: bool = False
    geometric: bool = True
    per_axis: bool = False
    uses_spacing: bool = True
    least: Callable[[ImageInfo, Array], Array] | None = (
        None  # a lower bound from the number of pixels; it saves time only
    )


class Measure(NamedTuple):
    """An attribute on one image: `formula` takes an array of totals for each of `statistics`."""

    statistics: tuple[Statistic, ...]
    formula: Callable[..., Array]
    least: Callable[[Array], Array] | None


def _volume(info: ImageInfo, count: Array, excess: Array, level: Array, parent_level: Array) -> Array:
    return (excess + as_float(count) * float_distance(level, parent_level)) * info.pixel_size


def _height(info: ImageInfo, peak: Array, parent_level: Array) -> Array:
    return float_distance(peak, parent_level)


def _mean(info: ImageInfo, count: Array, excess: Array, level: Array) -> Array:
    xp = namespace(count)
    n = as_float(count)
    level = as_float(level)
    return xp.where(xp.isinf(level) | (excess == 0), level, (level * n + (-excess if info.dark else excess)) / n)


def _std(info: ImageInfo, count: Array, excess: Array, squared: Array) -> Array:
    xp = namespace(count)
    n = as_float(count)
    return xp.sqrt(xp.maximum(squared * n - excess * excess, xp.zeros_like(n))) / n


def _entropy(info: ImageInfo, count: Array, entropy: Array) -> Array:
    return entropy


def _anywhere(
    formula: Callable[..., Array], *statistics: Statistic, increasing: bool = False, uses_spacing: bool = False
) -> Attribute:
    return Attribute(lambda _: statistics, formula, increasing, geometric=False, uses_spacing=uses_spacing)


ATTRIBUTES: dict[str, Attribute] = {
    "area": _anywhere(geometry.area, COUNT, increasing=True, uses_spacing=True),
    "volume": _anywhere(_volume, COUNT, Grey.EXCESS, Grey.LEVEL, Grey.PARENT_LEVEL, increasing=True, uses_spacing=True),
    "height": _anywhere(_height, Grey.PEAK, Grey.PARENT_LEVEL, increasing=True),
    "inertia": Attribute(geometry.second_moments, geometry.inertia, increasing=True, least=geometry.least_inertia),
    "diagonal": Attribute(geometry.extent_moments, geometry.diagonal, increasing=True, least=geometry.least_diagonal),
    "diameter": Attribute(geometry.extent_moments, geometry.diameter, increasing=True, least=geometry.least_diameter),
    "elongation": Attribute(geometry.second_moments, geometry.elongation),
    "perimeter": Attribute(geometry.face_counts, geometry.perimeter),
    "complexity": Attribute(geometry.face_counts, geometry.complexity),
    "mean": _anywhere(_mean, COUNT, Grey.EXCESS, Grey.LEVEL),
    "std": _anywhere(_std, COUNT, Grey.EXCESS, Grey.SQUARED_EXCESS),
    "entropy": _anywhere(_entropy, COUNT, Grey.ENTROPY),
    "centroid": Attribute(geometry.first_moments, geometry.centroid, per_axis=True),
    "bounding_box": Attribute(geometry.box_moments, geometry.bounding_box, per_axis=True),
}


def is_of_lengths(name: Any) -> bool:
    """Whether an attribute depends on a voxel's proportions. An area, a volume or a position does not."""
    found = ATTRIBUTES.get(name) if isinstance(name, str) else None
    return found is not None and found.geometric and not found.per_axis


def info_of(shape: Shape, domain: Domain, spacing: Spacing, dark: bool) -> ImageInfo:
    if spacing is not None and not isinstance(domain, Grid):
        raise ValueError(f"spacing must be None on a Graph, whose vertices have no size, got {spacing!r}")
    axes = tuple(range(len(shape)))
    shape_axes = domain.shape_axes if isinstance(domain, Grid) else axes
    return ImageInfo(shape, checks.spacing(spacing, len(shape)), dark, axes, shape_axes)


def measure_of(argument: str, name: Any, domain: Domain, info: ImageInfo) -> Measure:
    attribute = ATTRIBUTES[checks.choice(argument, name, ATTRIBUTES)]
    if attribute.geometric and not isinstance(domain, Grid):
        usable = ", ".join(repr(each) for each, other in ATTRIBUTES.items() if not other.geometric)
        raise ValueError(f"{argument} must be one of {usable} on a Graph, which has no geometry, got {name!r}")
    least = None if attribute.least is None else functools.partial(attribute.least, info)
    return Measure(attribute.needs(info), functools.partial(attribute.formula, info), least)
