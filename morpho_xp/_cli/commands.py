"""The commands on grey images and about the machine, with their help."""

import math
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
from typer import Argument, Option

import morpho_xp as mx

from .._algorithms.attributes.catalogue import ATTRIBUTES
from .._common import checks
from .._common.rounding import eased
from .._common.types import Array
from .._runtime.notices import logged_to, printable
from . import machine
from .app import REFUSED, Above, Below, In, Out, app, command
from .operation import Bounds, Operation, UsageError, as_usage, numbers
from .planning import gpu_if_wanted
from .progress import Reporter
from .running import run, to_json
from .settings import Device, Settings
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


def _filter(
    name: str, operator: Callable[..., Array], allowed: list[str], residue: bool, **parameters: Any
) -> Operation:
    with as_usage():
        attribute = checks.choice("--attribute", parameters["attribute"], allowed)
        threshold, upper = checks.real("--threshold", parameters["threshold"]), parameters.get("upper")
    if upper is not None and not upper >= threshold:
        raise UsageError(f"--upper must be at least the threshold, got {upper}")
    work = OPENING if allowed is INCREASING and attribute not in ("volume", "height") else TREE
    return Operation(
        name,
        parameters,
        lambda image, _, spacing, **common: operator(image, **parameters, spacing=spacing, **common),
        "grey",
        work,
        writes_residue=residue,
    )


def _add_filters(opening: str, thinning: str, what: str) -> None:
    @command(opening, f"Remove {what} structures that are small, by area or another increasing attribute.")
    def by_size(
        settings: Settings,
        image: In,
        out: Out,
        threshold: Threshold,
        attribute: Increasing = "area",
        residue: Residue = False,
    ) -> None:
        operator = getattr(mx, f"attribute_{opening}")
        run(
            _filter(opening, operator, INCREASING, residue, attribute=attribute, threshold=threshold),
            image,
            out,
            settings,
        )

    @command(thinning, f"Remove {what} structures by shape, such as all that are not elongated.")
    def by_shape(
        settings: Settings,
        image: In,
        out: Out,
        attribute: Scalar,
        threshold: Threshold,
        upper: Upper = None,
        rule: RuleOption = Rule.direct,
        residue: Residue = False,
    ) -> None:
        parameters = {"attribute": attribute, "threshold": threshold, "upper": upper, "rule": str(rule)}
        run(
            _filter(thinning, getattr(mx, f"attribute_{thinning}"), SCALAR, residue, **parameters), image, out, settings
        )


_add_filters("opening", "thinning", "bright")
_add_filters("closing", "thickening", "dark")


@command("grain", notes=dict.fromkeys(["connectivity", "mask", "chunks", "scheduler"], REFUSED))
def grain(settings: Settings, image: In, out: Out, threshold: Threshold, residue: Residue = False) -> None:
    """Remove small shapes, bright and dark alike. It runs in memory, on the CPU."""
    with as_usage():
        checks.real("--threshold", threshold)
    if settings.connectivity != 1 or settings.mask:
        raise UsageError("grain takes no --connectivity or --mask: a shape has neither")

    def apply(image: Array, _: Any, spacing: Any, mask: Array | None, **__: Any) -> Array:
        known = image if mask is None else np.ma.masked_array(image, ~mask)
        return np.asarray(mx.grain_filter(known, threshold, spacing=spacing))

    parameters = {"threshold": threshold}
    operation = Operation("grain", parameters, apply, "grey", SHAPES, whole=True, has_gpu=False, writes_residue=residue)
    run(operation, image, out, settings)


@command("reconstruct", unused=["spacing"])
def reconstruct(
    settings: Settings,
    marker: Marker,
    image: In,
    out: Out,
    method: Annotated[Method, Option(help="Spread under the image, over it, or both.")] = Method.dilation,
    residue: Residue = False,
) -> None:
    """Spread MARKER as far as IN lets it."""

    def apply(image: Array, marker: Array, _: Any, **common: Any) -> Array:
        return mx.reconstruction(marker, image, method=cast(Any, method.value), **common)

    second = {"marker": marker}
    operation = Operation("reconstruct", {"method": method}, apply, "grey", GEODESIC, second, writes_residue=residue)
    run(operation, image, out, settings)


