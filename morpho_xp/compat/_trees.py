"""scikit-image's functions on the max-tree."""

from typing import Any

import numpy as np

import morpho_xp as mx

from ._footprints import Footprint, given_tree
from ._helper import Array, Inputs, entry_point, exact, first_indices, sort_order, take
from ._totals import relabelled


def _connectivity(call: Inputs, connectivity: Any, parent: Array = None, tree_traverser: Array = None) -> Any:
    if parent is not None and tree_traverser is not None:
        return given_tree(call, parent)
    if connectivity is None or np.isscalar(connectivity):
        return Footprint.of_rank(call.image.ndim, connectivity or 1).connectivity(call)  # type: ignore[arg-type]
    footprint = Footprint.of_array(call.image.ndim, connectivity)
    if footprint.one_way:
        raise ValueError("connectivity must be symmetric about its centre to define a tree, got one that is not")
    return footprint.connectivity(call)


def _diameter(tree: mx.ComponentTree) -> Array:
    """The diameter of each node of a tree over a graph, which knows no coordinates."""
    pixels = tree.node_map
    xp = exact.namespace(pixels)
    index = exact.arange(exact.flat(pixels).shape[0], pixels)
    sides = []
    for side in reversed(pixels.shape):
        x = xp.reshape(index % max(side, 1), pixels.shape)
        index = index // max(side, 1)
        sides.append(tree.accumulate(x, "max") - tree.accumulate(x, "min") + 1)
    return xp.max(xp.stack(sides), axis=0)


def _filter(dark: bool, attribute: str, threshold: float, image: Array, connectivity: Any, *tree: Array) -> Array:
    call = Inputs(image)
    neighbours = _connectivity(call, connectivity, *tree)
    operator = mx.attribute_closing if _is_dark(call, dark, *tree) else mx.attribute_opening
    measure: Any = _diameter if attribute == "diameter" and isinstance(neighbours, mx.Graph) else attribute
    filtered = operator(call.image, measure, threshold, connectivity=neighbours, mask=call.inside)
    return call.container.image(filtered, is_grey=True)


def _is_dark(call: Inputs, by_default: bool, parent: Array, tree_traverser: Array) -> bool:
    """A given tree decides: that of the inverted image has its pixels below their parents."""
    if parent is None or tree_traverser is None:
        return by_default
    values = exact.flat(call.image)
    above = take(values, exact.flat(call.unmasked("parent", parent)))
    falls, rises = (bool(exact.namespace(values).any(exact.less(*pair))) for pair in ((values, above), (above, values)))
    if falls and rises:
        raise ValueError("parent must be the max-tree of the image or of its inverse, got that of another image")
    return falls


@entry_point
def area_opening(
    image: Array, area_threshold: float = 64, connectivity: Any = 1, parent: Array = None, tree_traverser: Array = None
) -> Array:
    """Remove the bright structures of small area, as in scikit-image.

    Parameters
    ----------
    $spatial_image
    area_threshold : float, optional
        The least number of pixels that is kept.
    $faces_by_default
    $given_tree

    Returns
    -------
    array
        The filtered image, in the dtype of `image`.

    See Also
    --------
    morpho_xp.area_opening : It also takes a mask and a pixel size.

    Notes
    -----
    The time is nearly linear in the pixels.

    References
    ----------
    $Vincent1993b
    $Walt2014

    Examples
    --------
    >>> area_opening(np.array([0, 9, 0, 5, 6]), 2)
    array([0, 0, 0, 5, 5])
    """
    return _filter(False, "area", area_threshold, image, connectivity, parent, tree_traverser)


@entry_point
def area_closing(
    image: Array, area_threshold: float = 64, connectivity: Any = 1, parent: Array = None, tree_traverser: Array = None
) -> Array:
    """Fill the dark structures of small area, as in scikit-image.

    Parameters
    ----------
    $spatial_image
    area_threshold : float, optional
        The least number of pixels that is kept.
    $faces_by_default
    $given_tree

    Returns
    -------
    array
        The filtered image, in the dtype of `image`.

    See Also
    --------
    morpho_xp.area_closing : It also takes a mask and a pixel size.

    Notes
    -----
    The time is nearly linear in the pixels.

    References
    ----------
    $Vincent1993b
    $Walt2014

    Examples
    --------
    >>> area_closing(np.array([9, 0, 9, 4, 3]), 2)
    array([9, 9, 9, 4, 4])
    """
    return _filter(True, "area", area_threshold, image, connectivity, parent, tree_traverser)


