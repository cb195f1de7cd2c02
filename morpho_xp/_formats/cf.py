"""The CF conventions, which netCDF, xarray's Zarr and NeXus share in part: packed values, no-data and coordinates."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._common.units import seconds, unit_named
from .._description.axes import SPATIAL, letter_by_conventions, text
from .._description.coordinates import even_step
from .errors import FileError, catching_warnings, library
from .geometry import CRS, Crs, Geometry
from .model import Source

OF_PACKING = ("scale_factor", "add_offset", "_Unsigned")
OF_NO_DATA = ("_FillValue", "missing_value")
NETCDF_FILL = 9.969209968386869e36  # what netCDF reads for floats that were never written
_OF_RANGE = ("valid_range", "valid_min", "valid_max")


class StoredCoordinate(NamedTuple):
    """The positions along one dimension, as they are stored."""

    values: np.ndarray
    attributes: Mapping[str, Any]


def numbers(attributes: Mapping[str, Any], *keys: str) -> list[float]:
    """The numbers in the first of these attributes that has any."""
    found = (np.ravel(attributes[key]) for key in keys if key in attributes)
    return next((each.tolist() for each in found if each.dtype.kind in "iuf"), [])


def auxiliaries(attributes_of_all: Sequence[Mapping[str, Any]]) -> set[str]:
    """The names of the variables that only say where the cells of others lie."""
    keys = ("bounds", "climatology", "coordinates")
    return {name for attributes in attributes_of_all for key in keys for name in text(attributes.get(key)).split()}


def _unpacked(path: Path, values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    xarray = library("xarray", path)
    variable = xarray.Variable("pixel", np.ravel(values).astype(values.dtype.name, copy=False), dict(attributes))
    decoded = xarray.decode_cf(xarray.Dataset({"values": variable}), decode_times=False, decode_timedelta=False)
    return decoded["values"].values.reshape(np.shape(values))


def _packing(path: Path, attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that change the values, as scalars. A scale of 1 with an offset of 0 changes none."""
    found: dict[str, Any] = {}
    for key in ("scale_factor", "add_offset"):
        if key in attributes:
            if len(numbers(attributes, key)) != 1:
                raise FileError(path, f"its {key} is not one number, so its true values are not known")
            found[key] = attributes[key] if np.isscalar(attributes[key]) else np.ravel(attributes[key])[0]
    if (found.get("scale_factor", 1), found.get("add_offset", 0)) == (1, 0):
        found = {}
    return found | ({"_Unsigned": text(attributes["_Unsigned"]).lower()} if "_Unsigned" in attributes else {})


def _valid_range(source: Source, attributes: Mapping[str, Any], packing: dict[str, Any]) -> tuple[float, float] | None:
    """In unpacked values. The attributes are in packed ones, unless they are floats and those are integers."""
    if not attributes.keys() & set(_OF_RANGE):
        return None
    both = numbers(attributes, "valid_range")
    ends = [[each] for each in both] if len(both) == 2 else [numbers(attributes, key) for key in _OF_RANGE[1:]]
    bounds = []
    for end, unbounded in zip(ends, (-math.inf, math.inf)):
        if end and packing and (source.dtype.kind == "f" or isinstance(end[0], int)):
            bounds.append(_unpacked(source.path, np.array(end[0]).astype(source.dtype.name), packing).item())
        else:
            bounds.append(end[0] if end else math.copysign(1, packing.get("scale_factor", 1)) * unbounded)
    return (min(bounds), max(bounds)) if any(ends) else None


