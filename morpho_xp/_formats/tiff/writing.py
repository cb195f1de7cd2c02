"""Writing TIFF, in the flavour of the source, or else in one that holds its geometry."""

import html
import math
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._description.axes import WORLD
from ..._runtime.notices import printable
from ..errors import FileError
from ..geometry import CRS
from ..model import CHANNEL_NAMES, LABEL_MARK, PLACE, SIZES, Output, ValueSummary
from ..streams import RawTarget
from . import geotiff
from .geotiff import GDAL_TAG, KEYS_TAG, NODATA_TAG
from .interpretation import PAGE_NAME_TAG, TiffHeader

SOFTWARE = "morpho-xp"
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "int32", "uint32", "float32")
_IMAGEJ_PLACE = re.compile("[yzt]?unit|spacing|finterval|fps|[xyz]origin|mode")
_IMAGEJ_VALUES = re.compile(r"cf|c\d|vunit")
_OME_TYPES = "uint8 int8 uint16 int16 uint32 int32 float32 float64"
_IMAGEJ_ORDER = "TZCYXS"
_NAME_TO_COME = "morpho-xp channel {}"


def _is_named_ome(path: Path) -> bool:
    return ".ome." in path.name.lower()


def _suits_ome(axes: str) -> bool:
    return re.fullmatch("[TZC]*(S?YX|YXS)", axes) is not None


def _axes(output: Output) -> str:
    """Channels become the samples of a pixel if they are a map's bands, or three or four at the end."""
    axes, stated = output.axes, output.source.stated_axes or ""
    if output.header("TIFF") and stated in ("YXS", "SYX") and len(axes) == 3 and axes.find("YX") == stated.find("YX"):
        return stated  # whatever --axes has called the bands
    are_bands = output.source.geometry.is_map and axes in ("CYX", "YXC")
    are_colours = axes.endswith("YXC") and "S" not in axes and output.shape[-1] in (3, 4)
    return axes.replace("C", "S") if are_bands or are_colours else axes


def _flavour(path: Path, output: Output) -> str:
    header = output.header("TIFF")
    geometry = output.source.geometry
    axes = _axes(output)
    dtype = "uint8" if output.dtype == bool else output.dtype.name
    suits_imagej = re.fullmatch("T?Z?C?YXS?", axes) and dtype in _IMAGEJ_TYPES
    suits_ome = _suits_ome(axes) and dtype in _OME_TYPES.split()
    if _is_named_ome(path) or (header and header.ome is not None and suits_ome):
        return "OME"
    if header and header.imagej is None and header.ome is None:
        return "plain"
    if geometry.is_map:
        return "plain"
    if not header and output.is_grey and output.channel_names and suits_ome:
        return "OME"
    if not (header or geometry.spacing or geometry.time_step):
        return "plain"
    return "ImageJ" if suits_imagej else "OME" if suits_ome else "plain"


def check_tiff(path: Path, output: Output) -> Output:
    if len(output.shape) < 2:
        raise FileError(path, "TIFF cannot hold an image of one axis: write .npy, .h5 or .zarr instead")
    header = output.header("TIFF")
    is_narrow = output.largest is not None and max(output.largest, abs(output.nodata or 0)) < 2**31
    if is_narrow and output.dtype.name in ("int64", "uint64"):  # which ImageJ does not open
        output = output._replace(dtype=np.dtype(np.int32))
    if not header and not re.search("(S?YX|YXS)$", _axes(output)):
        output = output.turned(path, "TIFF", "TVWZCYXS")
    if (
        not header
        and output.source.geometry.spacing
        and set(output.axes) <= set(_IMAGEJ_ORDER)
        and "S" not in _axes(output)
    ):
        output = output.turned(path, "TIFF", _IMAGEJ_ORDER)
    flavour = _flavour(path, output)
    if flavour == "OME":
        if not _suits_ome(_axes(output)):
            raise output.refuse_axes(path, "OME-TIFF")
        output = output.stored_as(path, "OME-TIFF", _OME_TYPES)
    elif output.dtype == bool and (flavour == "ImageJ" or "S" in _axes(output)):
        output = output._replace(dtype=np.dtype(np.uint8))
    held = {"no-data value"}
    if (flavour == "OME" and "C" in _axes(output)) or (flavour == "plain" and "S" in _axes(output)):
        held.add(CHANNEL_NAMES)
    if flavour != "plain":
        return output.holding(held | SIZES | {"origin", "time step"}, "um")
    geometry = output.source.geometry
    if header and header.imagej is None and header.ome is None:
        return output._replace(holds=held | PLACE | {CRS})
    if geometry.is_map:
        held |= PLACE | {CRS} if geotiff.geo_keys_for(geometry) else PLACE - {"unit"}
        held -= set() if geometry.spacing.keys() <= {"X", "Y"} else {"pixel size"}
    return output._replace(holds=held)


