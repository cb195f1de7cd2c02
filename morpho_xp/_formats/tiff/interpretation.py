"""What a TIFF's tags and descriptions say of its values, and what of them an output keeps."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..geometry import Geometry
from ..model import LABEL_MARK
from ..pictures import colours_of
from . import geotiff
from .geotiff import GDAL_TAG, GEO_TAGS, NODATA_TAG

PAGE_NAME_TAG = 285  # it has the mark of labels, since every flavour has room for it
# The tags that say how pixels are stored, or that we read and write again.
_OF_STORAGE = {*range(254, 269), 270, *range(273, 285), *range(290, 298), 305, 317, 320, *range(322, 326), 330}
_OF_STORAGE |= {
    *range(338, 342),
    347,
    *range(512, 533),
    32997,
    32998,
    50674,
    50838,
    50839,
    GDAL_TAG,
    NODATA_TAG,
    *GEO_TAGS,
}
_OF_IMAGEJ = {"Overlays": "overlays", "ROI": "overlays", "LUTs": "display tables", "Labels": "slice labels"}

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
    return found | (
        {"Channel": {"Name": _channel_names(file, number)}} if any(each is not None for each in names) else {}
    )


def _channel_names(file: tifffile.TiffFile, number: int) -> list[str]:
    """As they are written: tifffile would make numbers of such names as 0488."""
    images = ElementTree.fromstring(file.ome_metadata).findall("{*}Image")
    channels = images[min(number, len(images) - 1)].findall("{*}Pixels/{*}Channel")
    return [channel.get("Name", "") for channel in channels]


def header_of(file: tifffile.TiffFile, page: Any, number: int) -> TiffHeader:
    resolution = {}
    if 282 in page.tags and 283 in page.tags and all(page.resolution):
        resolution = {"resolution": (page.tags[282].value, page.tags[283].value), "resolutionunit": page.resolutionunit}
    geo = [_tag(file, tag) for tag in page.tags if tag.code in GEO_TAGS]
    is_rgb = page.photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
    of_values = {"is_rgb": is_rgb, "extrasamples": page.extrasamples, "gdal": page.tags.valueof(GDAL_TAG)}
    imagej = dict(file.imagej_metadata or {}) if file.is_imagej else None
    return TiffHeader(resolution, geo, imagej, _ome_pixels(file, number) if file.is_ome else None, of_values)


def channel_names(file: tifffile.TiffFile, page: Any, header: TiffHeader) -> list[str] | None:
    if file.is_lsm:
        return (file.lsm_metadata.get("ChannelColors") or {}).get("ColorNames") or None
    return (header.ome or {}).get("Channel", {}).get("Name") or geotiff.band_names(page)


def dropped_metadata(file: tifffile.TiffFile, page: Any) -> set[str]:
    """What the file holds beside its image, and no output of ours does."""
    found = {name for key, name in _OF_IMAGEJ.items() if key in (file.imagej_metadata or ())}
    if file.is_ome and re.search(r"<(\w+:)?(\w+Annotation|ROI|Instrument)\b", file.ome_metadata):
        found.add("annotations")
    names = {
        tag.name
        for tag in page.tags
        if tag.code not in _OF_STORAGE and not (tag.code == PAGE_NAME_TAG and tag.value == LABEL_MARK)
    }
    if page.description and not (file.is_ome or file.is_imagej or page.is_shaped):
        names.add("ImageDescription")
    return found | ({f"tags ({', '.join(sorted(names))})"} if names else set())


def has_classes(page: Any, header: TiffHeader, geometry: Geometry) -> bool:
    """Whether the values stand for classes, by our mark, or as on a map that has a colour table."""
    is_of_gis = geometry.is_map or bool(header.geo_tags) or NODATA_TAG in page.tags
    return (page.colormap is not None and is_of_gis) or page.tags.valueof(PAGE_NAME_TAG) == LABEL_MARK


def palette_of(page: Any) -> np.ndarray:
    palette = page.colormap.T
    is_8_bit = (palette % 257 == 0).all() or (palette % 256 == 0).all()
    return colours_of((palette >> 8).astype(np.uint8) if is_8_bit else palette)


def has_alpha(page: Any) -> bool:
    return any(page.extrasamples[-1:])  # 0 is a sample of no stated meaning


def meaning_of(path: Path, page: Any, header: TiffHeader, nodata: float | None, indices: bool) -> Meaning | None:
    """The mapping from stored values to what they stand for, if any. The header forgets what is thereby applied."""
    if scaling := geotiff.scaling(path, page, nodata):
        header.of_values["gdal"] = None
        return scaling
    if (imagej := header.imagej) is not None:  # whose colour tables are for display only
        if [imagej.get(key) for key in ("cf", "c0", "c1")] != [0, -32768, 1] or page.dtype != np.uint16:
            return None
        del imagej["cf"], imagej["c0"], imagej["c1"]
        return lambda values: (values ^ np.uint16(0x8000)).astype(np.int16)
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not indices:
        table = palette_of(page)
        header.of_values["is_rgb"] = True
        return lambda values: table[values.astype(np.uint16)]
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and page.dtype.kind == "u":  # one bit means itself
        white = page.dtype.type(2**page.bitspersample - 1)
        return lambda values: values ^ white
    return None