@command("leveling", unused=["spacing"])
def leveling(settings: Settings, marker: Marker, image: In, out: Out, residue: Residue = False) -> None:
    """Simplify IN towards MARKER, such as a blurred copy, keeping contours sharp."""

    def apply(image: Array, marker: Array, _: Any, **common: Any) -> Array:
        return mx.leveling(marker, image, **common)

    operation = Operation("leveling", {}, apply, "grey", GEODESIC, {"marker": marker}, writes_residue=residue)
    run(operation, image, out, settings)


@command("fill-holes", unused=["spacing"])
def fill_holes(
    settings: Settings, image: In, out: Out, above: Above = None, below: Below = None, residue: Residue = False
) -> None:
    """Fill the dark regions that do not reach the border. For labels, use clean."""

    def apply(image: Array, *_: Any, **common: Any) -> Array:
        return mx.fill_holes(image, **common)

    bounds = Bounds.checked(above, below)
    result: Any = "bool" if bounds.is_given else "grey"
    run(
        Operation("fill-holes", {}, apply, result, GEODESIC, bounds=bounds, writes_residue=residue),
        image,
        out,
        settings,
    )


@command("clear-border", unused=["spacing"])
def clear_border(settings: Settings, image: In, out: Out, residue: Residue = False) -> None:
    """Remove the bright structures that touch the border. For labels, use clean."""

    def apply(image: Array, *_: Any, **common: Any) -> Array:
        return mx.clear_border(image, **common)

    run(Operation("clear-border", {}, apply, "grey", GEODESIC, writes_residue=residue), image, out, settings)


def _add_extrema(name: str, what: str) -> None:
    @command(name, f"Mark the regional {name}: plateaus with no {what} neighbour.", unused=["spacing"])
    def extrema(settings: Settings, image: In, out: Out, h: Contrast = None) -> None:
        with as_usage():
            checks.real("--h", h or 0)

        def apply(image: Array, *_: Any, **common: Any) -> Array:
            return (
                getattr(mx, f"regional_{name}")(image, **common)
                if h is None
                else getattr(mx, f"extended_{name}")(image, h, **common)
            )

        run(Operation(name, {"h": h}, apply, "bool", LABELLING if h is None else GEODESIC), image, out, settings)


_add_extrema("maxima", "higher")
_add_extrema("minima", "lower")


@command(
    "segment",
    notes={"spacing": "It matters only to --level, by area or volume.", "chunks": REFUSED, "scheduler": REFUSED},
)
def segment(
    settings: Settings,
    image: In,
    out: Out,
    by: Annotated[By, Option(help="The first three merge watershed basins; the others, similar pixels.")],
    regions: Annotated[int | None, Option(min=1, metavar="K", help="Cut into at least this many regions.")] = None,
    level: Annotated[float | None, Option(metavar="L", help="Or merge all that is no higher than this.")] = None,
) -> None:
    """Cut a hierarchy of regions. Channels count as colour."""
    if (regions is None) == (level is None) or level != level:
        raise UsageError("segment needs either --regions K or --level L")

    def apply(image: Array, colour: int | None, spacing: tuple[float, ...] | None, **common: Any) -> Array:
        if by == "constrained":
            if colour is not None and image.shape[colour] > 1:
                raise ValueError(
                    "--by constrained takes grey values only: use another, or --axes with T for the channels"
                )
            return mx.constrained_connectivity(image if colour is None else image.squeeze(colour), **common).cut(
                level, regions=regions
            )
        graph = mx.image_graph(image, channel_axis=colour, **common)
        hierarchy = (
            mx.quasi_flat_zones(graph) if by == "quasi-flat" else mx.watershed_hierarchy(graph, cast(Any, by.value))
        )
        if level is not None and spacing and by in ("area", "volume"):
            return hierarchy.cut(eased(level, spacing, up=True) / math.prod(spacing))
        return hierarchy.cut(level, regions=regions)

    parameters = {"by": by, "regions": regions, "level": level}
    run(
        Operation("segment", parameters, apply, "labels", HIERARCHY, whole=True, takes_colour=True),
        image,
        out,
        settings,
    )


