"""Making arrays of indices from flags."""

from .._common.types import Array
from .values import cast, index_dtype, namespace


def positions(flags: Array) -> Array:
    """The indices of the set flags."""
    return cast(namespace(flags).nonzero(flags)[0], index_dtype(flags.shape[0]))


OUTSIDE, INACTIVE = -1, -2  # in place of a pixel's node
