"""Pixel sizes from the coordinates of an `xarray.DataArray`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common import units

# Attributes of a coordinate. `read` sets them, and they survive slicing and arithmetic.
STEP = "step"  # the file's own pixel size, which differences of coordinates give only up to rounding
DIRECTION = "direction"  # the unit vector in world coordinates along which the coordinate grows

_UNEVEN = 1e-3  # the share of a step by which a coordinate may be off


def even_step(values: np.ndarray, stated: float | None = None) -> float | None:
    """The signed step between evenly spaced numbers, or None if they have none.

    Within the rounding of the numbers, it is a multiple of the `stated` step, or else the shortest decimal.
    """
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        return None
    if values.size < 2:
        return stated
    exact = values.astype(np.float64)
    step = float(exact[-1] - exact[0]) / (values.size - 1)
    rounding = 2 * float(np.spacing(abs(values).max())) if values.dtype.kind == "f" else 0.0
    deviation = abs(exact - (exact[0] + step * np.arange(values.size))).max()
    if not step or deviation > min(max(_UNEVEN * abs(step), rounding), abs(step) / 4):
        return None
    multiples = [round(step / stated) * stated] if stated else []
    decimals = [float(f"{step:.{digits}g}") for digits in range(1, 18)]
    return next(each for each in multiples + decimals if each and abs(each - step) <= rounding / (values.size - 1))


def step_and_unit(coordinate: Any) -> tuple[float | None, str | None]:
    """The signed step of a one-dimensional coordinate, and its unit. Dates and durations are in seconds."""
    values = np.atleast_1d(coordinate.values)
    if values.dtype.kind in "mM":
        return even_step((values - values[:1]) / np.timedelta64(1, "s")), "s"
    stated = coordinate.attrs.get(STEP)
    stated = float(stated) if isinstance(stated, float | np.floating) and 0 < abs(float(stated)) < np.inf else None
    return even_step(values, stated), units.unit_named(coordinate.attrs.get("units"))


def perpendicular_shares(directions: Sequence[Any]) -> list[float]:
    """For each unit vector, the length of its part that is perpendicular to all before it.

    On a sheared grid, pixel sizes times these shares multiply to the true volume of a voxel.
    """
    shares = abs(np.diag(np.linalg.qr(np.reshape(directions, (-1, 3)).T, "r")))
    return [1.0 if share > 1 - 1e-6 else float(share) for share in shares]


def frame_of(dims: Sequence[Any], coordinates: dict[Any, np.ndarray]) -> dict[str, tuple[float, float]]:
    """For each dim, its first coordinate and its signed step, in its own unit."""
    frame = {}
    for dim in dims:
        values = coordinates.get(dim, np.empty(0, str))
        if (step := even_step(values, None if values.size > 1 else 1.0)) is None:
            raise ValueError(f"the property 'position' needs evenly spaced numbers as the coordinates along {dim!r}")
        frame[str(dim)] = float(values[0]) if values.size else 0.0, step
    return frame


def spacing_of(dims: Sequence[Any], coords: Any, shape: Sequence[int]) -> tuple[float, ...]:
    """The pixel size along each dim, in the unit of x or else of the last one.

    A dim of length 1 counts only if it has a size of the same kind as the others.
    """
    found = {dim: step_and_unit(coords[dim]) if dim in coords else (None, None) for dim in dims}
    long = [dim for dim, side in zip(dims, shape) if side > 1]
    for dim in long:
        if found[dim][0] is None:
            came = "uneven ones or no numbers" if dim in coords else "none"
            raise ValueError(f"spacing='coords' needs evenly spaced coordinates along {dim!r}, got {came}")
    if not units.are_of_one_kind(found[dim][1] for dim in long):
        listed = ", ".join(f"{found[dim][1] or 'no unit'} along {dim!r}" for dim in long)
        raise ValueError(f"spacing='coords' needs units of one kind, got {listed}: select one time or channel")
    unit = found["x" if "x" in long else (long or dims)[-1]][1]
    sizes = {
        dim: abs(step) * units.factor(own, unit)
        for dim, (step, own) in found.items()
        if step and units.are_of_one_kind([own, unit])
    }
    turned = sorted((dim for dim in sizes if np.shape(coords[dim].attrs.get(DIRECTION)) == (3,)), key=str)
    for dim, share in zip(turned, perpendicular_shares([coords[dim].attrs[DIRECTION] for dim in turned])):
        sizes[dim] *= share
    return tuple(sizes.get(dim, 1.0) for dim in dims)
