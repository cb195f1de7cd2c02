"""The axes and the geometry of any DataArray, as a source that the writers take."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._common.types import Shape
from .._description.axes import SPATIAL, WORLD, letters, world_axis
from .._description.coordinates import DIRECTION, even_step, step_and_unit
from .._description.description import FITS_HEADER, WITH_ALPHA, Description
from .._formats import cf
from .._formats.describing import FITS_PIXEL
from .._formats.errors import library
from .._formats.fits.headers import FitsHeader
from .._formats.geometry import CRS, Crs, Geometry
from .._formats.model import Source

IN_MEMORY = "the array"  # in place of a path
_WCS = "world coordinate system"


def axes_of(known: Sequence[str | None], shape: Shape, dtype: np.dtype) -> str:
    """Letters for all axes. Those that are not `known` become X, Y, Z, C and T, from the last one on."""
    found = [None if letter in known[:axis] else letter for axis, letter in enumerate(known)]
    is_colour = len(shape) > 2 and shape[-1] in (3, 4) and dtype == np.uint8
    if is_colour and len(shape) == 3 and not any(found):
        return "YXS"
    spare = [letter for letter in "VWTCZYX" if letter not in found]
    if found.count(None) > len(spare):
        raise ValueError(f"image must have at most 7 axes to be written, got shape {shape}")
    return "".join([letter or spare.pop() for letter in found[::-1]][::-1])


def _letter_of(array: Any, dim: Any) -> str | None:
    if str(dim).startswith("layer"):  # of an attribute profile
        return "C"
    coordinate = array.coords[dim] if dim in array.coords else None  # noqa: SIM401  # get would invent one
    return cf.axis_letter(dim, None if coordinate is None else cf.StoredCoordinate(coordinate.values, coordinate.attrs))


def _crs(mapping: dict[str, Any]) -> Crs | None:
    """The keys that `read` left count as long as nobody has set another system."""
    crs = cf.crs_of(mapping)
    wkt, keys = json.loads(mapping.get("geo_keys", "[null, null]"))
    return Crs(wkt, tuple(keys)) if keys and wkt == (crs and crs.text) else crs


def _geometry(coordinates: dict[str, Any], mapping: dict[str, Any], dropped_metadata: set[str]) -> Geometry:
    """`coordinates` are by letter. They include the single ones that indexing has left."""
    steps, units, starts = {}, {}, {}
    for letter, coordinate in coordinates.items():
        steps[letter], units[letter] = step_and_unit(coordinate)
        is_number = coordinate.dtype.kind in "iuf" and (steps[letter] is not None or coordinate.size == 1)
        starts[letter] = float(np.ravel(coordinate.values)[0]) if is_number else None
    geometry = Geometry.along("".join(steps), steps.values(), units.values(), starts.values(), is_signed=True)
    for letter, coordinate in coordinates.items():
        is_held = starts[letter] is not None if letter in SPATIAL else starts[letter] == 0 and geometry.time_step
        is_index = letter == "T" and not units[letter] and (starts[letter], steps[letter]) in ((0, 1), (0, None))
        if coordinate.ndim and not is_held and not is_index:
            dropped_metadata.add(f"coordinates along {letter}")
    origin = np.array(mapping.get("offset", (0, 0, 0)), float)
    directions = dict(geometry.direction)
    for letter in coordinates.keys() & set(WORLD):
        direction = np.array(coordinates[letter].attrs.get(DIRECTION, world_axis(letter)), float)
        origin += geometry.start(letter) * direction
        if DIRECTION in coordinates[letter].attrs and letter in geometry.spacing:
            directions[letter] = tuple((np.sign(steps[letter] or 1) * direction + 0.0).tolist())
    geometry = replace(geometry, origin=tuple(origin.tolist()), direction=directions)
    crs = _crs(mapping)
    if "grid_mapping_name" in mapping and not crs:
        dropped_metadata.add(CRS)
    is_foreign_map = geometry.has_north_up and not any(DIRECTION in each.attrs for each in coordinates.values())
    return geometry.on_earth(crs) if crs or "GeoTransform" in mapping or is_foreign_map else geometry


def _fits_header(array: Any) -> FitsHeader | None:
    """The header that `read` left, for the pixels that remain. None if those are no longer evenly spaced."""
    about = array.coords[FITS_HEADER].attrs
    if "cards" not in about:
        return None
    cards = library("astropy.io.fits", IN_MEMORY).Header.fromstring(about["cards"])
    if "units" not in array.attrs or array.dtype == bool:
        cards.remove("BUNIT", ignore_missing=True)
    header = FitsHeader(cards, ())
    numbers: dict[Any, int] = {}
    for number in range(1, int(about["axes"]) + 1):
        if (pixels := array.coords.get(f"{FITS_PIXEL}{number}")) is None:
            return None
        if (step := even_step(np.ravel(pixels.values), 1.0)) is None or step % 1:
            return None
        header = header.sliced(number, int(np.ravel(pixels.values)[0]) - 1, int(step))
        numbers |= dict.fromkeys(pixels.dims, number)
    spare = iter(range(int(about["axes"]) + 1, 99))
    return header._replace(numbers=tuple(numbers.get(dim) or next(spare) for dim in array.dims))


def source_of(array: Any) -> Source:
    """A description of the DataArray, without its values and their no-data."""
    axes = axes_of([_letter_of(array, dim) for dim in array.dims], array.shape, array.dtype)
    coordinates = {letter: array.coords[dim] for letter, dim in zip(axes, array.dims) if dim in array.coords}
    source = Source(IN_MEMORY, "array", array.shape, array.dtype, list)
    if (channels := coordinates.pop("C", None)) is not None:
        source.has_alpha = channels.values.tolist() == WITH_ALPHA.get(channels.size)
        if source.has_alpha:
            axes = axes.replace("C", "S") if axes.endswith("YXC") and "S" not in axes else axes
        elif channels.dtype.kind in "OSTU":
            source.channel_names = [cf.text(each) or str(each) for each in channels.values.tolist()]
        elif not any(np.array_equal(channels.values, np.arange(channels.size) + first) for first in (0, 1)):
            source.dropped_metadata.add("coordinates along C")
    if axes.endswith("YXC") and array.shape[-1] in (3, 4) and not source.channel_names and "S" not in axes:
        axes = axes[:-1] + "S"
    coordinates.pop("S", None)
    single = {letters([name]): each for name, each in array.coords.items() if not each.ndim}
    coordinates |= {letter: single[letter] for letter in WORLD if letter in single and letter not in axes}
    source.axes = source.stated_axes = axes
    source.geometry = _geometry(
        coordinates, dict(Description.of_data_array(array).grid_mapping), source.dropped_metadata
    )
    others = [str(name) for name, each in array.coords.items() if each.ndim and name not in array.dims]
    if others := [name for name in others if not name.startswith(FITS_PIXEL)]:
        source.dropped_metadata.add(f"auxiliary coordinates ({', '.join(others)})")
    if FITS_HEADER in array.coords:
        source.format, source.header = "FITS", _fits_header(array)
        if source.header is None or source.header.point_on_sky:
            source.own_facts.add(_WCS)
    if array.dtype != bool:
        texts = {key: array.attrs.get(key) for key in ("units", "long_name", "standard_name")}
        source.attributes = {key: text for key, text in texts.items() if text and isinstance(text, str)}
        if (array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)) != (1, 0):
            source.dropped_metadata.add("calibration of the values")
    return source
