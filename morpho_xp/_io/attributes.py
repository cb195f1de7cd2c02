"""What the attributes of an array in HDF5 or Zarr say of it, by the conventions of Fiji, ilastik, funlib and CF."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .geometry import SPATIAL, Geometry
from .model import SIZES, Output, Source, letters

HELD = SIZES | {"origin", "no-data value"}
_OF_SIZES = ("voxel_size", "resolution", "offset", "element_size_um")
_OF_AXES = ("axes", "axistags", "axis_names", "_ARRAY_DIMENSIONS", "DIMENSION_LABELS")


def _axes_in(attributes: Mapping[str, Any], ndim: int) -> str | None:
    names = [attributes.get(key) for key in _OF_AXES if key != "axistags"]
    with contextlib.suppress(KeyError, TypeError, ValueError):
        names.append([axis["key"] for axis in json.loads(attributes["axistags"])["axes"]])
    found = (letters(each) for each in names if isinstance(each, str | bytes | list | np.ndarray))
    return next((axes for axes in found if axes and len(axes) == ndim), None)


def _numbers(attributes: Mapping[str, Any], *keys: str) -> list[float]:
    found = (np.ravel(attributes[key]) for key in keys if key in attributes)
    return next((each.tolist() for each in found if each.dtype.kind in "iuf"), [])


def describe(source: Source, attributes: Mapping[str, Any], names: Sequence[Any] | None) -> None:
    """`names` are the dimensions' own, if the format has such."""
    names = names or attributes.get("_ARRAY_DIMENSIONS") or ()
    source.axes = source.axes or letters(names) or _axes_in(attributes, len(source.shape))
    if not source.axes and any(letters([name]) in ("T", "C") for name in names):
        source.doubt = f"not all of its axes ({', '.join(map(str, names))}) have known names"
    axes = source.axes or "TCZYX"[-len(source.shape) :]
    spatial = "".join(letter for letter in axes if letter in SPATIAL)
    sizes = _numbers(attributes, "voxel_size", "resolution")
    if len(sizes) in (len(axes), len(spatial)):
        units = attributes.get("units")
        units = list(units) if isinstance(units, list | np.ndarray) else None  # one alone is that of the values
        named = axes if len(sizes) == len(axes) else spatial
        source.geometry = Geometry.along(named, sizes, units, _numbers(attributes, "offset"))
    elif sizes := _numbers(attributes, "element_size_um"):
        source.geometry = Geometry.along("XYZ", sizes[::-1], "um")
    source.nodata = next(iter(_numbers(attributes, "_FillValue", "missing_value")), None)
    if "scale_factor" in attributes or "add_offset" in attributes:
        source.own_facts.add("calibration of the values")


def for_output(output: Output, carried: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a result. They include the `carried` ones if its values mean the same."""
    has_same_axes = output.axes == output.source.stated_axes
    kept = {key: value for key, value in carried.items() if (has_same_axes if key in _OF_AXES else output.is_grey)}
    kept.pop("DIMENSION_LABELS", None)  # HDF5's own, which the writer sets
    geometry = output.source.geometry
    if geometry.spacing and not kept.keys() & set(_OF_SIZES):
        spatial = [letter for letter in output.axes if letter in SPATIAL]
        kept["voxel_size"] = [geometry.spacing.get(letter, 0.0) for letter in spatial]  # 0 is unknown
        kept["offset"] = [geometry.start(letter) for letter in spatial]
        if geometry.units and "units" not in kept:
            kept["units"] = [geometry.units.get(letter, "") for letter in spatial]
    if output.nodata is not None and np.isfinite(output.nodata) and not kept.keys() & {"_FillValue", "missing_value"}:
        kept["missing_value"] = output.nodata
    return kept
