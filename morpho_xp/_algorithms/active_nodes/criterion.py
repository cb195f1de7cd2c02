"""The test that a component must pass in an attribute opening."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._common.types import Array
from ..scatter.moments import COUNT, Moment


class Criterion(NamedTuple):
    """An increasing test of components: `passes` takes one array of totals for each of `moments`.

    It grows with a component's extent, so that no n pixels pass unless a diagonal line of n does.
    """

    moments: tuple[Moment, ...]
    passes: Callable[..., Array]
    surely_passes: Callable[[np.ndarray], np.ndarray] | None = None  # by their number, pixels in any shape

    def doubtful(self, most: int) -> range:
        """The numbers of pixels, below `most`, at which shape decides: fewer fail, and more pass."""
        min_area = _first(lambda lengths: self.passes(*(moment.of_lines(lengths) for moment in self.moments)), most)
        return range(min_area, self.enough(most))

    def enough(self, most: int) -> int:
        """The number of pixels, up to `most`, that pass in any shape."""
        passes = self.passes if self.moments == (COUNT,) else self.surely_passes
        return most if passes is None else _first(passes, most)


def _first(holds: Callable[[np.ndarray], np.ndarray], most: int) -> int:
    """The least number, up to `most`, for which an increasing test holds."""
    failing = 0
    for stride in (math.isqrt(most) + 1, 1):  # a coarse search and a fine one
        failing += stride * int(np.count_nonzero(~holds(failing + stride * np.arange(1, math.isqrt(most) + 2))))
    return min(failing + 1, most)
