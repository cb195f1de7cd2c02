"""Component trees, and the filters that need one (Lesage, Darbon and Akgül)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from .._algorithms.attributes import ImageTree
from .._algorithms.thinnings import apply_thinnings, compute_spectrum
from .._algorithms.thinnings.extinction import branches, strongest_leaves
from .._algorithms.thinnings.rules import RULES, filtered_image
from .._arrays.values import namespace
from .._common import checks
from .._common.types import Array, NumpyArray, Rule, Spacing, numpy_gives
from .._intake.reading import entry_point, refuse_lazy
from .._trees.component_tree import ComponentTree
from .._trees.graph import Connectivity
from .arguments import Arguments
from .attribute_filters import IncreasingAttribute, ScalarAttribute, measure, passing


@numpy_gives(ComponentTree[NumpyArray])
@entry_point
def max_tree(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> ComponentTree:
    """The tree of the connected components of ``image >= h``, for all h. Its leaves are the regional maxima.

    Nearly linear time, on all cores. See Salembier, Oliveras and Garrido (1998), and Lesage, Darbon
    and Akgül (2007).

    >>> tree = mx.max_tree([1, 5, 5, 1])
    >>> tree.parent, tree.level
    (array([1, 1], dtype=int32), array([5, 1]))
    """
    return _tree(image, connectivity, mask, dark=False)


@numpy_gives(ComponentTree[NumpyArray])
@entry_point
def min_tree(image: Array, *, connectivity: Connectivity = 1, mask: Array | None = None) -> ComponentTree:
    """The tree of the connected components of ``image <= h``: the dual of `max_tree`, at the same cost.

    See Salembier, Oliveras and Garrido (1998).

    >>> mx.min_tree([5, 1, 1, 5]).level
    array([1, 5])
    """
    return _tree(image, connectivity, mask, dark=True)


@numpy_gives(NumpyArray)
@entry_point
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
    """Remove the bright structures whose `attribute` is below `threshold`, or above `upper`.

    `attribute` is a built-in name or a function from a `ComponentTree` to one value per node. A removed
    node takes the level of its nearest kept ancestor. The `rule` says which nodes are kept:

    - "direct": those that pass.
    - "min": those that pass, along with all their ancestors.
    - "max": those that pass or have a descendant that does.
    - "subtractive": those that pass, each lowered by the heights of its removed ancestors.

    It costs one `max_tree` and a few linear passes. See Breen and Jones (1996), and Urbach and
    Wilkinson (2002).

    >>> mx.attribute_thinning([0, 2, 5, 2, 0], "area", 1, upper=1, rule="subtractive")
    array([0, 0, 3, 0, 0])
    """
    return _thinning(
        Arguments(image, mask, connectivity), attribute, (threshold, upper), rule, spacing, connectivity, dark=False
    )


@numpy_gives(NumpyArray)
@entry_point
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
    """Remove the dark structures whose `attribute` is below `threshold`, or above `upper`.

    The dual of `attribute_thinning`, at the same cost. See Breen and Jones (1996).

    >>> mx.attribute_thickening([9, 7, 4, 7, 9], "area", 1, upper=1)
    array([9, 9, 4, 9, 9])
    """
    return _thinning(
        Arguments(image, mask, connectivity), attribute, (threshold, upper), rule, spacing, connectivity, dark=True
    )


@numpy_gives(NumpyArray)
@entry_point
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
    """Keep the `count` regional maxima (or if "dark", minima) of largest extinction value, and flatten the others.

    Unlike an opening it needs no threshold, and leaves the kept peaks their full height. `attribute` is an increasing
    one: see `ComponentTree.extinction`. Ties go by first pixel. It costs one `max_tree` and a few linear
    passes. See Vachier and Meyer (1995), and Ghamisi and others (2016).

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
    """How much grey each of the ascending `thresholds` removes beyond the one before, as float64.

    The filter is the subtractive thinning, or thickening if `polarity` is "dark". It costs one tree,
    whatever the number of thresholds. See Urbach, Roerdink and Wilkinson (2007).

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
    """Stack the thickenings (largest threshold first), the image and the thinnings on a new first axis.

    With a `channel_axis`, each channel is filtered apart, and `spacing`, `connectivity` and `mask` are those of one
    channel. It costs two trees for each, and one linear pass per layer. See Dalla Mura, Benediktsson, Waske and
    Bruzzone (2010).

    >>> mx.attribute_profile([3, 0, 3, 9, 3], "area", [2])
    array([[3, 3, 3, 9, 9],
           [3, 0, 3, 9, 3],
           [0, 0, 3, 3, 3]])
    """
    rule = checks.choice("rule", rule, RULES)
    limits = sorted(checks.number_list("thresholds", thresholds))

    def profile(call: Arguments) -> Array:
        scene = call.scene(connectivity)

        def layers(dark: bool) -> list[Array]:
            found = measure(call, scene, attribute, spacing, dark)
            intervals = [passing(call, attribute, spacing, each) for each in limits]
            return [call.restored(layer) for layer in apply_thinnings(scene, dark, found, intervals, rule)]

        return namespace(call.image).stack([*reversed(layers(True)), call.image, *layers(False)])

    if channel_axis is None:
        call = Arguments(image, mask, connectivity)
        return call.result(profile(call), is_grey=True)
    call = Arguments(image)
    axis, channels = call.channels(channel_axis, mask)
    return call.result(namespace(call.image).stack(list(map(profile, channels)), axis=axis + 1), is_grey=True)


def _tree(image: Array, connectivity: Connectivity, mask: Array | None, dark: bool) -> ComponentTree:
    call = Arguments(image, mask, connectivity)
    refuse_lazy("image", call.image, "a whole tree")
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
