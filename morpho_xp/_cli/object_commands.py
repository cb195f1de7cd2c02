"""The commands that lead from an image to a table of objects, with their help."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import morpho_xp as mx

from .._algorithms.measure.table import GREYS, OF_HISTOGRAM, OF_IMAGE, SHAPES
from .._operators.measurements import DEFAULT, checked_properties
from . import compositions
from .app import REFUSED, HoldsLabels, In, Labels, Out, command
from .batches import run
from .compositions import CutAt
from .job import Given, Operation, Products
from .parameters import Argument, Option
from .preparation import Preparation
from .settings import Invocation
from .usage import UsageError, as_usage
from .work import FLOOD, FOREST, LABELLING, LARGEST, MERGING, REGIONS, SPLIT

ANYWHERE = ("area", "equivalent_diameter", *GREYS, *OF_HISTOGRAM)  # these do not depend on where pixels lie

Lines = Annotated[bool, Option("--lines", help="Leave a line of 0 between neighbouring labels.")]
ClearBorder = Annotated[bool, Option("--clear-border", help="Clear the regions that reach the border.")]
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


def _properties(listed: str, has_image: bool) -> list[str]:
    with as_usage():
        return checked_properties("--properties", [name.strip() for name in listed.split(",")], has_image)


def _table_columns(table: Path | None, properties: str | None, default: Sequence[str] = DEFAULT) -> list[str] | None:
    if table is None:
        if properties is not None:
            raise UsageError("--properties needs --table FILE.csv")
        return None
    listed = ",".join(default) if properties is None else properties
    return _properties(listed, has_image=any(name.strip() in OF_IMAGE for name in listed.split(",")))


def _tables(**paths: Path | None) -> dict[str, Path]:
    return {kind: path for kind, path in paths.items() if path}


def _cleared(objects: Given, labels: Any) -> Any:
    """As by the command clean, whose default is all neighbours."""
    connectivity = None if objects.connectivity == 1 else objects.connectivity
    return mx.clear_border_regions(labels, connectivity=connectivity, mask=objects.others.get("mask"))


def _finished(given: Given, labels: Any, min_size: float | None, columns: list[str] | None) -> Products:
    """New labels without the small ones, and their table. Its grey values are those of the input."""
    common: dict[str, Any] = {"spacing": given.spacing, "connectivity": given.connectivity}
    if min_size is not None:
        labels = mx.remove_small_regions(labels, min_size, **common)
    grey = given.image if set(columns or ()) & set(OF_IMAGE) else None
    return Products(labels, None if columns is None else mx.measure(labels, columns, image=grey, **common))


@command("threshold", notes={"connectivity": "It matters only to --fill-holes."})
def threshold(call: Invocation, image: In, out: Out, steps: Preparation) -> None:
    """Write the objects of a grey image as a binary one."""
    if not steps.has_bounds:
        raise UsageError("threshold needs --above or --below, with a number, otsu or li")
    run(call, steps.of(Operation(lambda given: steps.applied(given).image, LABELLING)), image, out)


@command("label")
def label(
    call: Invocation,
    image: In,
    out: Out,
    steps: Preparation,
    background: Annotated[float, Option(metavar="V", help="The value that gets no label; nan for none.")] = 0,
    periodic: Annotated[bool, Option("--periodic", help="Opposite sides of the image touch.")] = False,
    per_label: Annotated[bool, Option("--per-label", help="IN holds labels: number the regions of each.")] = False,
    clear_border: ClearBorder = False,
    min_size: MinSize = None,
    table: Table = None,
    properties: Properties = None,
) -> None:
    """Number the connected regions of equal value, from 1."""
    columns = _table_columns(table, properties, ["area"] if periodic else DEFAULT)
    if steps.makes_objects and background != 0:
        raise UsageError(
            "--background cannot go with --above, --below or the steps after them, which say what the background is"
        )
    if periodic and clear_border:
        raise UsageError("--clear-border cannot go with --periodic, which leaves no border")
    if periodic and min_size is not None:
        raise UsageError("--min-size cannot go with --periodic: choose the labels by the areas in --table")
    if periodic and (wrong := [name for name in columns or () if name not in ANYWHERE]):
        raise UsageError(f"{wrong[0]} would be wrong for an object across a periodic side: use {', '.join(ANYWHERE)}")

    def apply(given: Given) -> Products:
        objects = steps.applied(given)
        labels, _ = mx.label(objects.image, background=background, periodic=periodic, **objects.domain)
        return _finished(given, _cleared(objects, labels) if clear_border else labels, min_size, columns)

    work = REGIONS if table or clear_border or min_size is not None else LABELLING
    run(call, steps.of(Operation(apply, work, tables=_tables(table=table)), per_label), image, out)


@command("watershed", unused=["spacing"])
def watershed(
    call: Invocation,
    image: In,
    out: Out,
    markers: Annotated[
        str | None,
        Option(metavar="FILE", help="Labels to flood from, or two values for a basin from each. Default: all minima."),
    ] = None,
    method: Annotated[Method, Option(help="flood shares plateaus by distance; forest does not.")] = Method.flood,
    lines: Lines = False,
    invert: Annotated[bool, Option("--invert", help="Flood from the highest values down.")] = False,
) -> None:
    """Label the basins of IN as a relief."""
    options: dict[str, Any] = {"method": method.value, "lines": lines}

    def apply(given: Given) -> Any:
        relief = compositions.inverted(given.image) if invert else given.image
        return mx.watershed(relief, given.others.get("markers"), **options, **given.domain)

    run(call, Operation(apply, FLOOD if method == "flood" else FOREST, {"markers": markers}), image, out)


@command("split")
def split(
    call: Invocation,
    image: In,
    out: Out,
    h: Annotated[
        float, Option("--h", min=0, metavar="H", help="Cut necks whose radius is this much below both sides'.")
    ],
    steps: Preparation,
    per_label: HoldsLabels = False,
    lines: Lines = False,
    clear_border: ClearBorder = False,
    min_size: MinSize = None,
    table: Table = None,
    properties: Properties = None,
    contacts: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Also write the pairs that touch, with their shared surface.")
    ] = None,
) -> None:
    """Label the objects of IN, which by default are not 0, and separate those that touch."""
    columns = _table_columns(table, properties)

    def apply(given: Given) -> Products:
        objects = steps.applied(given)
        labels, _ = mx.split_objects(objects.image, h, spacing=given.spacing, lines=lines, **objects.domain)
        products = _finished(given, _cleared(objects, labels) if clear_border else labels, min_size, columns)
        return products._replace(contacts=contacts and compositions.contacts(products.image, given))

    run(call, steps.of(Operation(apply, SPLIT, tables=_tables(table=table, contacts=contacts)), per_label), image, out)


@command("merge", unused=["spacing"])
def merge(
    call: Invocation,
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
    cut = CutAt.checked("merge", level, regions)

    def apply(given: Given) -> Any:
        return compositions.merged(given.image, given.others["relief"], linkage, cut, given, given.others.get("mask"))

    run(call, Operation(apply, MERGING, {"relief": relief}, takes_objects=True), labels, out)


@command(
    "clean",
    notes={
        "spacing": "It matters only to --min-size.",
        "connectivity": "Default: all neighbours; for bool and holes 1.",
    },
    defaults={"connectivity": None},
)
def clean(
    call: Invocation,
    labels: Labels,
    out: Out,
    fill_holes: Annotated[bool, Option("--fill-holes", help="Fill what one label alone encloses.")] = False,
    clear_border: ClearBorder = False,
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

    def apply(given: Given) -> Any:
        regions, domain = given.image, given.domain
        if fill_holes:
            regions = mx.fill_region_holes(regions, **domain | {"connectivity": given.connectivity or 1})
        if clear_border:
            regions = mx.clear_border_regions(regions, axes=_axes_named(border_axes, given), **domain)
        if min_size is not None:
            regions = mx.remove_small_regions(regions, min_size, spacing=given.spacing, **domain)
        return regions if largest is None else mx.keep_largest_regions(regions, largest, per_label=per_label, **domain)

    run(call, Operation(apply, REGIONS if largest is None else LARGEST, takes_objects=True), labels, out)


def _axes_named(text: str | None, given: Given) -> list[int] | None:
    if text is None:
        return None
    numbers = {axis.letter: n for n, axis in enumerate(given.image.description.axes) if axis.is_spatial}
    letters = text.upper().replace(",", "")
    if not letters or not set(letters) <= numbers.keys():
        raise UsageError(f"--border-axes needs letters from {''.join(numbers)}, got {text!r}")
    return [numbers[letter] for letter in letters]


@command("measure", notes={"connectivity": "It matters only to euler_number.", "levels": REFUSED})
def measure(
    call: Invocation,
    labels: Labels,
    out: Annotated[Path, Argument(metavar="OUT.csv", help="One row for each label.")],
    image: Annotated[str | None, Option(metavar="FILE", help=f"Grey values, for {', '.join(OF_IMAGE)}.")] = None,
    properties: Annotated[
        str, Option(metavar="LIST", help=f"From those and {', '.join(SHAPES)}, position.")
    ] = ",".join(DEFAULT),
) -> None:
    """Write a table of the objects in LABELS. Axes are numbered in the order that info shows."""
    call.parameters["properties"] = columns = _properties(properties, has_image=image is not None)

    def apply(given: Given) -> Products:
        grey = given.others.get("values")
        return Products(table=mx.measure(given.image, columns, image=grey, spacing=given.spacing, **given.domain))

    run(call, Operation(apply, REGIONS, {"values": image}, takes_objects=True), labels, out)
