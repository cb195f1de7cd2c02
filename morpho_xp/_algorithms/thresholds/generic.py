"""The histogram as a scatter."""

import numpy as np

from ..._arrays.values import cast, select
from ..._common.types import Array
from ..._runtime.devices import to_host
from ..scatter import bincount


def histogram(bins: Array, inside: Array | None) -> np.ndarray:
    index = cast(bins, np.int32)
    return to_host(bincount(index if inside is None else select(~inside, -1, index), 1 << 8 * bins.itemsize))
