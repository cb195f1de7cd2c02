"""What a TIFF's tags and descriptions say of its pixels' places and values."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from .geometry import WORLD, Geometry, seconds, unit_named
from .model import FileError
from .pictures import colours_of
from .sidecars import on_map

SCALE_TAG, TIEPOINT_TAG, MATRIX_TAG, GDAL_TAG, NODATA_TAG = 33550, 33922, 34264, 42112, 42113
GEO_TAGS = (SCALE_TAG, TIEPOINT_TAG, MATRIX_TAG, 34735, 34736, 34737, 50844)
_EDITORS_DPI = (1, 72, 96)

Meaning = Callable[[np.ndarray], np.ndarray]


class TiffHeader(NamedTuple):
    """What an output of the same format gets."""

    resolution: dict[str, Any]  # as the writer takes it
    geo_tags: list[tuple[Any, ...]]
    imagej: dict[str, Any] | None
    ome: dict[str, Any] | None
    of_values: dict[str, Any]  # the writer's options that only a grey result has


def _tag(file: tifffile.TiffFile, tag: Any) -> tuple[Any, ...]:
    """Text keeps its bytes, since other tags count them."""
    if tag.dtype != tifffile.DATATYPE.ASCII:
        return tag.code, tag.dtype, tag.count, tag.value, True
    file.filehandle.seek(tag.valueoffset)
    return tag.code, tag.dtype, 0, file.filehandle.read(tag.count), True


def _ome_pixels(file: tifffile.TiffFile, number: int) -> dict[str, Any]:
    def nth(found: Any, position: int) -> Any:
        return found[min(position, len(found) - 1)] if isinstance(found, list) else found

    pixels = nth(tifffile.xml2dict(file.ome_metadata)["OME"].get("Image", {}), number).get("Pixels", {})
    known = pixels | nth(pixels.get("Plane", {}), 0)
    found = {
        key: value for key, value in known.items() if key.startswith(("PhysicalSize", "TimeIncrement", "Position"))
    }
    channels = pixels.get("Channel", [])
    names = [each.get("Name") for each in (channels if isinstance(channels, list) else [channels])]
    return found | ({"Channel": {"Name": list(map(str, names))}} if names and all(names) else {})


def header_of(file: tifffile.TiffFile, page: Any, number: int) -> TiffHeader:
    resolution = {}
    if 282 in page.tags and 283 in page.tags and all(page.resolution):
        resolution = {"resolution": (page.tags[282].value, page.tags[283].value), "resolutionunit": page.resolutionunit}
    geo = [_tag(file, tag) for tag in page.tags if tag.code in GEO_TAGS]
    is_rgb = page.photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
    of_values = {"is_rgb": is_rgb, "extrasamples": page.extrasamples, "gdal": page.tags.valueof(GDAL_TAG)}
    imagej = dict(file.imagej_metadata or {}) if file.is_imagej else None
    return TiffHeader(resolution, geo, imagej, _ome_pixels(file, number) if file.is_ome else None, of_values)


def _on_map(page: Any) -> Geometry | None:
    scale, tiepoint, matrix = (page.tags.valueof(tag) for tag in (SCALE_TAG, TIEPOINT_TAG, MATRIX_TAG))
    if matrix:
        column, row, _, corner = np.reshape(matrix, (4, 4))[:2].T
    elif scale:
        column, row = np.diag([scale[0], -scale[1]])
        corner = np.array(tiepoint[3:5]) - tiepoint[0] * column - tiepoint[1] * row if tiepoint else np.zeros(2)
    else:
        return None
    keys = {key: value for key, _, _, value in np.reshape(page.tags.valueof(34735, ()), (-1, 4))[1:].tolist()}
    unit = "deg" if keys.get(1024) == 2 else "m" if keys.get(3076) == 9001 else None
    return on_map(column, row, corner if keys.get(1025) == 2 else corner + (column + row) / 2, unit)


def _of_imagej(about: dict[str, Any], pixel: list[float]) -> Geometry:
    """ImageJ leaves out a depth of 1, and counts the origin in pixels."""
    depth = about.get("spacing", 1 if about.get("images", 1) > 1 else None)
    sizes = [*pixel, depth]
    units = [about.get(key, about.get("unit")) for key in ("unit", "yunit", "zunit")]
    starts = [-about.get(f"{letter}origin", 0) * (size or 0) for letter, size in zip("xyz", sizes)]
    time_step = seconds(about.get("finterval"), about.get("tunit", "s"))
    return replace(Geometry.along(WORLD, sizes, units, starts), time_step=time_step)


def geometry_of(page: Any, header: TiffHeader) -> Geometry:
    if (ome := header.ome) is not None:
        units = [ome.get(f"PhysicalSize{letter}Unit", "um") for letter in WORLD]
        sized = Geometry.along(WORLD, [ome.get(f"PhysicalSize{letter}") for letter in WORLD], units)
        places = [(ome.get(f"Position{letter}", 0), ome.get(f"Position{letter}Unit", units[0])) for letter in WORLD]
        starts = [Geometry.along("X", [1], unit, [place]).in_unit(sized.unit or "").origin[0] for place, unit in places]
        time_step = seconds(ome.get("TimeIncrement"), ome.get("TimeIncrementUnit", "s"))
        return replace(sized, origin=tuple(starts), time_step=time_step)
    if placed := _on_map(page):
        return placed
    sizes = [1 / each for each in page.resolution] if header.resolution else []
    if header.imagej is not None and ("unit" in header.imagej or sizes not in ([], [1, 1])):
        unit = {2: "inch", 3: "cm"}.get(page.resolutionunit) if sizes else None
        return _of_imagej({"unit": unit} | header.imagej, sizes or [1, 1])
    unit = unit_named({2: "inch", 3: "cm", 4: "mm", 5: "um"}.get(page.resolutionunit))
    dpi = page.resolution[0] * (2.54 if unit == "cm" else 1)
    if not sizes or (sizes[0] == sizes[1] and (sizes[0] == 1 or any(abs(dpi - each) < 0.1 for each in _EDITORS_DPI))):
        return Geometry()
    return Geometry.along("XY", sizes, unit)


def _scaling(path: Path, page: Any, nodata: float | None) -> Meaning | None:
    """GDAL's scale and offset, which it leaves out for a band that has none. No-data becomes NaN."""
    text = page.tags.valueof(GDAL_TAG) or ""
    found = []
    for role, plain in (("scale", 1.0), ("offset", 0.0)):
        numbers = [float(each) for each in re.findall(rf'role="{role}"[^>]*>([^<]+)<', text)]
        found.append({*numbers, *[plain] * (len(numbers) < page.samplesperpixel)})
    if found == [{1}, {0}]:
        return None
    if max(map(len, found)) > 1:
        raise FileError(path, "its bands have different scales: apply them first, as with gdal_translate -unscale")
    (scale,), (offset,) = found
    return lambda values: np.where(values == nodata, np.nan, values.astype(np.float64) * scale + offset)