def _sample_options(output: Output, header: TiffHeader | None) -> dict[str, Any]:
    """Only the source can make a band the alpha."""
    axes = _axes(output)
    samples = output.shape[axes.index("S")] if axes.endswith(("YXS", "SYX")) else 1
    if samples == 1:
        colormap = header.of_values.get("colormap") if header and output.is_grey else None
        is_legend = colormap is not None and colormap.shape[1] == 256**output.dtype.itemsize
        return {"photometric": "palette", "colormap": colormap} if is_legend else {"photometric": "minisblack"}
    is_picture = output.source.format in ("PNG", "JPEG", "BMP") or output.source.has_alpha or samples == 3
    is_rgb = output.is_grey and samples >= 3 and (header.of_values["is_rgb"] if header else is_picture)
    extra = [0] * (samples - (3 if is_rgb else 1))
    if output.is_grey and header and len(header.of_values["extrasamples"]) == len(extra):
        extra = list(header.of_values["extrasamples"])
    elif output.is_grey and not header and is_picture and len(extra) == 1:
        extra = [tifffile.EXTRASAMPLE.UNASSALPHA]
    planes = "contig" if axes[-1] == "S" else "separate"
    return {"photometric": "rgb" if is_rgb else "minisblack", "extrasamples": extra, "planarconfig": planes}


def _ome_metadata(output: Output) -> dict[str, Any]:
    geometry = output.source.geometry
    geometry = geometry.in_unit("um" if geometry.unit in (None, "inch", "ft") else geometry.unit)
    unit = (geometry.unit or "reference frame").replace("um", "µm")
    axes = _axes(output)
    about: dict[str, Any] = {"axes": axes}
    for letter in geometry.spacing.keys() & set(WORLD):
        about |= {f"PhysicalSize{letter}": geometry.spacing[letter], f"PhysicalSize{letter}Unit": unit}
    if geometry.time_step:
        about["TimeIncrement"] = geometry.time_step
    if any(geometry.origin):
        pages = {letter: side for letter, side in zip(axes, output.shape) if letter in "TZC"}
        depths = [dict(zip(pages, index)).get("Z", 0) for index in np.ndindex(*pages.values())]
        about["Plane"] = {}
        for letter in WORLD:
            step = geometry.spacing.get("Z", 0) * (letter == "Z")
            about["Plane"][f"Position{letter}"] = [geometry.start(letter) + step * depth for depth in depths]
            about["Plane"][f"Position{letter}Unit"] = [unit] * len(depths)
    if (names := output.channel_names) and output.is_grey and len(names) == output.side("C") and "C" in axes:
        about["Channel"] = {"Name": [_NAME_TO_COME.format(number) for number in range(len(names))]}
    return dict(sorted(about.items()))


def _imagej_options(output: Output, header: TiffHeader | None) -> dict[str, Any]:
    """Described by hand: ImageJ reads 32-bit integers, which tifffile's own ImageJ mode refuses."""
    geometry = output.source.geometry
    options: dict[str, Any] = {"metadata": None}
    if header and header.imagej is not None:
        wanted = [_IMAGEJ_PLACE, *[_IMAGEJ_VALUES] * output.is_grey]
        about = {key: value for key, value in header.imagej.items() if any(each.fullmatch(key) for each in wanted)}
        if output.is_grey and isinstance(info := header.imagej.get("Info"), str):
            options["extratags"] = list(tifffile.imagej_metadata_tag({"Info": info}, "<"))
    else:
        geometry = geometry.in_unit(geometry.unit or "um")
        about = {"unit": geometry.unit, "spacing": geometry.spacing.get("Z"), "finterval": geometry.time_step}
        about |= {f"{x.lower()}origin": -geometry.start(x) / geometry.spacing.get(x, 1) for x in WORLD}
        about = {key: value for key, value in about.items() if value}
        options |= {"resolution": [1 / geometry.spacing.get(letter, 1) for letter in "XY"], "resolutionunit": "none"}
    text = tifffile.imagej_description(output.shape, _axes(output), **about)
    return options | {"description": re.sub(r"[^\0-\x7f]", lambda sign: f"\\u{ord(sign[0]):04X}", text)}


