"""scikit-image 0.26's connected operators, with its signatures, defaults and results, on every backend.

Change ``from skimage.morphology import area_opening`` to ``from morpho_xp.compat.skimage import area_opening``.
"""

from ._extrema import h_maxima, h_minima, local_maxima, local_minima, reconstruction
from ._helper import publish as _publish
from ._objects import label, remove_small_holes, remove_small_objects
from ._segmentation import apply_hysteresis_threshold, clear_border, watershed
from ._trees import area_closing, area_opening, diameter_closing, diameter_opening, max_tree, max_tree_local_maxima

__all__ = [
    "apply_hysteresis_threshold",
    "area_closing",
    "area_opening",
    "clear_border",
    "diameter_closing",
    "diameter_opening",
    "h_maxima",
    "h_minima",
    "label",
    "local_maxima",
    "local_minima",
    "max_tree",
    "max_tree_local_maxima",
    "reconstruction",
    "remove_small_holes",
    "remove_small_objects",
    "watershed",
]

_publish(map(globals().get, __all__), __name__)
