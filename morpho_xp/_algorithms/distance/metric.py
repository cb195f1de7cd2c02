"""How squared distances are counted: the weight of each axis, and the dtype that holds their sums."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._common.rounding import OF_DOUBLES, eased, simple_fraction
from ..._common.types import Shape

FAR_INTEGER = 2**30 - 1  # two of these add up within int32
FAR_WIDE_INTEGER = 2**61
LEAST_SCALE = 2**20  # of rounded weights, which are then right to one part in a million


class Metric(NamedTuple):
    """A move of k pixels along an axis adds ``k² × weights[axis]``. The distance is `unit` times the root."""

    weights: tuple[float, ...]
    unit: float
    dtype: np.dtype  # of squared distances
    skipped: tuple[int, ...] = ()  # the axes along which nothing is measured
    limit: int | None = None  # the greatest squared distance that matters

    @classmethod
    @functools.lru_cache(16)
    def of(cls, shape: Shape, spacing: tuple[float, ...], skipped: tuple[int, ...] = ()) -> "Metric":
        """Squared distances are int32 where that is exact, and otherwise float64."""
        shape = tuple(1 if axis in skipped else side for axis, side in enumerate(shape))
        unit = min((size for size, side in zip(spacing, shape) if side > 1), default=1.0)
        ratios = [size / unit if side > 1 else 1.0 for size, side in zip(spacing, shape)]
        weights = tuple(ratio * ratio for ratio in ratios)
        greatest = _squared_diagonal(shape, weights)
        if greatest * max(shape) == math.inf:
            raise ValueError(f"spacing must have sizes whose squared ratio a float can hold, got {spacing}")
        is_whole = greatest < FAR_INTEGER and all(weight.is_integer() for weight in weights)
        return cls(weights, unit, np.dtype(np.int32 if is_whole else np.float64), skipped)

    @classmethod
    @functools.lru_cache(16)
    def in_integers(cls, shape: Shape, spacing: tuple[float, ...], distance: float = math.inf) -> "Metric":
        """For operators that compare distances, up to `distance`. Integers tie in whatever order they are added.

        Pixel sizes in a simple ratio, such as 7 to 13, give exact weights. Other weights are scaled up as far as int64
        allows, and rounded down.
        """
        real = cls.of(shape, spacing)
        ratios = [simple_fraction(size, real.unit) if side > 1 else Fraction(1) for size, side in zip(spacing, shape)]
        steps = math.lcm(*(ratio.denominator for ratio in ratios))  # in the least pixel size
        room = FAR_WIDE_INTEGER // math.ceil(_squared_diagonal(shape, [ratio**2 for ratio in ratios]) + 1)
        if steps**2 > room:
            if room < LEAST_SCALE:
                raise ValueError(f"spacing must have sizes in a smaller or simpler ratio at this shape, got {spacing}")
            steps = 2 ** (math.isqrt(room).bit_length() - 1)
        weights = tuple(math.floor((ratio * steps) ** 2) for ratio in ratios)
        greatest = int(_squared_diagonal(shape, weights))
        reach = min(eased(distance, spacing, up=True) * (1 + OF_DOUBLES) / real.unit * steps, greatest)
        dtype = np.dtype(np.int32 if greatest < FAR_INTEGER else np.int64)
        return cls(weights, real.unit / steps, dtype, limit=min(math.floor(reach**2), greatest))

    @property
    def far(self) -> float:
        """The value that stands in for a squared distance where no source is known. Two of them add up in `dtype`."""
        if self.limit is not None:
            return self.limit + 1
        return (1 << 8 * self.dtype.itemsize - 2) - 1 if self.dtype.kind == "i" else math.inf

    def exact_weight(self, axis: int) -> np.int64 | np.float64:
        """An axis's weight, in the type in which kernels multiply squared distances."""
        return np.int64(self.weights[axis]) if self.dtype.kind == "i" else np.float64(self.weights[axis])

    def overflows_along(self, length: int) -> bool:
        """Whether a squared distance times the length of a line may be beyond int64."""
        return self.dtype.kind == "i" and (self.far + int(max(self.weights)) * length**2) * length >= 2**62

    def axes(self, shape: Shape) -> list[int]:
        """The axes of an array along which there is something to measure."""
        return [axis for axis, side in enumerate(shape) if side > 1 and axis not in self.skipped and 0 not in shape]


def _squared_diagonal(shape: Shape, weights: Sequence[Any]) -> Any:
    return sum(weight * side**2 for weight, side in zip(weights, shape))