def decode_values(source: Source, attributes: dict[str, Any]) -> None:
    """Let xarray unpack the values, and drop the attributes that are thereby applied.

    Integers that are not scaled stay integers, with one no-data value, where xarray would make floats with NaN.
    """
    path = source.path
    packing = _packing(path, attributes)
    marks = [mark for key in OF_NO_DATA for mark in numbers(attributes, key)]
    marks = list(dict.fromkeys(mark for mark in marks if mark == mark)) or marks[:1]
    source.nodata = marks[0] if marks else None
    source.valid_range = _valid_range(source, attributes, packing)
    if not packing and len(marks) < 2:
        return
    is_scaled = bool(packing.keys() - {"_Unsigned"})
    # A mark may be given with either sign, so it is compared as the bits that are stored.
    with catching_warnings(action="ignore"):
        stored_marks = np.array(marks).astype(source.dtype.name)
    if source.dtype.kind in "iu":
        stored_marks = stored_marks[[mark % 1 == 0 and abs(mark) < 256**source.dtype.itemsize for mark in marks]]

    def decoded(values: Any) -> np.ndarray:
        values = np.asarray(values)
        meant = _unpacked(path, values, packing) if packing else values
        if not stored_marks.size:
            return meant
        if is_scaled:
            return np.where(np.isin(values, stored_marks), np.nan, meant)
        return np.where(np.isin(values, stored_marks), stored_marks.astype(meant.dtype)[0], meant)

    sample = decoded(stored_marks if stored_marks.size else np.zeros(1, source.dtype))
    source.nodata = sample[0].item() if stored_marks.size else None
    source.dtype = sample.dtype
    load, stream = source.load, source.stream
    source.load = lambda: decoded(load())
    source.stream = replace(stream, dtype=sample.dtype, read=lambda path, box: decoded(stream.read(path, box)))
    for key in (*OF_PACKING, *OF_NO_DATA, *_OF_RANGE):
        attributes.pop(key, None)


def axis_letter(name: Any, coordinate: StoredCoordinate | None) -> str | None:
    """What a dimension is, by its name or else by its coordinate."""
    return letter_by_conventions(name, *(coordinate or (None, {})))


def crs_of(grid_mapping: Mapping[str, Any]) -> Crs | None:
    wkt = text(grid_mapping.get("crs_wkt")) or text(grid_mapping.get("spatial_ref"))
    return Crs(wkt) if wkt else None


def place(source: Source, axes: str, coordinates: Sequence[StoredCoordinate | None], grid_mapping: Any) -> None:
    """Take the geometry from the evenly spaced coordinates. The others stay as they are, for a DataArray."""
    steps, units, starts = {}, {}, {}
    for letter, coordinate in zip(axes, coordinates):
        if coordinate is None:
            continue
        values, about = coordinate
        if values.dtype.kind not in "biuf":
            if letter == "C":
                source.channel_names = [text(each) for each in values.tolist()]
            else:
                source.dropped_metadata.add(f"coordinates along {letter}")
            continue
        if packing := _packing(source.path, about):
            values = _unpacked(source.path, values, packing)
        unit = text(about.get("units"))
        steps[letter], units[letter], starts[letter] = even_step(values), re.split(" since ", unit)[0], values[0]
        if letter in SPATIAL:
            is_held = steps[letter] is not None
        elif letter == "T":
            is_held = not values[0] and " since " not in unit and seconds(steps[letter], unit) is not None
        else:
            is_held = not unit and values[0] in (0, 1) and steps[letter] in (1, None)  # mere numbers of bands
        if not is_held:
            kept = {key: text(about[key]) for key in ("units", "calendar") if key in about}
            source.coordinates[letter] = (values.astype(values.dtype.name), kept)
            if letter not in SPATIAL or values.size > 1:
                source.dropped_metadata.add(f"coordinates along {letter}")
    geometry = Geometry.along("".join(steps), steps.values(), units.values(), starts.values(), is_signed=True)
    crs = crs_of(grid_mapping or {})
    if grid_mapping and not crs:
        source.dropped_metadata.add(CRS)
    is_on_earth = bool(grid_mapping) or unit_named(units.get("Y")) == "deg"
    source.geometry = geometry.on_earth(crs) if is_on_earth or geometry.has_north_up else geometry
