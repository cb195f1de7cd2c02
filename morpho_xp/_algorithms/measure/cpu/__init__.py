"""Measurements by the runs of a label image."""

from .greys import label_greys, label_weighted_sums
from .moments import label_moments
from .shapes import label_code_counts, label_products, neighbour_codes

__all__ = [
    "label_code_counts",
    "label_greys",
    "label_moments",
    "label_products",
    "label_weighted_sums",
    "neighbour_codes",
]
