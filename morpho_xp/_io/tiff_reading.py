"""Reading TIFF: plain, ImageJ, OME, BigTIFF and GeoTIFF."""

import io
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from .model import LETTERS, FileError, Request, Source, library, sizes
from .pictures import colours_of
from .streams import Stream, raw_stream

GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
NODATA_TAG, GDAL_TAG = 42113, 42112
_MICROMETRES = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}


class TiffHeader(NamedTuple):
    resolution: dict[str, Any]  # as the writer takes it
    geo_tags: list[tuple[Any, ...]]
    nodata: str | None
    imagej: dict[str, Any] | None
    ome: dict[str, Any] | None


@contextmanager
def _strictly(path: Path, content: bytes | None = None) -> Iterator[tifffile.TiffFile]:
    """tifffile reads what it can of a damaged file, and only logs the rest."""
    complaints: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        with tifffile.TiffFile(path if content is None else io.BytesIO(content)) as file:
            yield file
    finally:
        logger.removeFilter(note)
    for complaint in complaints:
        if re.search("invalid (page )?offset|corrupt|missing|failed to (read|reshape)|no pages", complaint):
            raise FileError(path, f"it is truncated or damaged: {re.sub('<.*?> ', '', complaint)}")


def _images(file: tifffile.TiffFile) -> list[Any]:
    """A smaller page is a level of a pyramid only if it says so; else it is another image."""
    levels = ((turn, level) for series in file.series for turn, level in enumerate(series.levels))
    return [level for turn, level in levels if not (level.keyframe.is_mask or (turn and level.keyframe.is_reduced))]


def _axes(series: Any) -> str | None:
    """A lone axis of pages, which the file does not explain, is depth."""
    unknown = [letter for letter in series.axes if letter not in LETTERS]
    if unknown in (["Q"], ["I"]) and "Z" not in series.axes:
        return series.axes.replace(unknown[0], "Z")
    return None if unknown else series.axes


def _meaning(file: tifffile.TiffFile, page: Any, request: Request) -> Callable[[np.ndarray], np.ndarray] | None:
    """From stored values to what they stand for, if that differs. ImageJ's colour tables are for display only."""
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not file.is_imagej and not request.indices:
        palette = page.colormap.T
        is_8_bit = (palette % 257 == 0).all() or (palette % 256 == 0).all()
        table = colours_of((palette >> 8).astype(np.uint8) if is_8_bit else palette)
        return lambda values: table[values.astype(np.uint16)]
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and not file.is_imagej and page.dtype.kind in "bu":
        white = page.dtype.type(2**page.bitspersample - 1)
        return lambda values: values ^ white
    return None


def _ome_pixels(file: tifffile.TiffFile, number: int) -> dict[str, Any]:
    images = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
    pixels = (images[min(number, len(images) - 1)] if isinstance(images, list) else images)["Pixels"]
    return {key: value for key, value in pixels.items() if key.startswith(("PhysicalSize", "TimeIncrement"))}


def _spacing(page: Any, header: TiffHeader) -> dict[str, float]:
    if header.ome is not None:  # each axis has its own unit: all are given in that of X
        units = [_MICROMETRES.get(header.ome.get(f"PhysicalSize{axis}Unit", ""), 1) for axis in "XYZ"]
        found = sizes("XYZ", [header.ome.get(f"PhysicalSize{axis}") for axis in "XYZ"])
        return {axis: size * (units["XYZ".index(axis)] / units[0]) for axis, size in found.items()}
    if scale := page.tags.valueof(33550):
        return sizes("XY", scale)
    if matrix := page.tags.valueof(34264):
        return sizes("XY", np.hypot(matrix[:2], matrix[4:6]))
    has_unit = "unit" in (header.imagej or ()) or page.resolutionunit != tifffile.RESUNIT.NONE
    if not header.resolution or (page.resolution == (1, 1) and not has_unit):
        return {}
    return sizes(
        "XYZ",
        [1 / page.resolution[0], 1 / page.resolution[1], *([header.imagej.get("spacing", 1)] if header.imagej else [])],
    )


