"""A kernel that reports the arguments that it was given."""

from typing import NamedTuple

import numpy as np

from morpho_xp._runtime.cpu.jit import kernel


class Parts(NamedTuple):
    array: np.ndarray
    scalars: tuple


@kernel
def write_arguments(parts, single, double, integers, floats):
    integers[0] = parts.scalars[0]
    integers[1] = parts.scalars[1]
    integers[2] = parts.scalars[2]
    integers[3] = parts.array[1, 2]
    integers[4] = parts.array.shape[1]
    floats[0] = single
    floats[1] = double
    return len(parts.array), -1, parts.scalars[3] is None