def has_classes(page: Any, header: TiffHeader, geometry: Geometry) -> bool:
    """Whether the values stand for classes, as they do on a map that has a colour table."""
    is_of_gis = geometry.is_map or bool(header.geo_tags) or NODATA_TAG in page.tags
    return page.colormap is not None and is_of_gis


def meaning_of(path: Path, page: Any, header: TiffHeader, nodata: float | None, indices: bool) -> Meaning | None:
    """The mapping from stored values to what they stand for, if any. The header forgets what is thereby applied."""
    if scaling := _scaling(path, page, nodata):
        header.of_values["gdal"] = None
        return scaling
    if (imagej := header.imagej) is not None:  # whose colour tables are for display only
        if [imagej.get(key) for key in ("cf", "c0", "c1")] != [0, -32768, 1] or page.dtype != np.uint16:
            return None
        del imagej["cf"], imagej["c0"], imagej["c1"]
        return lambda values: (values ^ np.uint16(0x8000)).astype(np.int16)
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not indices:
        palette = page.colormap.T
        is_8_bit = (palette % 257 == 0).all() or (palette % 256 == 0).all()
        table = colours_of((palette >> 8).astype(np.uint8) if is_8_bit else palette)
        header.of_values["is_rgb"] = True
        return lambda values: table[values.astype(np.uint16)]
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and page.dtype.kind == "u":  # one bit means itself
        white = page.dtype.type(2**page.bitspersample - 1)
        return lambda values: values ^ white
    return None
