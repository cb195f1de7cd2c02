"""The commands that measure distances, with their help."""

from typing import Annotated, Any

import numpy as np
from typer import Option

import morpho_xp as mx

from .._common import checks
from .._common.types import Array
from .app import Above, Below, In, Labels, Out, command
from .operation import Bounds, Operation, UsageError, as_usage
from .pieces import on_integers
from .running import run
from .settings import Settings
from .work import DISTANCE, LABELLED_DISTANCE, THICKNESS


@command("distance", unused=["connectivity"])
def distance(
    settings: Settings,
    image: In,
    out: Out,
    above: Above = None,
    below: Below = None,
    per_label: Annotated[bool, Option("--per-label", help="Measure to the nearest pixel of any other value.")] = False,
) -> None:
    """Give each pixel its distance to the nearest 0."""
    bounds = Bounds.checked(above, below)
    if per_label and bounds.is_given:
        raise UsageError("--per-label takes labels, which --above and --below would merge into one")

    def apply(image: Array, _: Any, spacing: Any, mask: Array | None, **__: Any) -> Array:
        return mx.distance_transform(image, spacing=spacing, per_label=per_label, mask=mask)

    work = LABELLED_DISTANCE if per_label else DISTANCE
    operation = Operation(
        "distance",
        {"per_label": per_label},
        apply,
        "distances",
        work,
        takes_objects=True,
        needs_lengths=True,
        bounds=None if per_label else bounds,
    )
    run(operation, image, out, settings)


@command("thickness", notes={"connectivity": "It matters only with --inlets."})
def thickness(
    settings: Settings,
    image: In,
    out: Out,
    inlets: Annotated[
        str | None, Option(metavar="FILE", help="Count only the balls that can travel from where this is not 0.")
    ] = None,
    above: Above = None,
    below: Below = None,
) -> None:
    """Give each pixel the diameter of the largest ball that fits in its object and covers it."""

    def apply(image: Array, inlets: Array | None, spacing: Any, connectivity: int, mask: Array | None) -> Array:
        known = image if mask is None else np.where(mask, image, np.float32(np.nan))
        return mx.local_thickness(known, spacing=spacing, inlets=inlets, connectivity=connectivity)

    second = {} if inlets is None else {"inlets": inlets}
    bounds = Bounds.checked(above, below)
    operation = Operation(
        "thickness", {}, apply, "distances", THICKNESS, second, takes_objects=True, needs_lengths=True, bounds=bounds
    )
    run(operation, image, out, settings)


@command("expand", unused=["connectivity"])
def expand(
    settings: Settings,
    labels: Labels,
    out: Out,
    distance: Annotated[float | None, Option(min=0, metavar="D", help="Grow this far. Default: no limit.")] = None,
) -> None:
    """Give each pixel of the background the nearest label."""
    with as_usage():
        checks.real("--distance", distance or 0)

    def apply(labels: Array, _: Any, spacing: Any, mask: Array | None, **__: Any) -> Array:
        return on_integers(lambda own, mask: mx.expand_labels(own, distance, spacing=spacing, mask=mask), labels, mask)

    parameters = {"distance": distance}
    operation = Operation(
        "expand", parameters, apply, "cleaned", LABELLED_DISTANCE, takes_objects=True, needs_lengths=True
    )
    run(operation, labels, out, settings)
