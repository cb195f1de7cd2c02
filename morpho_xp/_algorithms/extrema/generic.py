"""Two stencils and a labelling."""

from ..._arrays.domains import Scene
from ..._common.types import Array
from .. import extrema
from ..labelling import Regions, find_regions
from ..stencils import HAS_FLAGGED_EQUAL_NEIGHBOUR, apply_stencil, has_higher_neighbour


def find_plateaus(scene: Scene, dark: bool) -> tuple[Regions, Array]:
    slope = apply_stencil(has_higher_neighbour(dark), scene)
    regions = find_regions(Scene(~slope if scene.inside is None else scene.inside & ~slope, scene.domain), False)
    return regions, regions.holding(apply_stencil(HAS_FLAGGED_EQUAL_NEIGHBOUR, scene, slope))


def regional_extrema(scene: Scene, dark: bool) -> Array:
    regions, leaks = extrema.find_plateaus(scene, dark)
    return regions.painted(~leaks)
