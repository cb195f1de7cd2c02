"""Merging values into bins, such as the nodes of a tree or the rows of a table.

An index may be one of the user's labels, which another thread can edit during the call. So each version reads an index
once, and skips it unless it names a bin. That also skips -1.
"""

from collections.abc import Sequence
from typing import Any

from ..._arrays.domains import Grid
from ..._arrays.values import summable
from ..._common.types import Array, Op
from ..._runtime.dispatch import primitive
from .moments import COUNT, Moment


@primitive
def scatter(index: Array, values: Array, size: int, op: Op) -> Array:
    """`values` merged by `op` into `size` bins. An empty bin has the identity of `op`."""


@primitive
def bincount(index: Array, size: int) -> Array:
    """How often each of ``range(size)`` occurs in `index`, as int64."""


@primitive
def first_indices(index: Array, size: int) -> Array:
    """Where each of ``range(size)`` first occurs in the flat `index`; the dtype's greatest value if nowhere."""


@primitive
def scatter_moment(node_map: Array, size: int, grid: Grid, moment: Moment) -> Array:
    """The moment of the pixels of each bin, found with no array of coordinates."""


@primitive
def own_moments(node_map: Array, size: int, domain: Any, moments: Sequence[Moment]) -> list[Array]:
    """`own_moment` for each of several moments."""


def scatter_sums(index: Array, values: Array, size: int) -> Array:
    """Sums in 64 bits."""
    return scatter(index, summable(values), size, "sum")


def own_moment(node_map: Array, size: int, domain: Any, moment: Moment) -> Array:
    """`scatter_moment` on any domain. A graph has no coordinates, and so only counts."""
    return bincount(node_map, size) if moment == COUNT else scatter_moment(node_map, size, domain, moment)