def _checked_thresholds(text: str) -> list[float]:
    with as_usage():
        limits = checks.number_list("--thresholds", numbers("--thresholds", text))
    if limits != sorted(limits):
        raise UsageError(f"--thresholds must ascend, got {text}")
    return limits


@command("profile")
def profile(
    settings: Settings, image: In, out: Out, attribute: Scalar, thresholds: Thresholds, rule: RuleOption = Rule.direct
) -> None:
    """Write an attribute profile, whose layers are the channels of OUT.

    For each channel of IN they are its thickenings, from the largest threshold down, the channel itself, and its
    thinnings.
    """
    with as_usage():
        parameters: dict[str, Any] = {"attribute": checks.choice("--attribute", attribute, SCALAR), "rule": str(rule)}
    parameters["thresholds"] = _checked_thresholds(thresholds)

    def apply(image: Array, _: Any, spacing: Any, **common: Any) -> Array:
        return mx.attribute_profile(image, **parameters, spacing=spacing, **common)

    run(Operation("profile", parameters, apply, "profile", TREE), image, out, settings)


@command("spectrum", notes={"levels": REFUSED})
def spectrum(
    settings: Settings,
    image: In,
    out: Annotated[Path, Argument(metavar="OUT.csv", help="One row for each threshold.")],
    attribute: Scalar,
    thresholds: Thresholds,
    polarity: Annotated[Polarity, Option(help="Which structures to measure.")] = Polarity.bright,
) -> None:
    """Measure how much grey lies in structures of each size or shape."""
    with as_usage():
        parameters: dict[str, Any] = {"attribute": checks.choice("--attribute", attribute, SCALAR)}
    parameters |= {"thresholds": _checked_thresholds(thresholds), "polarity": str(polarity)}

    def apply(image: Array, _: Any, spacing: Any, **common: Any) -> Array:
        return mx.pattern_spectrum(image, **parameters, spacing=spacing, **common)

    run(Operation("spectrum", parameters, apply, "spectrum", TREE), image, out, settings)


@app.command()
def info(
    image: Annotated[str | None, Argument(metavar="[IN]", help="Describe this file instead.")] = None,
    axes: Annotated[str | None, Option(metavar="LETTERS", help="As for the operators.")] = None,
    dataset: Annotated[str | None, Option(metavar="NAME", help="Which image, if IN holds several.")] = None,
    json: Annotated[bool, Option("--json", help="Print one record.")] = False,
    raw: Annotated[str | None, Option(metavar="SHAPE:DTYPE", help="As for the operators.")] = None,
    channel: Annotated[str | None, Option(metavar="C", help="As for the operators.")] = None,
) -> None:
    """Describe this machine's backends, or a file from its header."""
    with as_usage(), logged_to(Reporter(quiet=False).say):
        record = machine.about_machine() if image is None else machine.about_file(image, dataset, axes, raw, channel)
    if json:
        print(to_json(record))
        return
    for key, value in record.items():
        value = [f"{name} {each}" for name, each in value.items()] if isinstance(value, dict) else value
        text = ", ".join(value) if isinstance(value, list) else value
        print(printable(f"{key:10}{'none' if text in ('', None) else text}"))


@app.command()
def warmup(
    dtypes: Annotated[
        str, Option(metavar="LIST", help="The types of the images to come.")
    ] = "bool,uint8,uint16,float32",
    device: Annotated[Device, Option(help="auto also compiles for a working GPU.")] = Device.auto,
    quiet: Annotated[bool, Option("--quiet", help="Print errors only.")] = False,
) -> None:
    """Compile the kernels that the package lacks, once, before a job array starts."""
    with as_usage():
        types = [np.dtype(name.strip()) for name in dtypes.split(",")]
    _, free = gpu_if_wanted(device)
    reporter = Reporter(quiet)
    with logged_to(reporter.say):
        machine.warm_up(types, bool(free), reporter)
