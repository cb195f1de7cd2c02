"""The bins by array functions, and the histogram as a scatter."""

import numpy as np

from ..._arrays.values import as_float, cast, namespace, select
from ..._common.types import Array
from ..._runtime.devices import to_host
from ..elementwise import pointwise
from ..scatter import bincount
from . import BINS


def bin_numbers(values: Array, low: float, width: float) -> Array:
    def bins(part: Array) -> Array:
        place = (as_float(part) * 0.5 - low) / width
        return cast(namespace(part).clip(select(place != place, 0, place), 0, BINS - 1), np.uint16)

    return pointwise(bins, values)


def histogram(bins: Array, inside: Array | None) -> np.ndarray:
    index = cast(bins, np.int32)
    return to_host(bincount(index if inside is None else select(~inside, -1, index), 1 << 8 * bins.itemsize))