@entry_point
def diameter_opening(
    image: Array,
    diameter_threshold: float = 8,
    connectivity: Any = 1,
    parent: Array = None,
    tree_traverser: Array = None,
) -> Array:
    """Remove the short bright structures, as in scikit-image.

    Parameters
    ----------
    $spatial_image
    diameter_threshold : float, optional
        The least length that is kept, as the longest side of the bounding box in pixels.
    $faces_by_default
    $given_tree

    Returns
    -------
    array
        The filtered image, in the dtype of `image`.

    See Also
    --------
    morpho_xp.attribute_opening : It takes other attributes too.

    Notes
    -----
    The time is nearly linear in the pixels.

    References
    ----------
    $Breen1996
    $Walt2014

    Examples
    --------
    >>> diameter_opening(np.array([0, 9, 0, 5, 6]), 2)
    array([0, 0, 0, 5, 5])
    """
    return _filter(False, "diameter", diameter_threshold, image, connectivity, parent, tree_traverser)


@entry_point
def diameter_closing(
    image: Array,
    diameter_threshold: float = 8,
    connectivity: Any = 1,
    parent: Array = None,
    tree_traverser: Array = None,
) -> Array:
    """Fill the short dark structures, as in scikit-image.

    Parameters
    ----------
    $spatial_image
    diameter_threshold : float, optional
        The least length that is kept, as the longest side of the bounding box in pixels.
    $faces_by_default
    $given_tree

    Returns
    -------
    array
        The filtered image, in the dtype of `image`.

    See Also
    --------
    morpho_xp.attribute_closing : It takes other attributes too.

    Notes
    -----
    The time is nearly linear in the pixels.

    References
    ----------
    $Breen1996
    $Walt2014

    Examples
    --------
    >>> diameter_closing(np.array([9, 0, 9, 4, 3]), 2)
    array([9, 9, 9, 4, 4])
    """
    return _filter(True, "diameter", diameter_threshold, image, connectivity, parent, tree_traverser)


@entry_point
def max_tree(image: Array, connectivity: Any = 1) -> tuple[Array, Array]:
    """Build the max-tree in scikit-image's form, where a node's first pixel stands for it.

    Parameters
    ----------
    $whole_image
    $faces_by_default

    Returns
    -------
    parent : array of int64
        The flat index of each pixel's parent, in the image's shape.
    tree_traverser : array of int64
        The flat indices of the pixels, sorted by value.

    See Also
    --------
    morpho_xp.max_tree : It gives a tree with attributes and filters.

    Notes
    -----
    It costs the tree and a sort of the pixels.

    References
    ----------
    $Salembier1998
    $Walt2014

    Examples
    --------
    >>> max_tree(np.array([1, 5, 5, 0]))
    (array([3, 0, 1, 3]), array([3, 0, 1, 2]))
    """
    call = Inputs(image)
    tree = mx.max_tree(call.image, connectivity=_connectivity(call, connectivity), mask=call.inside)
    xp = exact.namespace(call.image)
    node = exact.flat(tree.node_map)
    pixel = exact.arange(node.shape[0], node)
    first = first_indices(node, tree.num_nodes)
    head = take(first, node)
    parent = xp.where(node < 0, pixel, xp.where(head == pixel, take(take(first, tree.parent), node), head))
    parent = xp.reshape(parent, call.image.shape)
    order = sort_order([exact.flat(call.image)])
    return call.container.result(exact.cast(parent, np.int64)), call.container.result(exact.cast(order, np.int64))


@entry_point
def max_tree_local_maxima(
    image: Array, connectivity: Any = 1, parent: Array = None, tree_traverser: Array = None
) -> Array:
    """Label the regional maxima from the highest down, as in scikit-image.

    Parameters
    ----------
    $spatial_image
    $faces_by_default
    $given_tree

    Returns
    -------
    array of uint64
        The label of each maximum, and 0 elsewhere.

    See Also
    --------
    morpho_xp.regional_maxima : It gives the maxima as bool.

    Notes
    -----
    It costs about two labellings.

    References
    ----------
    $Walt2014

    Examples
    --------
    >>> max_tree_local_maxima(np.array([3, 0, 7, 7, 1]))
    array([2, 0, 1, 1, 0], dtype=uint64)
    """
    call = Inputs(image)
    neighbours = _connectivity(call, connectivity, parent, tree_traverser)
    dark = _is_dark(call, False, parent, tree_traverser)
    extrema = mx.regional_minima if dark else mx.regional_maxima
    labels = mx.label(extrema(call.image, connectivity=neighbours, mask=call.inside), connectivity=neighbours)[0]

    def by_height(levels: np.ndarray) -> np.ndarray:
        numbers = np.zeros(levels.size, np.uint64)
        heights = -np.unique(levels[1:], return_inverse=True)[1] if dark else levels[1:]
        numbers[1:][np.argsort(heights, kind="stable")[::-1]] = np.arange(1, levels.size)
        return numbers

    return call.result(relabelled(call, by_height, np.uint64, labels, call.image))
