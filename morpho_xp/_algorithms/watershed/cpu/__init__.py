"""The steps of the flooding watershed, as SIMD passes over a padded copy of the image."""

from .depths import graph_depths, grid_depths
from .descent import descent_directions, descent_pointers

__all__ = ["descent_directions", "descent_pointers", "graph_depths", "grid_depths"]
