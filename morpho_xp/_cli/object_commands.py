"""The commands that lead from an image to a table of objects, with their help."""

import dataclasses
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import morpho_xp as mx

from .._algorithms.elementwise import pointwise
from .._algorithms.measure.table import OF_IMAGE, SHAPES
from .._arrays.values import index_dtype
from .._common import checks
from .._common.types import Array
from .._operators.measurements import DEFAULT
from .app import REFUSED, Above, Below, In, Labels, Out, command
from .operation import Bounds, Operation, UsageError, as_usage
from .pieces import integer_labels, on_integers
from .running import run
from .settings import Settings
from .tables import properties_named
from .work import FLOOD, FOREST, LABELLING, LARGEST, MERGING, REGIONS, SPLIT

Lines = Annotated[bool, Option("--lines", help="Leave a line of 0 between neighbouring labels.")]
MinSize = Annotated[float | None, Option(metavar="S", help="Clear the regions of less area.")]
Table = Annotated[Path | None, Option(metavar="FILE.csv", help="Also write a row for each label.")]
Properties = Annotated[
    str | None,
    Option(
        metavar="LIST",
        help=f"The table's columns, as for measure, with the grey values of IN. Default: {','.join(DEFAULT)}.",
    ),
]
Method = StrEnum("Method", ["flood", "forest"])
Linkage = StrEnum("Linkage", ["average", "single"])


def _finishing(operation: Operation, min_size: float | None, table: Path | None, properties: str | None) -> Operation:
    """An operation that gives labels, followed by their clean-up and their table."""
    with as_usage():
        checks.real("--min-size", min_size or 0)
    if properties is not None and table is None:
        raise UsageError("--properties needs --table FILE.csv")
    names = None
    if table is not None:
        listed = ",".join(DEFAULT) if properties is None else properties
        names = properties_named(listed, has_image=any(name.strip() in OF_IMAGE for name in listed.split(",")))

    def apply(image: Array, second: Any, spacing: Any, connectivity: int, mask: Array | None) -> Array:
        labels = operation.apply(image, second, spacing, connectivity=connectivity, mask=mask)
        if min_size is None:
            return labels
        return mx.remove_small_regions(labels, min_size, spacing=spacing, connectivity=connectivity)

    work = REGIONS if operation.work is LABELLING and (table or min_size is not None) else operation.work
    parameters = operation.parameters | {"min_size": min_size}
    return dataclasses.replace(operation, parameters=parameters, apply=apply, work=work, properties=names, table=table)


@command("label", notes={"spacing": "It matters only to --min-size and --table."})
def label(
    settings: Settings,
    image: In,
    out: Out,
    background: Annotated[float, Option(metavar="V", help="The value that gets no label; nan for none.")] = 0,
    periodic: Annotated[bool, Option("--periodic", help="Opposite sides of the image touch.")] = False,
    above: Above = None,
    below: Below = None,
    min_size: MinSize = None,
    table: Table = None,
    properties: Properties = None,
) -> None:
    """Number the connected regions of equal value, from 1."""
    bounds = Bounds.checked(above, below)
    if bounds.is_given and background != 0:
        raise UsageError("--background cannot go with --above or --below, which say what the background is")
    if periodic and min_size is not None:
        raise UsageError("--min-size cannot go with --periodic: choose the labels by the areas in --table")
    parameters: dict[str, Any] = {"background": background, "periodic": periodic}

    def apply(image: Array, *_: Any, **common: Any) -> Array:
        return mx.label(image, **parameters, **common)[0]

    operation = Operation("label", parameters, apply, "labels", LABELLING, bounds=bounds)
    run(_finishing(operation, min_size, table, properties), image, out, settings)


def _inverted(relief: Array) -> Array:
    """The same dtype in the reverse order, exactly."""
    return -relief if relief.dtype.kind == "f" else ~relief


@command("watershed", unused=["spacing"])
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
    invert: Annotated[bool, Option("--invert", help="Flood from the highest values down.")] = False,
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
        return mx.watershed(pointwise(_inverted, image) if invert else image, seeds, **parameters, **common)

    second = {} if markers is None else {"markers": markers}
    work = FLOOD if method == "flood" else FOREST
    run(Operation("watershed", parameters | {"invert": invert}, apply, "labels", work, second), image, out, settings)


@command("split")
def split(
    settings: Settings,
    image: In,
    out: Out,
    h: Annotated[
        float, Option("--h", min=0, metavar="H", help="Cut necks whose radius is this much below both sides'.")
    ],
    above: Above = None,
    below: Below = None,
    lines: Lines = False,
    min_size: MinSize = None,
    table: Table = None,
    properties: Properties = None,
) -> None:
    """Label the objects of IN, which by default are not 0, and separate those that touch."""
    with as_usage():
        checks.real("--h", h)

    def apply(image: Array, _: Any, spacing: Any, **common: Any) -> Array:
        return mx.split_objects(image, h, spacing=spacing, lines=lines, **common)[0]

    parameters = {"h": h, "lines": lines}
    bounds = Bounds.checked(above, below)
    operation = Operation(
        "split", parameters, apply, "labels", SPLIT, takes_objects=True, needs_lengths=True, bounds=bounds
    )
    run(_finishing(operation, min_size, table, properties), image, out, settings)


