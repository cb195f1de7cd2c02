"""The tree of shapes, and the grain filter."""

from typing import Any

import numpy as np

from .._algorithms.attributes import ImageTree
from .._algorithms.attributes.catalogue import info_of, measure_of
from .._algorithms.attributes.nodes import Nodes
from .._algorithms.thinnings.rules import filtered_image
from .._algorithms.tree_of_shapes import border_median, shapes
from .._array_intake.reading import entry_point, refuse_beyond_cpu
from .._arrays.values import exactly
from .._common import checks
from .._common.rounding import eased
from .._common.types import Array, NumpyArray, Spacing, numpy_gives
from .._trees.component_tree import ComponentTree
from .arguments import Arguments
from .times_and_channels import per_time_and_channel


@numpy_gives(ComponentTree[NumpyArray])
@entry_point
def tree_of_shapes(image: Array, *, outside: float | None = None) -> ComponentTree:
    """Build the tree of an image's bright and dark structures together.

    Its nodes, the shapes, are the connected components of the upper and lower level sets with their holes filled.
    Inverting the image gives the same tree.

    Parameters
    ----------
    $plain_image
    $outside

    Returns
    -------
    ComponentTree
        The tree. A shape holds values on both sides of its level, so it has no "volume" or "height".

    See Also
    --------
    grain_filter : Remove its small shapes.
    max_tree, min_tree : The trees of one polarity.

    Notes
    -----
    The time is nearly linear in the pixels, and about half of it is spent on one core.

    References
    ----------
    $Geraud2013

    Examples
    --------
    >>> ring = np.pad([[9, 9, 9], [9, 0, 9], [9, 9, 9]], 1, constant_values=4)
    >>> tree = mx.tree_of_shapes(ring)
    >>> tree.level, tree.attribute("area")
    (array([0, 9, 4]), array([ 1.,  9., 25.]))
    """
    call = _arguments(image)
    call.refuse_times_and_channels("a tree")
    return ComponentTree._of(_tree(call, outside), call.scene(1), call.container)


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey")
def grain_filter(image: Array, threshold: float, *, outside: float | None = None, spacing: Spacing = None) -> Array:
    """Remove the small bright and dark structures in one step.

    The filter is self-dual and idempotent, and it commutes with any increasing change of contrast.

    Parameters
    ----------
    $plain_image
    threshold : float
        The least area that is kept, holes included, in pixels or in the units of `spacing`.
    $outside
    $spacing

    Returns
    -------
    array
        The filtered image, in the dtype of `image`.

    See Also
    --------
    tree_of_shapes : The tree that it filters.
    area_opening, area_closing : One polarity at a time, also on a GPU and in chunks.

    Notes
    -----
    It costs one `tree_of_shapes`.

    References
    ----------
    $Caselles2002

    Examples
    --------
    >>> mx.grain_filter([[5, 5, 5, 5, 5], [5, 9, 5, 0, 5], [5, 5, 5, 0, 5]], 2)
    array([[5, 5, 5, 5, 5],
           [5, 5, 5, 0, 5],
           [5, 5, 5, 0, 5]])
    """
    call = _arguments(image)
    threshold = checks.real("threshold", threshold)
    spacing = call.pixel_size(spacing).of_counts
    threshold = eased(threshold, checks.spacing(spacing, call.image.ndim))
    tree = _tree(call, outside)
    area = measure_of("attribute", "area", tree.domain, info_of(call.image.shape, tree.domain, spacing, dark=False))
    return call.grey_result(filtered_image(tree, tree.attribute(area) >= threshold, "direct"))


def _arguments(image: Array) -> Arguments:
    call = Arguments(image, None, 1)
    refuse_beyond_cpu("image", call.image, "a tree of shapes", "use area_opening and area_closing, which run anywhere")
    if call.inside is not None:
        raise ValueError("image must have no NaN or masked pixels, which no shape could hold: fill them first")
    if len(call.spatial_axes) < 2 or sum(call.image.shape[axis] != 1 for axis in call.spatial_axes) > 3:
        raise ValueError(f"image must have 2 or 3 axes, got shape {call.image.shape}")
    return call


def _tree(call: Arguments, outside: float | None) -> ImageTree:
    image = call.image
    level: Any = None if outside is None else exactly(checks.number("outside", outside), image.dtype)
    if outside is not None and level is None:
        raise ValueError(f"outside must be a value of the image's dtype {image.dtype}, got {outside}")
    if image.size:
        sides = [side for side in image.shape if side > 1]
        compact = image.reshape([1] * (2 - len(sides)) + sides)  # a stack of one slice is an image
        nodes, node_map = shapes(compact, border_median(compact) if level is None else level)
    else:
        node_map = np.empty(0, np.int32)
        nodes = Nodes(node_map, image.flatten(), dark=False, has_both_polarities=True)
    return ImageTree(nodes, node_map.reshape(image.shape), call.scene(1).domain)
