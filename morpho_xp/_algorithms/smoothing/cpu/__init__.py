"""Both filters slab by slab, with SIMD along the rows."""

from .gaussian import correlated
from .median import box_medians

__all__ = ["box_medians", "correlated"]
