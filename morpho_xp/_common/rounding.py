"""Thresholds in physical units. A shape that is exactly at one passes, however its spacing was rounded."""

from collections.abc import Sequence

import numpy as np

# Relative. An attribute takes the spacing to the seventh power at most.
OF_DOUBLES = 2.0**-46
OF_SINGLES = 2.0**-21


def _was_single(value: float) -> bool:
    """Whether it is a float32 that stands for a shorter decimal, as those in files' headers do."""
    with np.errstate(all="ignore"):
        single = np.float32(value)
    return float(single) == value != float(str(single))


def ratio(length: float, unit: float) -> float:
    """The quotient of two lengths, as a short decimal if only their rounding keeps it from being one."""
    quotient = length / unit
    short = float(f"{quotient:.5g}")
    slack = OF_SINGLES if _was_single(unit) or _was_single(length) else OF_DOUBLES
    return short if abs(short - quotient) <= slack * quotient else quotient


def eased(threshold: float, spacing: Sequence[float], up: bool = False) -> float:
    """A little lower, or higher. In pixels nothing was rounded, and it stays as it is."""
    if all(side == 1 for side in spacing):
        return threshold
    slack = OF_SINGLES if any(map(_was_single, (threshold, *spacing))) else OF_DOUBLES
    return threshold * (1 + slack if (threshold > 0) == up else 1 - slack)
