"""Making arrays of indices from flags."""

from .._common.types import Array
from .values import arange, cast, index_dtype, namespace


def running_count(flags: Array) -> Array:
    """How many of the flags up to and including each are set."""
    xp = namespace(flags)
    counts = cast(flags, index_dtype(flags.shape[0]))
    return xp.cumulative_sum(counts, dtype=counts.dtype)


def positions(flags: Array) -> Array:
    """The indices of the set flags."""
    return cast(namespace(flags).nonzero(flags)[0], index_dtype(flags.shape[0]))


def is_root(parent: Array) -> Array:
    return parent == arange(parent.shape[0], parent)


OUTSIDE, INACTIVE = -1, -2  # in place of a pixel's node
