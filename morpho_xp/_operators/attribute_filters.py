"""What the attribute filters share: from a name or a function to a measure, and from that to an image."""

from collections.abc import Callable
from typing import Any, TypeAlias

from .._algorithms.active_nodes.criterion import Criterion
from .._algorithms.attributes import TreeFunction
from .._algorithms.attributes.catalogue import ATTRIBUTES, Measure, info_of, measure_of
from .._algorithms.attributes.entropy import refuse_many_values
from .._algorithms.attributes.statistics import Grey
from .._algorithms.openings import apply_opening
from .._algorithms.scatter.moments import Moment
from .._algorithms.thinnings import Interval, apply_thinnings
from .._array_intake.reading import read_plain, refuse_lazy
from .._arrays.domains import Scene
from .._arrays.values import as_float
from .._common import checks
from .._common.rounding import eased
from .._common.types import Array, IncreasingName, ScalarName, Spacing
from .._trees.component_tree import ComponentTree
from .._trees.graph import Connectivity, refuse_nan
from .._trees.node_values import sizes_for
from .arguments import Arguments

AttributeFunction: TypeAlias = Callable[[ComponentTree], Array]
IncreasingAttribute: TypeAlias = IncreasingName | AttributeFunction
ScalarAttribute: TypeAlias = ScalarName | AttributeFunction


def measure(
    call: Arguments, scene: Scene, attribute: Any, spacing: Spacing, dark: bool, increasing: bool = False
) -> Measure | TreeFunction:
    info = info_of(scene.values.shape, scene.domain, sizes_for(attribute, call.pixel_size(spacing)), dark)
    if callable(attribute):
        refuse_lazy("image", scene.values, "the tree for an attribute function")
        evaluate = _checked(attribute, increasing)
        sides = None if spacing is None else info.spacing
        return lambda tree: evaluate(ComponentTree._of(tree, scene, call.container, sides))
    found = measure_of("attribute", attribute, scene.domain, info)
    if ATTRIBUTES[attribute].per_axis:
        raise ValueError(f"attribute must give one value per node, got {attribute!r}: read it with tree.attribute")
    if increasing and not ATTRIBUTES[attribute].increasing:
        raise ValueError(_not_increasing(repr(attribute)))
    if Grey.ENTROPY in found.statistics:
        refuse_many_values(scene)
    return found


def passing(call: Arguments, attribute: Any, spacing: Spacing, lower: float, upper: float | None = None) -> Interval:
    """Given an attribute that has been checked. A function may use the spacing too."""
    if not callable(attribute) and not ATTRIBUTES[attribute].uses_spacing:
        return Interval(lower, upper)
    sides = checks.spacing(sizes_for(attribute, call.pixel_size(spacing)), call.image.ndim)
    return Interval(eased(lower, sides), None if upper is None else eased(upper, sides, up=True))


def _not_increasing(came: str) -> str:
    names = ", ".join(repr(name) for name, each in ATTRIBUTES.items() if each.increasing)
    return f"attribute must be increasing ({names}), got {came}: use attribute_thinning or attribute_thickening"


def _checked(function: AttributeFunction, increasing: bool) -> AttributeFunction:
    def evaluate(tree: ComponentTree) -> Array:
        parent = tree._nodes.parent
        name = "the result of attribute"
        values = as_float(read_plain(name, function(tree), parent, parent.shape))
        refuse_nan(name, values)
        if increasing and not tree._nodes.is_increasing(values):
            raise ValueError(_not_increasing("a function that is larger on a node than on its parent"))
        return values

    return evaluate


def opening(
    image: Array,
    attribute: IncreasingAttribute,
    threshold: float,
    spacing: Spacing,
    connectivity: Connectivity,
    mask: Array | None,
    dark: bool,
) -> Array:
    call = Arguments(image, mask, connectivity)
    scene = call.scene(connectivity)
    threshold = checks.real("threshold", threshold)
    found = measure(call, scene, attribute, spacing, dark, increasing=True)
    wanted = passing(call, attribute, spacing, threshold)
    if not isinstance(found, Measure) or not all(isinstance(each, Moment) for each in found.statistics):
        return call.grey_result(apply_thinnings(scene, dark, found, [wanted], "max")[0])
    moments = tuple(each for each in found.statistics if isinstance(each, Moment))
    _, formula, least = found
    surely = None if least is None else lambda count: wanted.holds(least(count))
    criterion = Criterion(moments, lambda *totals: wanted.holds(formula(*totals)), surely)
    return call.grey_result(apply_opening(scene, dark, criterion))
