"""What the attributes of an array in HDF5 or Zarr say of it, by the conventions of Fiji, ilastik, funlib and CF."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._description.axes import SPATIAL, letters
from . import cf
from .geometry import Geometry
from .model import CHANNEL_NAMES, LABEL_MARK, SIZES, Output, Source

HELD = SIZES | {"origin", "no-data value", CHANNEL_NAMES}
_OF_SIZES = ("voxel_size", "resolution", "offset", "element_size_um")
_OF_AXES = ("axes", "axistags", "axis_names", "_ARRAY_DIMENSIONS", "DIMENSION_LABELS")
_OF_OTHER_VARIABLES = ("grid_mapping", "coordinates", "_Netcdf4Coordinates", "_Netcdf4Dimid", "channel_names")


def _axes_in(attributes: Mapping[str, Any], ndim: int) -> str | None:
    names = [attributes.get(key) for key in _OF_AXES if key != "axistags"]
    with contextlib.suppress(KeyError, TypeError, ValueError):
        names.append([axis["key"] for axis in json.loads(attributes["axistags"])["axes"]])
    found = (letters(each) for each in names if isinstance(each, str | bytes | list | np.ndarray))
    return next((axes for axes in found if axes and len(axes) == ndim), None)


def _stated_geometry(attributes: Mapping[str, Any], axes: str) -> Geometry | None:
    spatial = "".join(letter for letter in axes if letter in SPATIAL)
    sizes = cf.numbers(attributes, "voxel_size", "resolution")
    if sizes and len(sizes) in (len(axes), len(spatial)):
        units = attributes.get("voxel_size_units", attributes.get("units"))
        units = list(units) if isinstance(units, list | np.ndarray) else None  # one alone is that of the values
        named = axes if len(sizes) == len(axes) else spatial
        return Geometry.along(named, sizes, units, cf.numbers(attributes, "offset"))
    if sizes := cf.numbers(attributes, "element_size_um"):
        return Geometry.along("XYZ", sizes[::-1], "um")
    return None


def describe(
    source: Source,
    attributes: dict[str, Any],
    names: Sequence[Any],
    coordinates: Sequence[cf.StoredCoordinate | None] = (),
    grid_mapping: Mapping[str, Any] | None = None,
) -> None:
    """Fill in the source, and drop the attributes that would be wrong for a result.

    `names` and `coordinates` are those of the dimensions, if the format has such.
    """
    found = [cf.axis_letter(name, each) for name, each in zip(names, coordinates or [None] * len(names))]
    source.axes = source.axes or letters(found) or _axes_in(attributes, len(source.shape))
    if not source.axes and {"T", "C"} & set(found):
        source.axes_ambiguity = f"not all of its axes ({', '.join(map(str, names))}) have known names"
    axes = source.axes or "TCZYX"[-len(source.shape) :]
    if stated := _stated_geometry(attributes, axes):
        source.geometry = stated
    elif len(axes) == len(coordinates):
        cf.place(source, axes, coordinates, grid_mapping)
    mappings = (cf.text(attributes.get("grid_mapping")), "spatial_ref")
    if others := [name for name in cf.text(attributes.get("coordinates")).split() if name not in mappings]:
        source.dropped_metadata.add(f"auxiliary coordinates ({', '.join(others)})")
    if isinstance(channels := attributes.get("channel_names"), list | np.ndarray):
        source.channel_names = [cf.text(each) for each in channels]
    source.has_classes = cf.numbers(attributes, LABEL_MARK) == [1]
    attributes.pop(LABEL_MARK, None)
    cf.decode_values(source, attributes)
    for key in _OF_OTHER_VARIABLES:
        attributes.pop(key, None)
    texts = {key: cf.text(attributes.get(key)) for key in ("units", "long_name", "standard_name")}
    source.attributes = {key: each for key, each in texts.items() if each}


def without_axes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Those that still hold when the array loses an axis."""
    is_by_axis = isinstance(attributes.get("units"), list | np.ndarray)
    dropped = (*_OF_AXES, *_OF_SIZES, "voxel_size_units", *["units"] * is_by_axis)
    return {key: value for key, value in attributes.items() if key not in dropped}


def for_output(output: Output, carried: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a result. They include the `carried` ones if its values mean the same."""
    has_same_axes = output.axes == output.source.stated_axes
    kept = {key: value for key, value in carried.items() if (has_same_axes if key in _OF_AXES else output.is_grey)}
    kept = output.source.attributes | kept | ({LABEL_MARK: 1} if output.is_labels else {})
    kept.pop("DIMENSION_LABELS", None)  # HDF5's own, which the writer sets
    geometry = output.source.geometry
    if geometry.spacing and not kept.keys() & set(_OF_SIZES):
        spatial = [letter for letter in output.axes if letter in SPATIAL]
        kept["voxel_size"] = [geometry.spacing.get(letter, 0.0) for letter in spatial]  # 0 is unknown
        kept["offset"] = [geometry.start(letter) for letter in spatial]
        if geometry.units:  # "units" may be those of the values
            kept["voxel_size_units" if "units" in kept else "units"] = [geometry.units.get(x, "") for x in spatial]
    if output.nodata is not None and np.isfinite(output.nodata) and not kept.keys() & set(cf.OF_NO_DATA):
        kept["missing_value"] = output.nodata
    if output.is_grey and output.channel_names:
        kept["channel_names"] = output.channel_names
    return kept
