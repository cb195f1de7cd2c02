"""Attribute thinnings: filters by a test that need not be increasing, and so need the whole tree.

See Lesage, Darbon and Akgül, *An efficient algorithm for connected attribute thinnings and thickenings* (2006).
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..._arrays.domains import Scene
from ..._common.types import Array, Rule
from ..._runtime.dispatch import primitive
from ..attributes import TreeFunction
from ..attributes.catalogue import Measure


class Interval(NamedTuple):
    """The attribute values that pass."""

    lower: float
    upper: float | None = None

    def holds(self, values: Array) -> Array:
        return values >= self.lower if self.upper is None else (values >= self.lower) & (values <= self.upper)


@primitive
def apply_thinnings(
    scene: Scene, dark: bool, measure: Measure | TreeFunction, intervals: Sequence[Interval], rule: Rule
) -> list[Array]:
    """One filtered image for each interval. Each is unspecified outside the domain."""


@primitive
def compute_spectrum(scene: Scene, dark: bool, measure: Measure | TreeFunction, thresholds: Sequence[float]) -> Array:
    """The sum of grey values that each of the ascending thresholds removes, beyond the one before."""
