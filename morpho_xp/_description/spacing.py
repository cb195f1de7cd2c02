"""The pixel size of a call: from its argument `spacing`, or else from the image's description."""

from typing import Any, NamedTuple

import numpy as np

from .._common import checks, units
from .._common.rounding import ratio
from .._common.types import Shape, Spacing
from .._common.wording import advice, option
from .axes import Axis
from .coordinates import perpendicular_shares
from .description import Description

Sizes = tuple[float, ...]

PIXEL, UNKNOWN = "pixel", "unknown"  # in place of a unit of length


class PixelSize(NamedTuple):
    """A size that the user asked for is the unit of everything. One that is only implied is that of results alone."""

    sizes: Sizes | None = None  # by axis; None for pixels
    unit: str = PIXEL
    shortest: float | None = None  # the shortest side of a voxel, if the sizes are only implied
    obstacle: str | None = None  # why lengths cannot be measured

    @property
    def of_counts(self) -> Sizes | None:
        """For thresholds on areas and volumes, which by default count voxels."""
        return None if self.shortest else self.sizes

    @property
    def of_lengths(self) -> Sizes | None:
        """For other thresholds, which by default count in the shortest side of a voxel."""
        sizes = self.of_distances
        return tuple(ratio(size, self.shortest) for size in sizes) if sizes and self.shortest else sizes

    @property
    def of_distances(self) -> Sizes | None:
        """For results that are distances or shapes."""
        if self.obstacle:
            raise ValueError(
                f"distances and shapes cannot be measured {self.obstacle}: resample the image to an even grid of "
                f"lengths, or give {option('spacing')} as numbers"
            )
        return self.sizes


def pixel_size(given: Spacing, description: Description | None, shape: Shape) -> PixelSize:
    if isinstance(given, str) and given != "coords":
        raise ValueError(f"spacing must be numbers or 'coords', got {given!r}")
    if given is not None and not isinstance(given, str):
        sizes = checks.spacing(along_each_axis(given, description, 1), len(shape))
        return PixelSize(sizes, PIXEL if set(sizes) <= {1} else UNKNOWN)
    if description is None:
        if given is not None:
            raise ValueError("spacing='coords' needs a DataArray with coordinates, got a plain array")
        return PixelSize()
    long = [axis for axis, side in zip(description.axes, shape) if axis.is_spatial and side != 1]
    long = long or [axis for axis in description.axes if axis.is_spatial and axis.step]
    obstacle = _obstacle(description, long)
    if given is None and (obstacle or not long or not all(x.step and x.unit in units.METRES for x in long)):
        return PixelSize(obstacle=obstacle)
    if given is not None:
        obstacle = _checked_coordinates(description, long) or obstacle
    unit = next((axis.unit for axis in long if axis.letter == "X"), long[-1].unit if long else None)
    by_dim = _sizes(long, unit)
    shortest = min(by_dim.values(), default=1.0)
    sizes = tuple(by_dim.get(dim, shortest) for dim in description.dims)  # the other axes count for nothing
    return PixelSize(sizes, unit or UNKNOWN, shortest if given is None else None, obstacle)


def along_each_axis(given: Spacing, description: Description | None, otherwise: float) -> Spacing:
    """Numbers that may be given for the spatial axes alone, for all axes."""
    if description is None or not np.iterable(given) or len(listed := list(given)) != len(description.spatial_axes):
        return given
    by_axis: dict[int, Any] = dict(zip(description.spatial_axes, listed))
    return [by_axis.get(axis, otherwise) for axis in range(len(description.axes))]


def _obstacle(description: Description, axes: list[Axis]) -> str | None:
    if any(axis.is_geographic or (axis.unit == "deg" and description.is_on_a_map) for axis in axes):
        return "on a grid of latitude and longitude, whose degrees are no lengths"
    return next((f"on the uneven coordinates along {axis.dim!r}" for axis in axes if axis.is_uneven), None)


def _checked_coordinates(description: Description, axes: list[Axis]) -> str | None:
    """A file may mix kinds of units, as a spectral cube does. Its voxels have a volume, but no distances."""
    needs = advice("spacing='coords' needs", "--spacing file needs")
    for axis in axes:
        if axis.step is None:
            came = "none" if axis.values is None else "uneven ones or no numbers"
            raise ValueError(f"{needs} evenly spaced coordinates along {axis.dim!r}, got {came}: give it numbers")
    if units.are_of_one_kind(axis.unit for axis in axes):
        return None
    listed = ", ".join(f"{axis.unit or 'no unit'} along {axis.dim!r}" for axis in axes)
    if not description.is_from_file:
        raise ValueError(f"{needs} units of one kind, got {listed}")
    return f"over {listed}"


def _sizes(axes: list[Axis], unit: str | None) -> dict[object, float]:
    """On a sheared grid they multiply to the true volume of a voxel."""
    sizes = {axis.dim: abs(axis.step or 1) * units.factor(axis.unit, unit) for axis in axes}
    turned = sorted((axis for axis in axes if axis.direction), key=lambda axis: axis.letter)
    for axis, share in zip(turned, perpendicular_shares([axis.direction for axis in turned]) if turned else ()):
        sizes[axis.dim] *= share
    return sizes
