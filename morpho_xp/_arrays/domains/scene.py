"""The image that a primitive works on."""

from typing import NamedTuple

from ..._common.types import Array
from .edges import EdgeList
from .grid import Grid


class Scene(NamedTuple):
    """An image's checked values, its domain, and the mask `inside`, which is None if all pixels count."""

    values: Array
    domain: Grid | EdgeList
    inside: Array | None = None

    @property
    def grid(self) -> Grid:
        assert isinstance(self.domain, Grid)
        return self.domain

    @property
    def is_raster(self) -> bool:
        """Whether it is a grid that has pixels, as the tuned kernels need."""
        return isinstance(self.domain, Grid) and self.domain.size > 0

    def with_values(self, values: Array) -> "Scene":
        return Scene(values, self.domain, self.inside)

    def within(self, region: Array) -> "Scene":
        """Géraud's sub-domain: nothing connects through what lies outside `region`."""
        return Scene(self.values, self.domain, region if self.inside is None else self.inside & region)
