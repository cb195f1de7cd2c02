"""Only the codes look beyond a chunk. All other measurements are merged from those of the chunks."""

import numpy as np

from ..._arrays.domains import Scene
from ..._common.types import Array
from ..._runtime.chunked.halos import with_halo
from .. import measure


def neighbour_codes(scene: Scene) -> Array:
    return with_halo(measure.neighbour_codes, 1, np.dtype(np.uint16), scene)
