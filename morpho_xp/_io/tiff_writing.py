"""Writing TIFF, in the flavour of the source where that can hold the result."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .model import Output
from .streams import RawTarget
from .tiff_reading import NODATA_TAG, TiffHeader

_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "int32", "uint32", "float32")
_IMAGEJ_KEYS = (
    "unit",
    "yunit",
    "zunit",
    "tunit",
    "spacing",
    "finterval",
    "fps",
    "xorigin",
    "yorigin",
    "zorigin",
    "mode",
)
_OME_TYPES = "uint8 int8 uint16 int16 uint32 int32 float32 float64"


def _is_named_ome(path: Path) -> bool:
    return ".ome." in path.name.lower()


def _suits_ome(axes: str) -> bool:
    return re.fullmatch("[TZC]*(S?YX|YXS)", axes) is not None


def _axes(output: Output) -> str:
    """Three or four channels at the end are a colour."""
    is_colour = output.axes.endswith("YXC") and "S" not in output.axes and output.shape[-1] in (3, 4)
    return output.axes[:-1] + "S" if is_colour else output.axes


def check_tiff(path: Path, output: Output) -> Output:
    header = output.header("TIFF")
    if _is_named_ome(path):
        if not _suits_ome(_axes(output)):
            raise output.refuse_axes(path, "OME-TIFF")
        return output.stored_as(path, "OME-TIFF", _OME_TYPES)
    needs_bytes = (header and (header.imagej or header.ome is not None)) or "S" in _axes(output)
    return output._replace(dtype=np.dtype(np.uint8)) if output.dtype == bool and needs_bytes else output


def _options(path: Path, output: Output) -> dict[str, Any]:
    header, axes = output.header("TIFF") or TiffHeader({}, [], None, None, None), _axes(output)
    options = {"photometric": "minisblack", "extratags": list(header.geo_tags), "ome": False, **header.resolution}
    options["bigtiff"] = math.prod(output.shape) * output.dtype.itemsize > 2**32 - 2**25
    if axes.endswith(("YXS", "SYX")) and (samples := output.shape[axes.index("S")]) > 1:
        options["planarconfig"] = "contig" if axes[-1] == "S" else "separate"
        options["photometric"] = "rgb" if samples in (3, 4) else "minisblack"
    if output.is_grey and header.nodata is not None:
        options["extratags"].append((NODATA_TAG, "s", 0, header.nodata, True))
    if _is_named_ome(path) or (header.ome is not None and _suits_ome(axes) and output.dtype.name in _OME_TYPES.split()):
        known = header.ome or {f"PhysicalSize{axis}": size for axis, size in output.source.spacing.items()}
        return options | {"ome": True, "metadata": {"axes": axes, **known}}
    if header.imagej and re.fullmatch("T?Z?C?YXS?", axes) and output.dtype.name in _IMAGEJ_TYPES:
        # Described by hand: ImageJ reads 32-bit integers, which tifffile's own ImageJ mode refuses.
        known = {key: header.imagej[key] for key in _IMAGEJ_KEYS if key in header.imagej}
        return options | {"description": tifffile.imagej_description(output.shape, axes, **known), "metadata": None}
    return options | {"metadata": {"axes": axes}}


def create_tiff(path: Path, output: Output, _: Any) -> RawTarget:
    dtype = np.dtype(np.uint8) if output.dtype == bool else output.dtype  # bits cannot be written box by box
    offset, _ = tifffile.imwrite(path, shape=output.shape, dtype=dtype, returnoffset=True, **_options(path, output))
    return RawTarget(path, offset, output.shape, dtype)


def write_tiff(path: Path, output: Output, values: np.ndarray) -> None:
    if values.dtype == bool:
        tifffile.imwrite(path, values, **_options(path, output))
    else:
        create_tiff(path, output, None)[(slice(None),) * values.ndim] = values
