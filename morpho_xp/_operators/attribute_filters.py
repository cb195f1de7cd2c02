"""What the attribute filters share: from a name or a function to a measure, and from that to an image."""

from collections.abc import Callable
from typing import Any

from .. import _checks
from .._backends import backend_of
from .._domains import Grid, Scene
from .._intake import is_lazy, read_plain
from .._stages.statistics import COUNT, Criterion, Moment
from .._stages.values import as_float, kind, namespace
from .._trees.attributes import ATTRIBUTES, Measure, frame_of, measure_of
from .._trees.component_tree import ComponentTree
from .._trees.filters import Custom, Interval
from .._trees.graph import refuse_lazy, refuse_nan
from .._typing import Array, Connectivity, Spacing
from .arguments import Arguments
from .neighbourhood import next_to

Attribute = str | Callable[[ComponentTree], Array]


def measure(
    call: Arguments, scene: Scene, attribute: Any, spacing: Spacing, dark: bool, increasing: bool = False
) -> Measure | Custom:
    frame = frame_of(scene.values.shape, scene.domain, spacing, dark)
    if callable(attribute):
        refuse_lazy("image", scene.values, "the tree for an attribute function")
        return Custom(_checked(attribute, increasing), call.origin, None if spacing is None else frame.spacing)
    found = measure_of("attribute", attribute, scene.domain, frame)
    if ATTRIBUTES[attribute].per_axis:
        raise ValueError(f"attribute must give one value per node, got {attribute!r}: read it with tree.attribute")
    if increasing and not ATTRIBUTES[attribute].increasing:
        raise ValueError(_not_increasing(repr(attribute)))
    return found


def _not_increasing(came: str) -> str:
    names = ", ".join(repr(name) for name, each in ATTRIBUTES.items() if each.increasing)
    return f"attribute must be increasing ({names}), got {came}: use attribute_thinning or attribute_thickening"


def _checked(function: Callable[[ComponentTree], Array], increasing: bool) -> Callable[[ComponentTree], Array]:
    def evaluate(tree: ComponentTree) -> Array:
        parent, name = tree._nodes.parent, "the result of attribute"
        values = as_float(read_plain(name, function(tree), parent, parent.shape))
        refuse_nan(name, values)
        above = backend_of(parent).take(values, parent) if increasing else values
        if increasing and bool(namespace(values).any((above < values) & ~_under_root(parent))):
            raise ValueError(_not_increasing("a function that is larger on a node than on its parent"))
        return values

    return evaluate


def _under_root(parent: Array) -> Array:
    """A root always passes, so its own value does not matter."""
    return backend_of(parent).take(parent, parent) == parent


def opening(
    image: Array,
    attribute: Attribute,
    threshold: float,
    spacing: Spacing,
    connectivity: Connectivity,
    mask: Array | None,
    dark: bool,
) -> Array:
    call = Arguments(image, mask)
    scene, passing = call.scene(connectivity), Interval(_checks.real("threshold", threshold))
    found = measure(call, scene, attribute, spacing, dark, increasing=True)
    if isinstance(found, Custom) or not all(isinstance(each, Moment) for each in found.statistics):
        return call.grey_result(call.filters.thinnings(scene, dark, found, [passing], "max")[0])
    moments, (_, formula, least) = tuple(each for each in found.statistics if isinstance(each, Moment)), found
    surely = None if least is None else lambda count: passing.holds(least(count))
    criterion = Criterion(moments, lambda *totals: passing.holds(formula(*totals)), surely)
    if kind(scene.values) == "b" and moments == (COUNT,) and not is_lazy(scene.values):
        return call.grey_result(_binary_opening(scene, dark, criterion))
    return call.grey_result(call.filters.opening(scene, dark, criterion))


def _binary_opening(scene: Scene, dark: bool, criterion: Criterion) -> Array:
    """Keep the large objects, and those that are a whole piece of the domain: they touch no background."""
    engine, objects = backend_of(scene.values), scene.showing(~scene.values) if dark else scene
    kept = engine.large(objects, criterion.passes)
    if scene.inside is None and isinstance(scene.domain, Grid) and scene.domain.is_connected:
        kept = objects.values | True if bool(namespace(kept).all(objects.values)) else kept
    else:
        kept |= objects.values & ~engine.marked(next_to(engine, objects.showing(~objects.values)), objects)
    return ~kept if dark else kept
