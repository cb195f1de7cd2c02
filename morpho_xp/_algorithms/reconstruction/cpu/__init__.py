"""x"""

import numpy as np

from ...._arrays.domains import Scene
from ...._runtime.cpu.planes import unpacked
from ...labelling.cpu.regions import RunRegions


def reconstruct_binary(seeds: np.ndarray, scene: Scene, dark: bool) -> np.ndarray:
    """From a plane of `seeds`. As arrays of bool, the complements took as long as the labelling."""
    regions = RunRegions.of(scene, dark)
    reached = regions.chosen(regions.holding_bits(seeds))
    return unpacked(~reached if dark else reached, scene.grid.shape)
