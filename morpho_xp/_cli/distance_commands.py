"""The commands that measure distances, with their help."""

from pathlib import Path
from typing import Annotated, Any

import morpho_xp as mx

from . import compositions
from .app import HoldsLabels, In, Labels, Out, command
from .batches import run
from .job import Given, Operation, Products
from .parameters import Option
from .preparation import Preparation
from .settings import Invocation
from .work import DISTANCE, LABELLED_DISTANCE, THICKNESS


@command("distance", notes={"connectivity": "It matters only to --fill-holes."})
def distance(
    call: Invocation,
    image: In,
    out: Out,
    steps: Preparation,
    per_label: Annotated[bool, Option("--per-label", help="Measure to the nearest pixel of any other value.")] = False,
) -> None:
    """Give each pixel its distance to the nearest 0."""

    def apply(given: Given) -> Any:
        given = steps.applied(given)
        mask = given.others.get("mask")
        return mx.distance_transform(given.image, spacing=given.spacing, per_label=per_label, mask=mask)

    run(call, steps.of(Operation(apply, LABELLED_DISTANCE if per_label else DISTANCE), per_label), image, out)


@command("thickness", notes={"connectivity": "It matters only to --inlets and --fill-holes."})
def thickness(
    call: Invocation,
    image: In,
    out: Out,
    steps: Preparation,
    inlets: Annotated[
        str | None, Option(metavar="FILE", help="Count only the balls that can travel from where this is not 0.")
    ] = None,
    per_label: HoldsLabels = False,
    table: Annotated[Path | None, Option(metavar="FILE.csv", help="Also write the volume of each thickness.")] = None,
) -> None:
    """Give each pixel the diameter of the largest ball that fits in its object and covers it."""

    def apply(given: Given) -> Any:
        given = steps.applied(given)
        inlets = given.others.get("inlets")
        found = mx.local_thickness(given.image, spacing=given.spacing, inlets=inlets, **given.domain)
        return Products(found, table and compositions.distribution(found, given.spacing))

    run(
        call,
        steps.of(Operation(apply, THICKNESS, {"inlets": inlets}, {"table": table} if table else {}), per_label),
        image,
        out,
    )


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
