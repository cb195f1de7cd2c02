"""The commands that measure distances, with their help."""

from typing import Annotated, Any

from typer import Option

import morpho_xp as mx

from .app import Above, Below, HoldsLabels, In, Labels, Out, command
from .compositions import Bounds
from .job import Given, Operation
from .running import run
from .settings import Invocation
from .work import DISTANCE, LABELLED_DISTANCE, THICKNESS


@command("distance", unused=["connectivity"])
def distance(
    call: Invocation,
    image: In,
    out: Out,
    above: Above = None,
    below: Below = None,
    per_label: Annotated[bool, Option("--per-label", help="Measure to the nearest pixel of any other value.")] = False,
) -> None:
    """Give each pixel its distance to the nearest 0."""
    bounds = Bounds.checked(above, below, per_label)

    def apply(given: Given) -> Any:
        given = bounds.applied(given)
        mask = given.others.get("mask")
        return mx.distance_transform(given.image, spacing=given.spacing, per_label=per_label, mask=mask)

    run(call, bounds.of(Operation(apply, LABELLED_DISTANCE if per_label else DISTANCE)), image, out)


@command("thickness", notes={"connectivity": "It matters only with --inlets."})
def thickness(
    call: Invocation,
    image: In,
    out: Out,
    inlets: Annotated[
        str | None, Option(metavar="FILE", help="Count only the balls that can travel from where this is not 0.")
    ] = None,
    above: Above = None,
    below: Below = None,
    per_label: HoldsLabels = False,
) -> None:
    """Give each pixel the diameter of the largest ball that fits in its object and covers it."""
    bounds = Bounds.checked(above, below, per_label)

    def apply(given: Given) -> Any:
        given = bounds.applied(given)
        return mx.local_thickness(given.image, spacing=given.spacing, inlets=given.others.get("inlets"), **given.domain)

    run(call, bounds.of(Operation(apply, THICKNESS, {"inlets": inlets})), image, out)


@command("expand", unused=["connectivity"])
def expand(
    call: Invocation,
    labels: Labels,
    out: Out,
    distance: Annotated[float | None, Option(min=0, metavar="D", help="Grow this far. Default: no limit.")] = None,
) -> None:
    """Give each pixel of the background the nearest label."""

    def apply(given: Given) -> Any:
        return mx.expand_labels(given.image, distance, spacing=given.spacing, mask=given.others.get("mask"))

    run(call, Operation(apply, LABELLED_DISTANCE, takes_objects=True), labels, out)
