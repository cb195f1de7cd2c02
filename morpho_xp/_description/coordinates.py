"""The steps between coordinates."""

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
