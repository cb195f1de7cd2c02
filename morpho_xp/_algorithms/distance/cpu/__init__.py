"""The distance transform by SIMD passes along each axis, and the relief that splits objects."""

from .envelopes import lower_envelope, square_roots, squared_distances
from .relief import relief_of_distances

__all__ = ["lower_envelope", "relief_of_distances", "square_roots", "squared_distances"]
