"""Agglomerative clustering by average linkage (Sokal and Michener, 1958), on the edges of a sparse graph.

The edges between two clusters form a bundle, whose weight is their mean. The lightest bundle is contracted, and the
bundles that thereby become parallel are joined. Each step depends on the one before, so it runs on the CPU alone.
"""

import numpy as np

from ..._arrays.domains import EdgeList
from ..._runtime.dispatch import primitive
from ..hierarchies import Merges


@primitive
def merge_by_mean(edges: EdgeList, weights: np.ndarray, sizes: np.ndarray) -> Merges:
    """The binary forest of the merges, in their order. `weights` and the positive `sizes` are float64.

    Of two bundles of equal mean, the one that holds the least edge number goes first.
    """
