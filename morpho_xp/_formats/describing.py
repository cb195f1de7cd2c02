"""A source as the operators' description. Its geometry becomes coordinates, which survive slicing and arithmetic.

A pixel's place in the world is the sum of its coordinates, each times its "direction", and of an "offset" that is
perpendicular to them all.
"""

from typing import Any

import numpy as np

from .._description.axes import SPATIAL, WORLD, Coordinate, world_axis
from .._description.coordinates import DIRECTION, STEP
from .._description.description import (
    FITS_HEADER,
    GRID_MAPPING,
    GUESSED_DIMS,
    IS_LABELS,
    SOURCE,
    WITH_ALPHA,
    Description,
)
from .errors import as_file_error
from .geometry import Geometry
from .model import Source

FITS_PIXEL = "fits_pixel_"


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


def _of_map(geometry: Geometry) -> dict[str, Any]:
    """As rioxarray has it."""
    column, row = geometry.step("X"), geometry.step("Y")
    corner = geometry.origin - (column + row) / 2
    transform = (corner[0], column[0], row[0], corner[1], column[1], row[1])
    about = {"GeoTransform": " ".join(str(float(each)) for each in transform)}
    text = geometry.crs and geometry.crs.text
    return about | ({"epsg_code" if text.startswith("EPSG:") else "crs_wkt": text} if text else {})


def _coordinates(source: Source) -> dict[str, Coordinate]:
    geometry = source.geometry
    dims = dict(zip(source.axes or "", dims_of(source.axes or "")))
    by_letter, offset = _along_space(source)
    if "T" in dims and geometry.time_step:
        by_letter["T"] = (geometry.time_step * np.arange(source.side("T")), {"units": "s", STEP: geometry.time_step})
    if source.has_alpha and source.side(letter := "S" if "S" in dims else "C") in WITH_ALPHA:
        by_letter[letter] = (WITH_ALPHA[source.side(letter)], {})
    if source.channel_names and source.channel_axis:
        by_letter.setdefault(source.channel_axis, (source.channel_names, {}))
    by_letter |= {x: each for x, each in source.coordinates.items() if x in dims and len(each[0]) == source.side(x)}
    found = {dims[x]: Coordinate((dims[x],), np.asarray(values), about) for x, (values, about) in by_letter.items()}
    mapping = (_of_map(geometry) if geometry.is_map else {}) | ({"offset": offset.tolist()} if offset.any() else {})
    if mapping:
        found[GRID_MAPPING] = Coordinate((), np.array(0), mapping)
    if source.format == "FITS" and source.header:  # these say which pixels of the header a slice has
        about = {"cards": source.header.cards.tostring(), "axes": len(dims)}
        if point := source.header.point_on_sky:
            about["point_on_sky"] = f"the point {', '.join(f'{each:.9f}' for each in point)} on the sky"
        found[FITS_HEADER] = Coordinate((), np.array(0), about)
        for dim, side, number in zip(dims.values(), source.shape, source.header.numbers):
            found[f"{FITS_PIXEL}{number}"] = Coordinate((dim,), np.arange(1, side + 1), {})
    return found


def description_of(source: Source, is_named: bool) -> Description:
    """Unless its axes are named, by the file or by the user, they are guessed. Without any guess it has no geometry."""
    dims = dims_of(source.axes) if source.axes else tuple(f"dim_{axis}" for axis in range(len(source.shape)))
    attrs, encoding = dict(source.attributes), {SOURCE: source.name, **source.encoding}
    if source.nodata is not None and not source.encoding:
        attrs["_FillValue"] = source.dtype.type(source.nodata)
    if source.has_classes and source.dtype != bool:
        encoding[IS_LABELS] = True
    if not is_named:
        encoding[GUESSED_DIMS] = dims
    with as_file_error(source.path, "read"):
        return Description.of(dims, _coordinates(source) if source.axes else {}, attrs=attrs, encoding=encoding)
