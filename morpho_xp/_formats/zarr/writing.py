"""Writing Zarr: a plain array, or an OME-Zarr image with its levels."""

import base64
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.domains.grid import cube_within
from ..._common.types import Shape
from ..._common.units import LONG_NAMES
from ..._description.axes import SPATIAL
from .. import attributes
from ..errors import FileError, library
from ..geometry import Geometry
from ..model import Output, ValueSummary
from . import ome_zarr
from .label_groups import LabelledImage
from .nodes import is_labels_group
from .ome_zarr import Transform
from .pyramids import Level, halved_levels
from .reading import ZarrHeader
from .targets import ZarrTarget

_NO_HEADER = ZarrHeader(3, {}, None, {})
_COLOURS = ("00FFFF", "FF00FF", "FFFF00", "FF0000", "00FF00", "0000FF")


class ZarrLayout(NamedTuple):
    zarr_format: int
    levels: list[Level]
    ome: dict[str, Any] | None = None  # the attributes of the image's group; None for a plain array


def _axes_and_transforms(output: Output, geometry: Geometry, levels: list[Level]) -> tuple[list[Any], list[Transform]]:
    """A coarser pixel lies at the centre of its block."""
    axes = []
    for letter in output.axes.replace("S", "C"):
        kind = "space" if letter in SPATIAL else "time" if letter == "T" else "channel"
        unit = "s" if letter == "T" and geometry.time_step else geometry.units.get(letter)
        axes.append({"name": letter.lower(), "type": kind} | ({"unit": LONG_NAMES[unit]} if unit else {}))
    sizes = {"T": geometry.time_step or 1.0, **geometry.spacing}
    scale = np.array([sizes.get(letter, 1.0) for letter in output.axes])
    origin = np.array(list(map(geometry.start, output.axes)))
    blocks = np.cumprod([level.factors for level in levels], axis=0)
    return axes, [Transform(scale * block, origin + scale * (block - 1) / 2) for block in blocks]


def _ome_layout(output: Output, version: str, levels: list[Level], entry: dict[str, Any]) -> ZarrLayout:
    header = output.header("Zarr") or _NO_HEADER
    is_labels = output.is_labels and output.dtype.kind in "iu"
    if header.multiscale and "name" in header.multiscale.entry:
        entry = {"name": header.multiscale.entry["name"]} | entry
    if len(levels) > 1:
        entry |= {"type": "nearest" if output.has_classes else "mean", "metadata": {"method": ome_zarr.METHOD}}
    about = {key: value for key, value in header.of_group.items() if output.is_grey and key != "version"}
    legend = {
        key: value for key, value in (about.pop("image-label", None) or {}).items() if key in ("colors", "properties")
    }
    if is_labels:
        about["image-label"] = legend | ({"version": version} if version == "0.4" else {})
    about["multiscales"] = [entry]
    return ZarrLayout(2 if version == "0.4" else 3, levels, ome_zarr.group_attributes(version, about))


def _as_own_image(output: Output) -> Output:
    version = "0.4" if (output.header("Zarr") or _NO_HEADER).version == 2 else "0.5"
    geometry = output.source.geometry.in_unit(output.source.geometry.unit or "um")
    levels = halved_levels(output.shape, output.axes, geometry, output.levels or 1)
    entry = ome_zarr.multiscale_entry(version, *_axes_and_transforms(output, geometry, levels))
    return output._replace(layout=_ome_layout(output, version, levels, entry))


def _as_labels_of_image(path: Path, output: Output) -> Output:
    """Labels that cover their image take its very transformations, so that no rounding sets them apart."""
    image = LabelledImage.of(path)
    if output.dtype.kind == "f":
        raise FileError(path, f"a label image must be integers, and this is {output.dtype}: write it beside the store")
    if output.levels not in (None, len(image.shapes)):
        raise FileError(
            path, f"labels get the {len(image.shapes)} levels of their image, so they cannot get {output.levels}"
        )
    output = output._replace(
        has_classes=True, is_labels=True, dtype=np.dtype(np.uint8) if output.dtype == bool else output.dtype
    )
    levels = image.levels(output)
    geometry = output.source.geometry
    if image.is_covered_by(output):
        axes = [image.multiscale.axes[image.axes.index(letter)] for letter in output.axes]
        if image.version == "0.4":  # older versions have no types
            axes = [new | old for new, old in zip(_axes_and_transforms(output, Geometry(), levels)[0], axes)]
        transforms = image.transforms(output.axes)
        output = output._replace(holds={"orientation", *(output.holds or ())})
    elif geometry.spacing:
        axes, transforms = _axes_and_transforms(
            output, geometry.in_unit(image.geometry.unit or geometry.unit or "um"), levels
        )
    else:
        shapes = f"{output.shape} along {output.axes}, and the image is {image.shapes[0]} along {image.axes}"
        raise FileError(path, f"the labels are {shapes}: without a pixel size of their own they cannot be placed on it")
    entry = ome_zarr.multiscale_entry(image.version, axes, transforms) | {"name": path.name}
    layout = _ome_layout(output, image.version, levels, entry)
    ome_zarr.ome_attributes(layout.ome or {})["image-label"]["source"] = {"image": "../../"}
    return output._replace(layout=layout)


