"""Component trees, and the filters that need one (Lesage, Darbon and Akgül)."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from .._algorithms.attributes import ImageTree
from .._algorithms.thinnings import apply_thinnings, compute_spectrum
from .._algorithms.thinnings.extinction import branches, strongest_leaves
from .._algorithms.thinnings.rules import RULES, filtered_image
from .._array_intake.reading import entry_point, refuse_lazy
from .._arrays.values import namespace
from .._common import checks
from .._common.types import Array, NumpyArray, Rule, Spacing, numpy_gives
from .._description.description import is_described
from .._trees.component_tree import ComponentTree
from .._trees.graph import Connectivity
from .arguments import Arguments
from .attribute_filters import IncreasingAttribute, ScalarAttribute, measure, passing
from .times_and_channels import per_time_and_channel, with_channel_axis


def _has_no_limit_on_values(arguments: Mapping[str, Any]) -> bool:
    """The entropy takes at most 256 values, and each time point may have others."""
    return not (isinstance(arguments["attribute"], str) and arguments["attribute"] == "entropy")


@numpy_gives(ComponentTree[NumpyArray])
@entry_point
def max_tree(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> ComponentTree:
    """Build the tree of the bright structures of an image.

    Its nodes are the connected components of ``image >= h`` for all h, and its leaves are the regional maxima.
    Astronomers know it as the dendrogram.

    Parameters
    ----------
    $whole_image
    $connectivity
    $mask

    Returns
    -------
    ComponentTree
        The tree, which can be measured and filtered many times.

    See Also
    --------
    min_tree, tree_of_shapes : The trees of the dark structures, and of both kinds.
    attribute_thinning : Build the tree and filter it in one call.

    Notes
    -----
    The time is nearly linear in the pixels, and all cores are used.

    References
    ----------
    $Salembier1998
    $Lesage2006

    Examples
    --------
    >>> tree = mx.max_tree([1, 5, 5, 1])
    >>> tree.parent, tree.level
    (array([1, 1], dtype=int32), array([5, 1]))
    """
    return _tree(image, connectivity, mask, dark=False)


@numpy_gives(ComponentTree[NumpyArray])
@entry_point
def min_tree(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> ComponentTree:
    """Build the tree of the dark structures of an image.

    Its nodes are the connected components of ``image <= h`` for all h, and its leaves are the regional minima.

    Parameters
    ----------
    $whole_image
    $connectivity
    $mask

    Returns
    -------
    ComponentTree
        The tree, which can be measured and filtered many times.

    See Also
    --------
    max_tree, tree_of_shapes : The trees of the bright structures, and of both kinds.

    Notes
    -----
    It costs the same as `max_tree`.

    References
    ----------
    $Salembier1998

    Examples
    --------
    >>> mx.min_tree([5, 1, 1, 5]).level
    array([1, 5])
    """
    return _tree(image, connectivity, mask, dark=True)


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=_has_no_limit_on_values)
def attribute_thinning(
    image: Array,
    attribute: ScalarAttribute,
    threshold: float,
    *,
    upper: float | None = None,
    rule: Rule = "direct",
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Remove the bright structures whose attribute lies outside a range.

    The attribute need not be increasing, so this can filter by shape. The pixels of a removed node take the level of
    its nearest kept ancestor.

    Parameters
    ----------
    $image
    $attribute
    $threshold
    $upper
    $rule
    $spacing
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    attribute_thickening : The same for dark structures.
    attribute_opening : Quicker, for increasing attributes.
    max_tree : Build the tree once, to try many thresholds.

    Notes
    -----
    It costs one `max_tree` and a few linear passes.

    References
    ----------
    $Breen1996
    $Urbach2002
    $Lesage2006

    Examples
    --------
    >>> mx.attribute_thinning([0, 2, 5, 2, 0], "area", 1, upper=1, rule="subtractive")
    array([0, 0, 3, 0, 0])
    """
    return _thinning(
        Arguments(image, mask, connectivity), attribute, (threshold, upper), rule, spacing, connectivity, dark=False
    )


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey", batches=_has_no_limit_on_values)
def attribute_thickening(
    image: Array,
    attribute: ScalarAttribute,
    threshold: float,
    *,
    upper: float | None = None,
    rule: Rule = "direct",
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Remove the dark structures whose attribute lies outside a range.

    This is the dual of `attribute_thinning`.

    Parameters
    ----------
    $image
    $attribute
    $threshold
    $upper
    $rule
    $spacing
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    attribute_thinning : The same for bright structures.
    attribute_closing : Quicker, for increasing attributes.

    Notes
    -----
    It costs one `min_tree` and a few linear passes.

    References
    ----------
    $Breen1996

    Examples
    --------
    >>> mx.attribute_thickening([9, 7, 4, 7, 9], "area", 1, upper=1)
    array([9, 9, 4, 9, 9])
    """
    return _thinning(
        Arguments(image, mask, connectivity), attribute, (threshold, upper), rule, spacing, connectivity, dark=True
    )


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel("grey")
def extinction_filter(
    image: Array,
    attribute: IncreasingAttribute,
    count: int,
    *,
    polarity: Literal["bright", "dark"] = "bright",
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Keep the strongest peaks, and flatten the others.

    The strength of a peak is its extinction value: the highest threshold at which an opening would leave it. Unlike an
    opening, this filter needs no threshold, and the kept peaks have their full height.

    Parameters
    ----------
    $whole_image
    $increasing_attribute
    count : int
        The number of regional extrema to keep. On a tie, the one with the first pixel in C order wins.
    $polarity
    $spacing
    $connectivity
    $mask

    Returns
    -------
    $filtered

    See Also
    --------
    ComponentTree.extinction : The extinction values themselves.
    attribute_opening : Remove peaks by a threshold.

    Notes
    -----
    It costs one `max_tree` and a few linear passes.

    References
    ----------
    $Vachier1995

    Examples
    --------
    >>> mx.extinction_filter([0, 9, 0, 3, 4, 3, 0], "area", 1)
    array([0, 0, 0, 3, 4, 3, 0])
    """
    call = Arguments(image, mask, connectivity)
    refuse_lazy("image", call.image, "the tree for extinction values")
    count = checks.integer("count", count, 0)
    dark = checks.choice("polarity", polarity, ("bright", "dark")) == "dark"
    scene = call.scene(connectivity)
    found = measure(call, scene, attribute, spacing, dark, increasing=True)
    tree = ImageTree.of(scene, dark)
    chosen = strongest_leaves(branches(tree.nodes.parent, tree.node_map, tree.attribute(found)), count)
    return call.grey_result(filtered_image(tree, chosen, "max"))


@numpy_gives(NumpyArray)
@entry_point
@per_time_and_channel()
def pattern_spectrum(
    image: Array,
    attribute: ScalarAttribute,
    thresholds: Sequence[float] | np.ndarray,
    *,
    polarity: Literal["bright", "dark"] = "bright",
    spacing: Spacing = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Measure how the grey volume of an image is distributed over an attribute.

    By area this is a distribution of sizes, or granulometry, and by elongation one of shapes. The filter behind it is
    the thinning with the subtractive rule.

    Parameters
    ----------
    $image
    $attribute
    thresholds : sequence of float
        The thresholds, in ascending order.
    $polarity
    $spacing
    $connectivity
    $mask

    Returns
    -------
    array of float64
        For each threshold, the sum of the grey values that it removes beyond the one before.

    See Also
    --------
    attribute_profile : The filtered images themselves.
    local_thickness : The distribution of sizes in a bool image.

    Notes
    -----
    It costs one tree, whatever the number of thresholds.

    References
    ----------
    $Urbach2007

    Examples
    --------
    >>> mx.pattern_spectrum([0, 9, 0, 4, 4, 0], "area", [2, 3])
    array([9., 8.])
    """
    call = Arguments(image, mask, connectivity)
    limits = checks.number_list("thresholds", thresholds)
    scene = call.scene(connectivity)
    dark = checks.choice("polarity", polarity, ("bright", "dark")) == "dark"
    if limits != sorted(limits):
        raise ValueError(f"thresholds must ascend, got {limits}")
    found = measure(call, scene, attribute, spacing, dark)
    limits = sorted(passing(call, attribute, spacing, each).lower for each in limits)
    return call.container.result(compute_spectrum(scene, dark, found, limits))


@numpy_gives(NumpyArray)
@entry_point
def attribute_profile(
    image: Array,
    attribute: ScalarAttribute,
    thresholds: Sequence[float] | np.ndarray,
    *,
    rule: Rule = "direct",
    spacing: Spacing = None,
    channel_axis: int | None = None,
    connectivity: Connectivity = 1,
    mask: Array | None = None,
) -> Array:
    """Stack the thickenings and thinnings of an image, as features for a classifier.

    Parameters
    ----------
    $image
    $attribute
    thresholds : sequence of float
        The thresholds, in any order.
    $rule
    $spacing
    channel_axis : int, optional
        The axis of the channels, which are filtered apart. `spacing`, `connectivity` and `mask` are then those of one
        channel.
    $connectivity
    $mask

    Returns
    -------
    array
        Along a new first axis: the thickenings from the largest threshold down, the image, and the thinnings from the
        least threshold up.

    See Also
    --------
    attribute_thinning, attribute_thickening : One layer of the profile.
    pattern_spectrum : One number for each threshold.

    Notes
    -----
    What remote sensing calls the "moment of inertia" is "elongation" here. Our "inertia" is not normalised by the area.

    It costs two trees for each channel, and one linear pass for each layer.

    References
    ----------
    $DallaMura2010

    Examples
    --------
    >>> mx.attribute_profile([3, 0, 3, 9, 3], "area", [2])
    array([[3, 3, 3, 9, 9],
           [3, 0, 3, 9, 3],
           [0, 0, 3, 3, 3]])
    """
    rule = checks.choice("rule", rule, RULES)
    limits = sorted(checks.number_list("thresholds", thresholds))

    options: dict[str, Any] = {
        "attribute": attribute,
        "limits": limits,
        "rule": rule,
        "spacing": spacing,
        "connectivity": connectivity,
    }
    if channel_axis is None or is_described(image):
        return _profile(with_channel_axis(image, channel_axis), **options, mask=mask)
    call = Arguments(image)
    axis, channels = call.channels(channel_axis, mask)
    profiles = [_layers(each, **options) for each in channels]
    return call.result(namespace(call.image).stack(profiles, axis=axis + 1), is_grey=True)


@per_time_and_channel("grey")
def _profile(
    image: Array, attribute: Any, limits: list[float], rule: Rule, spacing: Spacing, connectivity: Any, mask: Any
) -> Array:
    call = Arguments(image, mask, connectivity)
    return call.result(_layers(call, attribute, limits, rule, spacing, connectivity), is_grey=True)


def _layers(
    call: Arguments, attribute: Any, limits: list[float], rule: Rule, spacing: Spacing, connectivity: Connectivity
) -> Array:
    scene = call.scene(connectivity)

    def filtered(dark: bool) -> list[Array]:
        found = measure(call, scene, attribute, spacing, dark)
        intervals = [passing(call, attribute, spacing, each) for each in limits]
        return [call.restored(layer) for layer in apply_thinnings(scene, dark, found, intervals, rule)]

    return namespace(call.image).stack([*reversed(filtered(True)), call.image, *filtered(False)])


def _tree(image: Array, connectivity: Connectivity, mask: Array | None, dark: bool) -> ComponentTree:
    call = Arguments(image, mask, connectivity)
    refuse_lazy("image", call.image, "a whole tree")
    call.refuse_times_and_channels("a tree")
    scene = call.scene(connectivity)
    return ComponentTree._of(ImageTree.of(scene, dark), scene, call.container)


def _thinning(
    call: Arguments,
    attribute: ScalarAttribute,
    bounds: tuple[float, float | None],
    rule: Rule,
    spacing: Spacing,
    connectivity: Connectivity,
    dark: bool,
) -> Array:
    threshold, upper = bounds
    rule = checks.choice("rule", rule, RULES)
    threshold = checks.real("threshold", threshold)
    upper = None if upper is None else checks.real("upper", upper)
    if upper is not None and upper < threshold:
        raise ValueError(f"upper must be at least the threshold {threshold}, got {upper}")
    scene = call.scene(connectivity)
    found = measure(call, scene, attribute, spacing, dark)
    wanted = passing(call, attribute, spacing, threshold, upper)
    return call.grey_result(apply_thinnings(scene, dark, found, [wanted], rule)[0])
