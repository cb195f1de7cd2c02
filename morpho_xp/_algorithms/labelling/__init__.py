"""Connected components of equal value, numbered from 1 in the order of their first pixels.

All versions use union-find. See Rosenfeld and Pfaltz (1966), and Géraud, *Ruminations on Tarjan's union-find algorithm
and connected operators* (2005).
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.domains.grid import Window
from ..._arrays.values import select
from ..._common.types import Array
from ..._runtime.dispatch import primitive
from ..indexing import is_root, running_count, take


class Regions(Protocol):
    """Components labelled 1 to `total` by their first pixel. Arrays by label start with one for label 0."""

    total: int

    def labels_at(self, window: Window) -> Array: ...

    def first_pixels(self) -> Array:
        """The flat index of each label's first pixel."""

    def sizes(self) -> Array: ...

    def holding(self, marker: Array) -> Array:
        """For each label, whether it has a marked pixel."""

    def painted(self, values: Array) -> Array:
        """The image of one value for each label, and 0 or False for label 0."""


@primitive
def label_zones(scene: Scene, background: Any) -> tuple[Array, Any]:
    """The labels of the flat zones of any value but `background` (None: of any value), and their count."""


@primitive
def cast_labels(labels: Array, count: Any, dtype: np.dtype) -> Array:
    """The labels in another dtype. It is an error if that cannot hold their `count`."""


@primitive
def find_regions(scene: Scene, background: Any) -> Regions:
    """The zones that `label_zones` numbers, for callers that need less than an image of labels."""


@primitive
def marked_regions(marker: Array, scene: Scene) -> Array:
    """True on the regions, each of one value other than 0, that hold a marked pixel."""


@primitive
def large_regions(scene: Scene, passes: Callable[[Array], Array]) -> Array:
    """True on the regions whose numbers of pixels pass."""


def number_regions(first: Array, wanted: Array | None) -> tuple[Array, int]:
    """Labels from 1 and their count, given the first vertex of each vertex's region. Those not `wanted` get 0."""
    starts = is_root(first) if wanted is None else is_root(first) & wanted
    numbers = running_count(starts)
    labels = take(numbers, first)
    count = int(numbers[-1]) if first.shape[0] else 0
    return (labels if wanted is None else select(~wanted, 0, labels)), count