def check_zarr(path: Path, output: Output) -> Output:
    library("zarr", path)
    header = output.header("Zarr") or _NO_HEADER
    is_added = is_labels_group(path.parent)
    if not (is_added or output.levels or header.multiscale or path.name.lower().endswith(".ome.zarr")):
        return output.in_c_order("Zarr")._replace(holds=attributes.HELD, layout=ZarrLayout(header.version, []))
    axes = set(output.axes)
    if len(axes & set(SPATIAL)) < 2 or axes >= {"C", "S"} or axes & set("VW"):
        raise output.refuse_axes(path, "OME-Zarr")
    output = output.turned(path, "OME-Zarr", "TCSZYX").holding(attributes.HELD | {"time step"}, "um")
    return _as_labels_of_image(path, output) if is_added else _as_own_image(output)


def create_zarr(path: Path, output: Output, chunks: Shape | None) -> Any:
    """The finest level. Without `chunks` it is written at once, for which Zarr uses its own threads."""
    zarr = library("zarr", path)
    layout: ZarrLayout = output.layout
    path = path.absolute()
    names = list((output.axes.replace("S", "C") if layout.ome else output.axes).lower())
    # The sizes of an OME-Zarr image differ from level to level, and stand in its group.
    described = output._replace(source=replace(output.source, geometry=Geometry())) if layout.ome else output
    carried = (output.header("Zarr") or _NO_HEADER).attributes
    carried = attributes.without_axes(carried) if layout.ome else carried
    about = attributes.for_output(described, {key: value for key, value in carried.items() if key != "_FillValue"})
    options: dict[str, Any] = {"dtype": output.dtype, "attributes": about}
    if layout.zarr_format == 3:
        options["dimension_names"] = names
    else:
        about["_ARRAY_DIMENSIONS"] = names
        # xarray takes Zarr 2's fill value for no-data. Without one, a chunk that is left out has no defined values.
        options |= {"fill_value": None, "config": {"write_empty_chunks": True}}
        if layout.ome:
            options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    spatial = tuple(side if letter in SPATIAL else 1 for letter, side in zip(output.axes, output.shape))
    sides = chunks or cube_within(spatial, 1 << 22)
    if not layout.ome:
        array = zarr.create_array(path, shape=output.shape, chunks=sides, zarr_format=layout.zarr_format, **options)
        return ZarrTarget(path) if chunks else array
    group = zarr.create_group(path, zarr_format=layout.zarr_format, attributes=layout.ome)
    shapes = [tuple(map(min, level.shape, output.shape)) for level in layout.levels]  # a dry run is smaller
    arrays = [
        group.create_array(str(number), shape=shape, chunks=tuple(map(min, sides, shape)), **options)
        for number, shape in enumerate(shapes)
    ]
    return ZarrTarget(path / "0") if chunks else arrays[0]


def finish_zarr(path: Path, output: Output, summary: ValueSummary) -> None:
    """Mark NaN as xarray does, and name the channels where viewers look, which needs the range of their values."""
    zarr = library("zarr", path)
    layout: ZarrLayout = output.layout
    if (mark := output.late_nodata(summary.has_nan)) is not None:
        word = "NaN" if mark != mark else "Infinity" if mark > 0 else "-Infinity"
        stored = base64.b64encode(struct.pack("<d", mark)).decode() if layout.zarr_format == 3 else word
        names = [str(number) for number in range(len(layout.levels))] or [""]  # a plain array has no levels
        for name in names:
            zarr.open_array(path.absolute() / name, mode="r+").attrs["_FillValue"] = stored
    about = ome_zarr.ome_attributes(layout.ome or {})
    if layout.ome and output.is_grey and output.channel_names and "omero" not in about:
        low, high = (float(np.nan_to_num(each)) for each in (summary.low, summary.high))
        window = {"min": low, "max": high, "start": low, "end": high}
        about["omero"] = {
            "channels": [
                {"label": name, "color": _COLOURS[number % len(_COLOURS)], "window": window, "active": True}
                for number, name in enumerate(output.channel_names)
            ]
        }
        zarr.open_group(path.absolute(), mode="r+").attrs.put({"ome": about} if layout.zarr_format == 3 else about)
