"""Measurements by the runs of a label image."""

from .greys import label_greys, label_values
from .moments import label_moments

__all__ = ["label_greys", "label_moments", "label_values"]
