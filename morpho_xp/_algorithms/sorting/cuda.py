"""CuPy's radix sort, on unsigned keys so that subnormal floats keep their order."""

from collections.abc import Sequence

from ..._common.types import Array
from ..._runtime.cuda.arrays import keys_to_read
from . import generic


def sort_order(keys: Sequence[Array]) -> Array:
    return generic.sort_order([keys_to_read(key) for key in keys])