@command("merge", unused=["spacing"])
def merge(
    settings: Settings,
    labels: Labels,
    relief: Annotated[str, Argument(metavar="RELIEF", help="An image that is high on the boundaries.")],
    out: Out,
    level: Annotated[float | None, Option(metavar="L", help="Merge across boundaries no higher than this.")] = None,
    regions: Annotated[int | None, Option(min=1, metavar="K", help="Or leave at least this many regions.")] = None,
    linkage: Annotated[
        Linkage, Option(help="The height of a boundary is its mean, or with single its lowest pass.")
    ] = Linkage.average,
) -> None:
    """Merge touching labels, such as supervoxels, from the lowest boundary up. The regions are numbered from 1."""
    if (regions is None) == (level is None) or level != level:
        raise UsageError("merge needs either --level L or --regions K")

    def survey(labels: Array, relief: Array, _: Any, connectivity: int, mask: Array | None) -> Any:
        weight: Any = "mean" if linkage == "average" else "min"
        return mx.region_graph(integer_labels(labels, mask), relief, weight=weight, connectivity=connectivity)

    def apply(labels: Array, surveyed: tuple[Any, Array], _: Any, mask: Array | None, **__: Any) -> Array:
        graph, names = surveyed
        hierarchy = mx.average_linkage(graph) if linkage == "average" else mx.quasi_flat_zones(graph)
        old = integer_labels(labels, mask)
        wide = old if old.dtype.itemsize == 8 else old.astype(np.promote_types(old.dtype, np.int32))
        return mx.relabel(wide, names, hierarchy.cut(level, regions=regions)).astype(index_dtype(old.size))

    parameters = {"level": level, "regions": regions, "linkage": linkage.value}
    second = {"relief": relief}
    operation = Operation("merge", parameters, apply, "labels", MERGING, second, takes_objects=True, survey=survey)
    run(operation, labels, out, settings)


@command("clean", notes={"spacing": "It matters only to --min-size."})
def clean(
    settings: Settings,
    labels: Labels,
    out: Out,
    fill_holes: Annotated[bool, Option("--fill-holes", help="Fill what one label alone encloses.")] = False,
    clear_border: Annotated[bool, Option("--clear-border", help="Clear the regions that reach the border.")] = False,
    border_axes: Annotated[
        str | None, Option(metavar="LETTERS", help="Only the border across these axes. YX spares a stack's ends.")
    ] = None,
    min_size: MinSize = None,
    largest: Annotated[int | None, Option(min=0, metavar="K", help="Keep only the K largest regions.")] = None,
    per_label: Annotated[bool, Option("--per-label", help="Keep K of each label.")] = False,
) -> None:
    """Clean a label image, by the steps that are given, in the order below. Labels keep their values."""
    if per_label and largest is None:
        raise UsageError("--per-label needs --largest K")
    if border_axes is not None and not clear_border:
        raise UsageError("--border-axes needs --clear-border")
    if not (fill_holes or clear_border) and min_size is None and largest is None:
        raise UsageError("clean needs --fill-holes, --clear-border, --min-size S or --largest K")
    with as_usage():
        checks.real("--min-size", min_size or 0)

    def by_axes(spatial: list[str]) -> dict[str, Any]:
        if border_axes is None:
            return {"axes": None}
        letters = border_axes.upper().replace(",", "")
        if not letters or not set(letters) <= set(spatial):
            raise UsageError(f"--border-axes needs letters from {''.join(spatial)}, got {border_axes!r}")
        return {"axes": list(map(spatial.index, letters))}

    def apply(image: Array, _: Any, spacing: Any, connectivity: int, mask: Array | None, axes: Any) -> Array:
        def cleaned(regions: Array, mask: Array | None) -> Array:
            common: dict[str, Any] = {"connectivity": connectivity, "mask": mask}
            if fill_holes:
                regions = mx.fill_region_holes(regions, **common)
            if clear_border:
                regions = mx.clear_border_regions(regions, axes=axes, **common)
            if min_size is not None:
                regions = mx.remove_small_regions(regions, min_size, spacing=spacing, **common)
            if largest is not None:
                regions = mx.keep_largest_regions(regions, largest, per_label=per_label, **common)
            return regions

        return on_integers(cleaned, image, mask)

    parameters: dict[str, Any] = {"fill_holes": fill_holes, "clear_border": clear_border, "border_axes": border_axes}
    parameters |= {"min_size": min_size, "largest": largest, "per_label": per_label}
    work = REGIONS if largest is None else LARGEST
    operation = Operation("clean", parameters, apply, "cleaned", work, takes_objects=True, by_axes=by_axes)
    run(operation, labels, out, settings)


@command("measure", notes={"connectivity": "It matters only to euler_number.", "levels": REFUSED})
def measure(
    settings: Settings,
    labels: Labels,
    out: Annotated[Path, Argument(metavar="OUT.csv", help="One row for each label.")],
    image: Annotated[str | None, Option(metavar="FILE", help=f"Grey values, for {', '.join(OF_IMAGE)}.")] = None,
    properties: Annotated[
        str, Option(metavar="LIST", help=f"From those and {', '.join(SHAPES)}, position.")
    ] = ",".join(DEFAULT),
) -> None:
    """Write a table of the objects in LABELS. Axes are numbered in the order that info shows."""
    names = properties_named(properties, has_image=image is not None)

    def apply(labels: Array, *_: Any, mask: Array | None, **__: Any) -> Array:
        return integer_labels(labels, mask)

    second = {} if image is None else {"values": image}
    run(
        Operation("measure", {}, apply, "table", REGIONS, second, takes_objects=True, properties=names),
        labels,
        out,
        settings,
    )
