"""A source's geometry as the coordinates of a DataArray, where it survives slicing and arithmetic.

A pixel's place in the world is the sum of its coordinates, each times its "direction", and of an "offset" that is
perpendicular to them all.
"""

import json
from typing import Any

import numpy as np

from .._description.coordinates import DIRECTION, STEP, frame_of
from .._description.geometry import SPATIAL, WORLD, Geometry, world_axis
from .errors import catching_warnings
from .model import Source
from .tiff import geotiff

GRID_MAPPING = "spatial_ref"  # rioxarray's name
FITS_HEADER, FITS_PIXEL = "fits_header", "fits_pixel_"


def dims_of(axes: str) -> tuple[str, ...]:
    """The samples of a colour pixel are channels, unless the image has both."""
    return tuple((axes if "C" in axes else axes.replace("S", "C")).lower())


def _directions(geometry: Geometry, letters: list[str]) -> np.ndarray:
    """Along an axis that follows its world axis, forwards or backwards, the coordinate is the file's own."""
    found = []
    for letter in letters:
        own = np.multiply(world_axis(letter), geometry.signs) + 0.0
        runs = geometry.step(letter) / geometry.spacing[letter]
        found.append(own if np.allclose(abs(runs), abs(own), 0, 1e-9) else runs)
    return np.reshape(found, (-1, 3))


def _along_space(source: Source) -> tuple[dict[str, Any], np.ndarray]:
    geometry = source.geometry
    sized = [letter for letter in source.axes or "" if letter in SPATIAL and letter in geometry.spacing]
    placed = [letter for letter in sized if letter in WORLD]
    directions = _directions(geometry, placed)
    origin = np.array(geometry.origin)
    is_aligned = np.count_nonzero(directions) == len(placed)  # then no rounding is needed
    starts = directions @ origin if is_aligned else np.linalg.lstsq(directions.T, origin)[0]
    offset = origin - starts @ directions
    coordinates = {}
    for letter in sized:
        start, step = 0.0, geometry.spacing[letter]
        about: dict[str, Any] = {"units": geometry.units.get(letter, "")}
        if letter in placed:
            direction = directions[placed.index(letter)]
            start, step = starts[placed.index(letter)], step * np.sign(direction @ geometry.step(letter))
            about |= {DIRECTION: direction.tolist()} if letter in geometry.direction else {}
        coordinates[letter] = (start + step * np.arange(source.side(letter)), about | {STEP: float(step)})
    return coordinates, np.where(abs(offset) > 1e-12 * abs(origin).max(), offset, 0.0)


def spatial_frame(source: Source) -> dict[str, tuple[float, float]]:
    """For each spatial dim, the first of the coordinates that `coordinates_of` gives it, and their step."""
    listed = {letter: each for letter, each in source.coordinates.items() if len(each[0]) == source.side(letter)}
    coordinates = {letter.lower(): np.asarray(each[0]) for letter, each in (_along_space(source)[0] | listed).items()}
    return frame_of([letter.lower() for letter in source.axes or "" if letter in SPATIAL], coordinates)


def _of_map(geometry: Geometry) -> dict[str, Any]:
    """As rioxarray has it. The GeoTIFF keys come along, since they cannot always be made again from WKT."""
    column, row = geometry.step("X"), geometry.step("Y")
    corner = geometry.origin - (column + row) / 2
    transform = (corner[0], column[0], row[0], corner[1], column[1], row[1])
    about = {"GeoTransform": " ".join(str(float(each)) for each in transform)}
    if crs := geometry.crs:
        wkt = geotiff.as_wkt(crs)
        about |= {"crs_wkt": wkt, "spatial_ref": wkt} if wkt else {}
        about |= {"geo_keys": json.dumps([wkt, crs.geo_keys])} if crs.geo_keys else {}
    return about


def _as_dates(xarray: Any, dim: str, values: np.ndarray, about: dict[str, Any]) -> Any:
    """A calendar that xarray cannot decode stays in numbers."""
    given = xarray.Dataset(coords={dim: (dim, values, about)})
    try:
        with catching_warnings(action="ignore"):
            return xarray.decode_cf(given, decode_timedelta=False)[dim].variable
    except (ValueError, ImportError, OverflowError):
        return given[dim].variable


def coordinates_of(xarray: Any, source: Source) -> dict[str, Any]:
    geometry = source.geometry
    dims = dict(zip(source.axes or "", dims_of(source.axes or "")))
    by_letter, offset = _along_space(source)
    if "T" in dims and geometry.time_step:
        by_letter["T"] = (geometry.time_step * np.arange(source.side("T")), {"units": "s", STEP: geometry.time_step})
    if source.channel_names and source.channel_axis:
        by_letter[source.channel_axis] = (source.channel_names, {})
    coordinates: dict[str, Any] = {dims[letter]: (dims[letter], *each) for letter, each in by_letter.items()}
    for letter, (values, about) in source.coordinates.items():
        if letter in dims and len(values) == source.side(letter):
            coordinates[dims[letter]] = _as_dates(xarray, dims[letter], values, about)
    mapping = (_of_map(geometry) if geometry.is_map else {}) | ({"offset": offset.tolist()} if offset.any() else {})
    if mapping:
        coordinates[GRID_MAPPING] = ((), 0, mapping)
    if source.format == "FITS":  # these say which pixels of the header a slice has, whatever its projection
        coordinates[FITS_HEADER] = ((), 0, {"cards": source.header.cards.tostring(), "axes": len(dims)})
        for dim, side, number in zip(dims.values(), source.shape, source.header.numbers):
            coordinates[f"{FITS_PIXEL}{number}"] = (dim, np.arange(1, side + 1))
    return coordinates
