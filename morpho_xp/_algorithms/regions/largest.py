"""The largest of an image's numbered regions, as a reduction over the image or its chunks."""

import functools

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.values import full
from ..._common.types import Array
from .. import tables
from ..indexing import compress, take
from ..measure import label_moments
from ..reductions import Reduction
from ..scatter import scatter
from ..scatter.moments import COUNT


def largest(count: int, per_label: bool) -> Reduction:
    """The reduction from the regions' numbers and the labels to the ascending numbers of the largest regions."""
    return Reduction(_sizes, _merged, functools.partial(chosen_regions, count, per_label))


def _sizes(scene: Scene, labels: Array) -> list[Array]:
    """The number, the size and the label of each region."""
    names, rows = tables.numbered(scene.values)
    (sizes,) = label_moments(rows, names.shape[0], scene.grid, [COUNT])
    values = scatter(rows, labels, sizes.shape[0], "max")
    return compress((names != 0) & (sizes > 0), names, sizes, values)


def _merged(parts: list[list[Array]]) -> list[Array]:
    regions, sizes, values = tables.joined(parts)
    return tables.reduced([regions], [sizes, values], ["sum", "max"])


def chosen_regions(count: int, per_label: bool, table: list[Array]) -> Array:
    regions, sizes, values = table
    if count == 1 and not per_label and regions.shape[0]:
        return regions[int(sizes.argmax()) :][:1]
    sibling_group = tables.ranks([values]) if per_label else full(regions.shape, 0, np.int32, regions)
    place = tables.ranks([sibling_group, -sizes, regions])
    first = take(scatter(sibling_group, place, regions.shape[0], "min"), sibling_group)
    return compress(place - first < min(count, regions.shape[0]), regions)[0]


def is_among(chosen: Array, regions: Array, _: Array) -> Array:
    return tables.looked_up(chosen, chosen != 0, regions)
