"""The commands that lead from an image to a table of objects, with their help."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
from typer import Argument, Option

import morpho_xp as mx

from .._algorithms.measure.table import OF_IMAGE, SHAPES
from .._common import checks
from .._common.types import Array
from .._operators.measurements import DEFAULT, checked_properties
from .app import In, Out, command
from .job import Operation, UsageError, as_usage, whole_numbers
from .running import run
from .settings import Settings
from .work import DISTANCE, FLOOD, FOREST, LARGEST, REGIONS, SPLIT

Labels = Annotated[str, Argument(metavar="LABELS", help="A label image; 0 is background.")]
Lines = Annotated[bool, Option("--lines", help="Leave a line of 0 between neighbouring labels.")]
Method = StrEnum("Method", ["flood", "forest"])


@command("watershed")
def watershed(
    settings: Settings,
    image: In,
    out: Out,
    markers: Annotated[
        str | None, Option(metavar="FILE", help="Labels to flood from; 0 is none. Default: all minima.")
    ] = None,
    method: Annotated[Method, Option(help="flood shares plateaus by distance; forest does not.")] = Method.forest,
    lines: Lines = False,
    reach: Annotated[
        int | None, Option(min=0, metavar="N", help="Share plateaus up to N pixels only. A flood in chunks needs it.")
    ] = None,
) -> None:
    """Label the basins of IN as a relief. Use --method flood.

    That differs from scikit-image on 1 to 6% of the pixels. The default, forest, gives most of a plateau to one
    side: on 8-bit gradients a quarter to a half of the pixels differ.
    """
    if reach is not None and method != "flood":
        raise UsageError("--reach needs --method flood")
    parameters: dict[str, Any] = {"method": method.value, "lines": lines, "reach": reach}

    def apply(image: Array, seeds: Array, _: Any, **common: Any) -> Array:
        if method == "flood" and reach is None and hasattr(image, "dask"):
            raise ValueError("a flood in chunks needs --reach, such as --reach 32")
        return mx.watershed(image, seeds, **parameters, **common)

    second = {} if markers is None else {"markers": markers}
    work = FLOOD if method == "flood" else FOREST
    run(Operation("watershed", parameters, apply, "labels", work, second), image, out, settings)


@command("distance")
def distance(settings: Settings, image: In, out: Out) -> None:
    """Give each pixel its distance to the nearest 0."""

    def apply(image: Array, _: Any, spacing: Any, mask: Array | None, **__: Any) -> Array:
        return mx.distance_transform(image, spacing=spacing, mask=mask)

    run(Operation("distance", {}, apply, "distances", DISTANCE, takes_objects=True), image, out, settings)


@command("split")
def split(
    settings: Settings,
    image: In,
    out: Out,
    h: Annotated[
        float, Option("--h", min=0, metavar="H", help="Cut necks whose radius is this much below both sides'.")
    ],
    above: Annotated[float | None, Option(metavar="T", help="Objects are above this. Default: not 0.")] = None,
    lines: Lines = False,
) -> None:
    """Label the objects of IN, and separate those that touch."""
    with as_usage():
        checks.real("--h", h)
        checks.real("--above", above or 0)

    def apply(image: Array, _: Any, spacing: Any, connectivity: int, mask: Array | None) -> Array:
        if above is not None:
            if image.dtype.kind == "f":
                mask = image == image if mask is None else mask & (image == image)
            image = image > above
        return mx.split_objects(image, h, spacing=spacing, lines=lines, connectivity=connectivity, mask=mask)[0]

    parameters = {"h": h, "above": above, "lines": lines}
    run(Operation("split", parameters, apply, "labels", SPLIT, takes_objects=above is None), image, out, settings)


def _integers(labels: Array, mask: Array | None) -> Array:
    """The labels as integers. They are 0 outside the domain, where floats may have NaN or a huge no-data."""
    is_known = True if labels.dtype.kind != "f" else labels == labels
    inside = is_known if mask is None else mask & is_known
    return whole_numbers(labels if inside is True else np.where(inside, labels, labels.dtype.type(0)), "labels")


@command("clean")
def clean(
    settings: Settings,
    labels: Labels,
    out: Out,
    fill_holes: Annotated[bool, Option("--fill-holes", help="Fill what one label alone encloses.")] = False,
    clear_border: Annotated[bool, Option("--clear-border", help="Clear the regions that reach the border.")] = False,
    min_size: Annotated[float | None, Option(metavar="S", help="Clear the regions of less area.")] = None,
    largest: Annotated[int | None, Option(min=0, metavar="K", help="Keep only the K largest regions.")] = None,
    per_label: Annotated[bool, Option("--per-label", help="Keep K of each label.")] = False,
) -> None:
    """Clean a label image, by the steps that are given, in the order below. Labels keep their values."""
    if per_label and largest is None:
        raise UsageError("--per-label needs --largest K")
    if not (fill_holes or clear_border) and min_size is None and largest is None:
        raise UsageError("clean needs --fill-holes, --clear-border, --min-size S or --largest K")
    with as_usage():
        checks.real("--min-size", min_size or 0)

    def apply(image: Array, _: Any, spacing: Any, connectivity: int, mask: Array | None) -> Array:
        if is_float := image.dtype.kind == "f":
            mask = image == image if mask is None else mask & (image == image)
        common: dict[str, Any] = {"connectivity": connectivity, "mask": mask}
        regions = _integers(image, mask) if is_float else image
        if fill_holes:
            regions = mx.fill_region_holes(regions, **common)
        if clear_border:
            regions = mx.clear_border_regions(regions, **common)
        if min_size is not None:
            regions = mx.remove_small_regions(regions, min_size, spacing=spacing, **common)
        if largest is not None:
            regions = mx.keep_largest_regions(regions, largest, per_label=per_label, **common)
        return np.where(cast(Any, mask), regions.astype(image.dtype), image) if is_float else regions

    parameters = {"fill_holes": fill_holes, "clear_border": clear_border, "min_size": min_size}
    parameters |= {"largest": largest, "per_label": per_label}
    work = REGIONS if largest is None else LARGEST
    run(Operation("clean", parameters, apply, "cleaned", work, takes_objects=True), labels, out, settings)


@command("measure")
def measure(
    settings: Settings,
    labels: Labels,
    out: Annotated[Path, Argument(metavar="OUT.csv", help="One row for each label.")],
    image: Annotated[str | None, Option(metavar="FILE", help=f"Grey values, for {', '.join(OF_IMAGE)}.")] = None,
    properties: Annotated[str, Option(metavar="LIST", help=f"From those and {', '.join(SHAPES)}.")] = ",".join(DEFAULT),
) -> None:
    """Write a table of the objects in LABELS. Axes are numbered in the order that info shows."""
    with as_usage():
        listed = [name.strip() for name in properties.split(",")]
        names = checked_properties("--properties", listed, image is not None, has_coordinates=False)

    def apply(labels: Array, values: Array | None, spacing: Any, connectivity: int, mask: Array | None) -> Any:
        grey = {"image": np.stack(values), "channel_axis": 0} if isinstance(values, list) else {"image": values}
        return mx.measure(_integers(labels, mask), names, spacing=spacing, connectivity=connectivity, **grey)

    second = {} if image is None else {"values": image}
    operation = Operation("measure", {"properties": names}, apply, "table", REGIONS, second, takes_objects=True)
    run(operation, labels, out, settings)
