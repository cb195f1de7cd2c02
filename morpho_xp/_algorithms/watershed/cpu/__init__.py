"""Both watersheds: SIMD passes over a padded copy of the image choose directions, which pointers then follow."""

from .depths import graph_depths, grid_depths
from .descent import descent_directions, flood_watershed
from .forest import forest_watershed
from .lowering import lower_depths
from .paths import descent_pointers, follow_descent

__all__ = [
    "descent_directions",
    "descent_pointers",
    "flood_watershed",
    "follow_descent",
    "forest_watershed",
    "graph_depths",
    "grid_depths",
    "lower_depths",
]