def _options(path: Path, output: Output) -> dict[str, Any]:
    header = output.header("TIFF")
    options: dict[str, Any] = {
        "ome": False,
        "software": SOFTWARE,
        "metadata": {"axes": _axes(output)},
        "byteorder": "<",
    }
    options |= _sample_options(output, header) | (header.resolution if header else {})
    options["bigtiff"] = math.prod(output.shape) * output.dtype.itemsize > 2**32 - 2**25
    flavour = _flavour(path, output)
    if flavour == "OME":
        options |= {"ome": True, "metadata": _ome_metadata(output)}
    elif flavour == "ImageJ":
        options |= _imagej_options(output, header)
    tags = list(header.geo_tags) if header else []
    if output.source.geometry.is_map and not any(code < KEYS_TAG for code, *_ in tags):
        tags += geotiff.tags_for(output.source.geometry)
    if output.is_labels:
        tags.append((PAGE_NAME_TAG, "s", 0, LABEL_MARK, True))
    if output.nodata is not None:
        tags.append((NODATA_TAG, "s", 0, str(output.nodata).removesuffix(".0"), True))
    if output.is_grey and header and (text := header.of_values["gdal"]):
        tags.append((GDAL_TAG, "s", 0, re.sub('<Item name="STATISTICS_.*?</Item>', "", text).encode(), True))
    elif output.is_grey and output.channel_names and "S" in _axes(output):
        tags.append(
            (GDAL_TAG, "s", 0, geotiff.band_names_text(list(map(printable, output.channel_names))).encode(), True)
        )
    return options | {"extratags": [*tags, *options.get("extratags", ())]}


def _name_channels(path: Path, names: list[str]) -> None:
    """Put the names into OME's description afterwards, since not every version of tifffile escapes all of XML."""
    quoted = {
        f'"{_NAME_TO_COME.format(number)}"': f'"{html.escape(printable(name))}"' for number, name in enumerate(names)
    }
    text = tifffile.tiffcomment(path)
    tifffile.tiffcomment(path, re.sub("|".join(quoted), lambda found: quoted[found[0]], text).encode())


def create_tiff(path: Path, output: Output, _: Any) -> RawTarget:
    dtype = np.dtype(np.uint8) if output.dtype == bool else output.dtype  # bits cannot be written box by box
    offset, _ = tifffile.imwrite(path, shape=output.shape, dtype=dtype, returnoffset=True, **_options(path, output))
    if output.channel_names and _flavour(path, output) == "OME":
        _name_channels(path, output.channel_names)
    return RawTarget(path, offset, output.shape, dtype)


def write_tiff(path: Path, output: Output, values: np.ndarray) -> None:
    if values.dtype == bool:
        tifffile.imwrite(path, values, **_options(path, output))
    else:
        create_tiff(path, output, None)[(slice(None),) * values.ndim] = values


def finish_tiff(path: Path, output: Output, summary: ValueSummary) -> None:
    """Name NaN as the no-data of a result that holds it.

    The first directory has no room for another tag, so a longer copy of it is appended, and the header points there.
    """
    if output.nodata is not None or not summary.has_nan:
        return
    with open(path, "r+b") as file:
        is_big = file.read(4)[2] == 43
        pointer, count, entry = map(struct.Struct, ("<Q", "<Q", "<HHQ8s") if is_big else ("<I", "<H", "<HHI4s"))
        file.seek(pointer.size)
        file.seek(*pointer.unpack(file.read(pointer.size)))
        entries = list(entry.iter_unpack(file.read(entry.size * count.unpack(file.read(count.size))[0])))
        entries.append((NODATA_TAG, tifffile.DATATYPE.ASCII, 4, b"nan"))
        directory = count.pack(len(entries)) + b"".join(entry.pack(*each) for each in sorted(entries))
        following = file.read(pointer.size)
        end = file.seek(0, 2)
        file.write(bytes(end % 2) + directory + following)
        file.seek(pointer.size)
        file.write(pointer.pack(end + end % 2))
