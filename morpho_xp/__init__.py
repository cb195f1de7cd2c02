"""Fast, exact connected morphological operators for NumPy, CuPy and Dask."""

from ._common.docstrings import publish as _publish
from ._file_api import preview, read, write
from ._operators.adjacency import region_graph
from ._operators.balls import isotropic_closing, isotropic_dilation, isotropic_erosion, isotropic_opening
from ._operators.distances import distance_transform, expand_labels, local_thickness, split_objects
from ._operators.extrema import (
    extended_maxima,
    extended_minima,
    h_maxima_transform,
    h_minima_transform,
    regional_maxima,
    regional_minima,
)
from ._operators.geodesic import clear_border, fill_holes, leveling, reconstruction
from ._operators.hierarchies import (
    average_linkage,
    binary_partition_tree,
    constrained_connectivity,
    image_graph,
    minimum_spanning_tree,
    quasi_flat_zones,
    watershed_hierarchy,
)
from ._operators.labelling import label, label_with_background
from ._operators.measurements import measure
from ._operators.openings import (
    area_closing,
    area_opening,
    attribute_closing,
    attribute_opening,
    rectangle_closing,
    rectangle_opening,
)
from ._operators.regions import (
    clear_border_regions,
    fill_region_holes,
    keep_largest_regions,
    relabel,
    remove_small_regions,
)
from ._operators.self_dual import self_dual_filter, two_domain_filter
from ._operators.shapes import grain_filter, tree_of_shapes
from ._operators.smoothing import gaussian_filter, median_filter
from ._operators.thinnings import (
    attribute_profile,
    attribute_thickening,
    attribute_thinning,
    extinction_filter,
    max_tree,
    min_tree,
    pattern_spectrum,
)
from ._operators.thresholds import threshold_li, threshold_otsu
from ._operators.watersheds import watershed, watershed_cut
from ._runtime.options import options
from ._trees.component_tree import ComponentTree
from ._trees.graph import Graph
from ._trees.hierarchy import Hierarchy

__version__ = "0.3.0"
__all__ = [
    "ComponentTree",
    "Graph",
    "Hierarchy",
    "area_closing",
    "area_opening",
    "attribute_closing",
    "attribute_opening",
    "attribute_profile",
    "attribute_thickening",
    "attribute_thinning",
    "average_linkage",
    "binary_partition_tree",
    "clear_border",
    "clear_border_regions",
    "constrained_connectivity",
    "distance_transform",
    "expand_labels",
    "extended_maxima",
    "extended_minima",
    "extinction_filter",
    "fill_holes",
    "fill_region_holes",
    "gaussian_filter",
    "grain_filter",
    "h_maxima_transform",
    "h_minima_transform",
    "image_graph",
    "isotropic_closing",
    "isotropic_dilation",
    "isotropic_erosion",
    "isotropic_opening",
    "keep_largest_regions",
    "label",
    "label_with_background",
    "leveling",
    "local_thickness",
    "max_tree",
    "measure",
    "median_filter",
    "min_tree",
    "minimum_spanning_tree",
    "options",
    "pattern_spectrum",
    "preview",
    "quasi_flat_zones",
    "read",
    "reconstruction",
    "rectangle_closing",
    "rectangle_opening",
    "region_graph",
    "regional_maxima",
    "regional_minima",
    "relabel",
    "remove_small_regions",
    "self_dual_filter",
    "split_objects",
    "threshold_li",
    "threshold_otsu",
    "tree_of_shapes",
    "two_domain_filter",
    "watershed",
    "watershed_cut",
    "watershed_hierarchy",
    "write",
]

_publish(map(globals().get, __all__), __name__)