def _header(file: tifffile.TiffFile, page: Any, number: int) -> TiffHeader:
    resolution = {}
    if 282 in page.tags and 283 in page.tags and all(page.resolution):
        resolution = {"resolution": (page.tags[282].value, page.tags[283].value), "resolutionunit": page.resolutionunit}
    geo = [(tag.code, tag.dtype, tag.count, tag.value, True) for tag in page.tags if tag.code in GEO_TAGS]
    imagej = file.imagej_metadata if file.is_imagej else None
    return TiffHeader(
        resolution, geo, page.tags.valueof(NODATA_TAG), imagej, _ome_pixels(file, number) if file.is_ome else None
    )


def _scaling(path: Path, page: Any, nodata: float | None) -> Callable[[np.ndarray], np.ndarray] | None:
    """GDAL's scale and offset. No-data becomes NaN."""
    text = page.tags.valueof(GDAL_TAG) or ""
    scales, offsets = (
        [float(x) for x in re.findall(rf'role="{role}"[^>]*>([^<]+)<', text)] for role in ("scale", "offset")
    )
    if set(scales) <= {1} and set(offsets) <= {0}:
        return None
    if len(set(scales)) > 1 or len(set(offsets)) > 1:
        raise FileError(path, "its bands have different scales: apply them first, as with gdal_translate -unscale")
    scale, offset = (scales or [1])[0], (offsets or [0])[0]
    return lambda values: np.where(values == nodata, np.nan, values.astype(np.float64) * scale + offset)


def open_tiff(request: Request, content: bytes | None = None) -> Source:
    path = request.path
    with _strictly(path, content) as file:
        images = _images(file)
        number = int(request.choose([str(number) for number in range(len(images))]))
        series, page, last = images[number], images[number].keyframe, file.pages[len(file.pages) - 1]
        header, axes, shape = _header(file, page, number), _axes(series), tuple(series.shape)
        if page.compression not in tifffile.TIFF.DECOMPRESSORS or page.predictor not in tifffile.TIFF.UNPREDICTORS:
            library("imagecodecs", path)
        nodata = None if header.nodata is None else float(header.nodata.replace(",", "."))
        scaling = _scaling(path, page, nodata)
        meaning = scaling or _meaning(file, page, request)
        stored, offset = np.dtype(file.byteorder + series.dtype.char), series.dataoffset
        if max(np.add(last.dataoffsets, last.databytecounts), default=0) > file.filehandle.size:
            raise FileError(path, "it is truncated: its last page ends beyond the file")
        spacing = _spacing(page, header)
        block = ((1,) * len(shape) + tuple(page.chunks))[-len(shape) :]

    def read(path: Path, box: Any = None) -> np.ndarray:
        with _strictly(path, content) as file:
            if box is None:
                values = _images(file)[number].asarray()
            else:
                with _images(file)[number].aszarr(level=0) as store:
                    values = library("zarr", path).open(store, mode="r")[box]
        return meaning(values) if meaning else values

    sample = meaning(np.zeros((), stored)) if meaning else np.zeros((), stored)
    if sample.ndim:  # a palette adds an axis
        return Source(
            path, "TIFF", (*shape, 3), sample.dtype, lambda: read(path), axes and axes + "S", spacing, header=header
        )
    is_raw = offset is not None and not meaning and content is None and page.is_final
    stream = raw_stream(path, offset, shape, stored) if is_raw else Stream(path, shape, sample.dtype, read, block)
    header, nodata = (header._replace(nodata="nan"), None) if scaling and nodata is not None else (header, nodata)
    return Source(
        path,
        "TIFF",
        shape,
        sample.dtype,
        lambda: read(path),
        axes,
        spacing,
        nodata,
        stream,
        header,
        has_siblings=len(images) > 1,
    )
