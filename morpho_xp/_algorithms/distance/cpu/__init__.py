"""The distance transforms by SIMD passes along each axis, and the relief that splits objects."""

from .envelopes import lower_envelope, square_roots, squared_distances
from .labels import expanded_labels, labelled_envelope, nearest_labels
from .relief import relief_of_distances
from .runs import lower_to_run_ends

__all__ = [
    "expanded_labels",
    "labelled_envelope",
    "lower_envelope",
    "lower_to_run_ends",
    "nearest_labels",
    "relief_of_distances",
    "square_roots",
    "squared_distances",
]
