"""Regional extrema: the flat zones that have no higher neighbour, or no lower one if `dark`.

Two neighbours that both lack a higher neighbour are equal, so such pixels form plateaus. A plateau is a regional
maximum unless it *leaks*: it touches a pixel of its own value that has a higher neighbour. See Soille, *Morphological
Image Analysis* (2003).
"""

from ..._arrays.domains import Scene
from ..._common.types import Array
from ..._runtime.dispatch import primitive
from ..labelling import Regions


@primitive
def find_plateaus(scene: Scene, dark: bool) -> tuple[Regions, Array]:
    """The plateaus, and by label whether each leaks."""


@primitive
def regional_extrema(scene: Scene, dark: bool) -> Array:
    """True on the plateaus that do not leak."""
