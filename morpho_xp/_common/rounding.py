"""Thresholds in physical units. A shape that is exactly at one passes, however its spacing was rounded."""

import functools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

# Relative. An attribute takes the spacing to the seventh power at most.
OF_DOUBLES = 2.0**-46
OF_SINGLES = 2.0**-21


@functools.lru_cache(64)
def _was_single(value: float) -> bool:
    """Whether it is a float32 that stands for a shorter decimal, as those in files' headers do."""
    with np.errstate(all="ignore"):
        single = np.float32(value)
    return float(single) == value != float(str(single))


def _is_quotient(simple: float, length: float, unit: float) -> bool:
    """Whether only the rounding of two lengths keeps their quotient from being this number."""
    slack = OF_SINGLES if _was_single(unit) or _was_single(length) else OF_DOUBLES
    return abs(simple - length / unit) <= slack * (length / unit)


def ratio(length: float, unit: float) -> float:
    """The quotient of two lengths, as a short decimal if only their rounding keeps it from being one."""
    short = float(f"{length / unit:.5g}")
    return short if _is_quotient(short, length, unit) else length / unit


def simple_fraction(length: float, unit: float) -> Fraction:
    """The quotient of two lengths, with a small denominator if only their rounding keeps it from having one."""
    exact = Fraction(length) / Fraction(unit)
    simple = (exact.limit_denominator(most) for most in (10, 100, 1000, 10_000))
    return next((each for each in simple if _is_quotient(float(each), length, unit)), exact)


def eased(threshold: float, spacing: Sequence[float], up: bool = False) -> float:
    """A little lower, or higher. In pixels nothing was rounded, and it stays as it is."""
    if all(side == 1 for side in spacing):
        return threshold
    slack = OF_SINGLES if any(map(_was_single, (threshold, *spacing))) else OF_DOUBLES
    return threshold * (1 + slack if (threshold > 0) == up else 1 - slack)
