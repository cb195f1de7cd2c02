"""The commands on grey images, with their help."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import morpho_xp as mx

from .._algorithms.attributes.catalogue import ATTRIBUTES
from .._common import checks
from . import compositions
from .app import REFUSED, In, Out, command
from .batches import run
from .compositions import CutAt
from .job import Given, Operation, Products
from .parameters import Argument, Option
from .preparation import Above, Below, Preparation
from .settings import Invocation
from .usage import UsageError, as_usage, numbers
from .work import GEODESIC, HIERARCHY, LABELLING, OPENING, SHAPES, TREE

Marker = Annotated[str, Argument(metavar="MARKER", help="An image of the same shape to start from.")]
Threshold = Annotated[float, Option(metavar="T", help="Structures whose attribute is below this are removed.")]
Upper = Annotated[float | None, Option(metavar="T", help="Those above this are removed too.")]
Contrast = Annotated[float | None, Option("--h", min=0, metavar="H", help="Ignore those of less contrast than this.")]
Residue = Annotated[bool, Option("--residue", help="Write the absolute difference from the input.")]
Thresholds = Annotated[str, Option(metavar="10,100,1000", help="Ascending.")]

INCREASING = [name for name, each in ATTRIBUTES.items() if each.increasing]
SCALAR = [name for name, each in ATTRIBUTES.items() if not each.per_axis]
Increasing = Annotated[str, Option(metavar="A", help=f"One of {', '.join(INCREASING)}.")]
Scalar = Annotated[str, Option(metavar="A", help=f"One of {', '.join(SCALAR)}.")]
Rule = StrEnum("Rule", ["direct", "min", "max", "subtractive"])
RuleOption = Annotated[Rule, Option(help="What becomes of structures within a removed one.")]
Method = StrEnum("Method", ["dilation", "erosion", "self-dual"])
Polarity = StrEnum("Polarity", ["bright", "dark"])
By = StrEnum("By", ["area", "volume", "dynamics", "quasi-flat", "constrained"])


def _filter(function: Callable[[Given], Any], residue: bool) -> Callable[[Given], Any]:
    return (lambda given: compositions.residue(given.image, function(given))) if residue else function


def _add_filters(opening: str, thinning: str, what: str) -> None:
    @command(opening, f"Remove {what} structures that are small, by area or another increasing attribute.")
    def by_size(
        call: Invocation,
        image: In,
        out: Out,
        threshold: Threshold,
        attribute: Increasing = "area",
        residue: Residue = False,
    ) -> None:
        def apply(given: Given) -> Any:
            operator = getattr(mx, f"attribute_{opening}")
            return operator(given.image, attribute, threshold, spacing=given.spacing, **given.domain)

        run(
            call, Operation(_filter(apply, residue), TREE if attribute in ("volume", "height") else OPENING), image, out
        )

    @command(thinning, f"Remove {what} structures by shape, such as all that are not elongated.")
    def by_shape(
        call: Invocation,
        image: In,
        out: Out,
        attribute: Scalar,
        threshold: Threshold,
        upper: Upper = None,
        rule: RuleOption = Rule.direct,
        residue: Residue = False,
    ) -> None:
        def apply(given: Given) -> Any:
            options = {"upper": upper, "rule": rule.value, "spacing": given.spacing, **given.domain}
            return getattr(mx, f"attribute_{thinning}")(given.image, attribute, threshold, **options)

        run(call, Operation(_filter(apply, residue), TREE), image, out)


_add_filters("opening", "thinning", "bright")
_add_filters("closing", "thickening", "dark")


@command("grain", notes=dict.fromkeys(["connectivity", "mask", "chunks", "scheduler"], REFUSED))
def grain(call: Invocation, image: In, out: Out, threshold: Threshold, residue: Residue = False) -> None:
    """Remove small shapes, bright and dark alike. It runs in memory, on the CPU."""
    if call.settings.connectivity != 1 or call.settings.mask:
        raise UsageError("grain takes no --connectivity or --mask: a shape has neither")

    def apply(given: Given) -> Any:
        return mx.grain_filter(given.image, threshold, spacing=given.spacing)

    run(call, Operation(_filter(apply, residue), SHAPES), image, out)


@command("reconstruct", unused=["spacing"])
def reconstruct(
    call: Invocation,
    marker: Marker,
    image: In,
    out: Out,
    method: Annotated[Method, Option(help="Spread under the image, over it, or both.")] = Method.dilation,
    residue: Residue = False,
) -> None:
    """Spread MARKER as far as IN lets it."""

    def apply(given: Given) -> Any:
        options: dict[str, Any] = {"method": method.value, **given.domain}
        return mx.reconstruction(given.others["marker"], given.image, **options)

    run(call, Operation(_filter(apply, residue), GEODESIC, {"marker": marker}), image, out)


@command("leveling", unused=["spacing"])
def leveling(call: Invocation, marker: Marker, image: In, out: Out, residue: Residue = False) -> None:
    """Simplify IN towards MARKER, such as a blurred copy, keeping contours sharp."""

    def apply(given: Given) -> Any:
        return mx.leveling(given.others["marker"], given.image, **given.domain)

    run(call, Operation(_filter(apply, residue), GEODESIC, {"marker": marker}), image, out)


@command("fill-holes", unused=["spacing"])
def fill_holes(
    call: Invocation, image: In, out: Out, above: Above = None, below: Below = None, residue: Residue = False
) -> None:
    """Fill the dark regions that do not reach the border. For labels, use clean."""
    bounds, fill = Preparation(above=above, below=below), _filter(lambda x: mx.fill_holes(x.image, **x.domain), residue)
    run(call, Operation(lambda given: fill(bounds.applied(given)), GEODESIC), image, out)


@command("clear-border", unused=["spacing"])
def clear_border(
    call: Invocation,
    image: In,
    out: Out,
    grey: Annotated[bool, Option("--grey", help="The integers of IN are grey levels, and no labels.")] = False,
    residue: Residue = False,
) -> None:
    """Remove the bright structures that touch the border. For labels, use clean."""
    apply = _filter(lambda given: mx.clear_border(given.image, grey=grey, **given.domain), residue)
    run(call, Operation(apply, GEODESIC), image, out)


def _add_extrema(name: str, what: str) -> None:
    @command(name, f"Mark the regional {name}: plateaus with no {what} neighbour.", unused=["spacing"])
    def extrema(call: Invocation, image: In, out: Out, h: Contrast = None) -> None:
        def apply(given: Given) -> Any:
            if h is None:
                return getattr(mx, f"regional_{name}")(given.image, **given.domain)
            return getattr(mx, f"extended_{name}")(given.image, h, **given.domain)

        run(call, Operation(apply, LABELLING if h is None else GEODESIC), image, out)


_add_extrema("maxima", "higher")
_add_extrema("minima", "lower")


@command(
    "segment",
    notes={"spacing": "It matters only to --level, by area or volume.", "chunks": REFUSED, "scheduler": REFUSED},
)
def segment(
    call: Invocation,
    image: In,
    out: Out,
    by: Annotated[By, Option(help="The first three merge watershed basins; the others, similar pixels.")],
    regions: Annotated[int | None, Option(min=1, metavar="K", help="Cut into at least this many regions.")] = None,
    level: Annotated[float | None, Option(metavar="L", help="Or merge all that is no higher than this.")] = None,
) -> None:
    """Cut a hierarchy of regions. Channels count as colour."""
    cut = CutAt.checked("segment", level, regions)

    def apply(given: Given) -> Any:
        return compositions.segmented(given.image, by.value, cut, given.spacing, **given.domain)

    run(call, Operation(apply, HIERARCHY), image, out)


def _ascending(text: str) -> list[float]:
    with as_usage():
        limits = checks.number_list("--thresholds", numbers("--thresholds", text))
    if limits != sorted(limits):
        raise UsageError(f"--thresholds must ascend, got {text}")
    return limits


@command("profile")
def profile(
    call: Invocation, image: In, out: Out, attribute: Scalar, thresholds: Thresholds, rule: RuleOption = Rule.direct
) -> None:
    """Write an attribute profile, whose layers are the channels of OUT.

    For each channel of IN they are its thickenings, from the largest threshold down, the channel itself, and its
    thinnings.
    """
    call.parameters["thresholds"] = _ascending(thresholds)
    options = {name: call.parameters[name] for name in ("attribute", "thresholds", "rule")}

    def apply(given: Given) -> Any:
        layers = mx.attribute_profile(given.image, **options, spacing=given.spacing, **given.domain)
        return compositions.layers_as_channels(layers)

    run(call, Operation(apply, TREE), image, out)


@command("spectrum", notes={"levels": REFUSED})
def spectrum(
    call: Invocation,
    image: In,
    out: Annotated[Path, Argument(metavar="OUT.csv", help="One row for each threshold.")],
    attribute: Scalar,
    thresholds: Thresholds,
    polarity: Annotated[Polarity, Option(help="Which structures to measure.")] = Polarity.bright,
) -> None:
    """Measure how much grey lies in structures of each size or shape."""
    call.parameters["thresholds"] = limits = _ascending(thresholds)
    options = {name: call.parameters[name] for name in ("attribute", "thresholds", "polarity")}

    def apply(given: Given) -> Products:
        spectra = mx.pattern_spectrum(given.image, **options, spacing=given.spacing, **given.domain)
        return Products(table=compositions.spectrum_table(given, spectra, limits))

    run(call, Operation(apply, TREE), image, out)
