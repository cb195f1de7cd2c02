"""Clean-up of label images that needs more than one flag for each region."""

from ..._arrays.domains import Domain, Scene
from ..._common.types import Array
from ..._runtime.dispatch import primitive


@primitive
def largest_regions(scene: Scene, count: int, per_label: bool) -> Array:
    """True on the `count` largest regions, or on so many of each value. Of equal ones, the first are taken."""


@primitive
def filled_holes(scene: Scene) -> Array:
    """The labels, and on each piece of the background that touches one label and not the border, that label."""


@primitive
def inner_regions(scene: Scene, across: Domain) -> Array:
    """True on the regions that lie off the border which the neighbours `across` make. It is unspecified off regions."""
