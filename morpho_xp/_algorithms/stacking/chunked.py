"""By joining the parts' graphs."""

from collections.abc import Iterator, Sequence

import dask.array as da

from ..._common.types import Array, Shape


def stacked_boxes(like: Array, shape: Shape, windows: Sequence[tuple[slice, ...]], parts: Iterator[Array]) -> Array:
    joined = list(parts)
    for axis in reversed(range(len(shape))):  # the last varies fastest
        count = len({window[axis].start for window in windows})
        joined = [da.concatenate(joined[start : start + count], axis) for start in range(0, len(joined), count)]
    return joined[0]
