"""Regional extrema across chunks: plateaus are joined as connected components."""

import numpy as np

from ..._arrays.domains import Scene
from ..._arrays.indexing import INACTIVE, OUTSIDE
from ..._common.types import Array
from ..._runtime.chunked.chunk import Chunk
from ..._runtime.chunked.scheme import Box, patched
from ..._runtime.devices import to_host
from ..labelling import Regions
from ..labelling.chunked.components import Selection
from ..stencils import is_higher
from . import find_plateaus


class Extrema(Selection):
    """A plateau is flagged if it leaks within its chunk, or meets a higher or leaking pixel across a seam."""

    def __init__(self, dark: bool) -> None:
        self.dark = dark

    def passes(self, values: np.ndarray) -> np.ndarray:
        return ~values

    def measured(self, chunk: Chunk) -> tuple[Regions, np.ndarray]:
        regions, leaks = find_plateaus(chunk.scene, self.dark)
        return regions, to_host(leaks)[1:]

    def shares(self, box: Box) -> np.ndarray:
        flags = super().shares(box)
        for contact in box.contacts:
            for (node, here), (other, there) in (contact[:2], contact[1::-1]):
                beaten = is_higher(there, here, self.dark) & (other != OUTSIDE) | (there == here) & (other == INACTIVE)
                flags[node[beaten & (node >= 0)]] = True
        return flags


def regional_extrema(scene: Scene, dark: bool) -> Array:
    return patched(Extrema(dark), bool, scene)
