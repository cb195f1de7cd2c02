"""Reconstruction by dilation: the marker is dilated under the image until nothing changes.

With `dark` it is by erosion.

See Vincent, *Morphological grayscale reconstruction in image analysis* (1993). Results are unspecified outside the
domain.
"""

from ..._arrays.domains import Scene
from ..._arrays.domains.grid import Side
from ..._arrays.values import kind
from ..._common.types import Array
from ..._runtime.dispatch import primitive
from ..active_nodes import ActiveTree


def reconstruct(marker: Array, scene: Scene, dark: bool, overwrite: bool = False) -> Array:
    """The reconstruction of the scene from `marker`. With `overwrite`, the result may take the marker's memory."""
    if kind(scene.values) == "b":
        return reconstruct_binary(marker, scene, dark)
    return reconstruct_grey(marker, scene, dark, overwrite)


@primitive
def reconstruct_binary(marker: Array, scene: Scene, dark: bool) -> Array:
    """The components of the image, or if `dark` of its background, that the marker reaches."""


@primitive
def reconstruct_grey(marker: Array, scene: Scene, dark: bool, overwrite: bool) -> Array:
    """`reconstruct` for any dtype but bool."""


@primitive
def reconstruct_from_border(scene: Scene, dark: bool) -> Array:
    """The marker is the image on the pixels that have a neighbour outside the array or the domain."""


@primitive
def reconstruct_from_seeds(seeds: Array, scene: Scene, dark: bool) -> Array:
    """The marker is the image on the pixels where `seeds` is not 0."""


@primitive
def tree_for_marker(scene: Scene, dark: bool, marker: Array, sides: tuple[Side, ...] = ()) -> ActiveTree:
    """The nodes that the reconstruction still depends on, if the image goes on beyond `sides`."""
