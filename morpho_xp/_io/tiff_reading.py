"""Reading TIFF: plain, ImageJ, OME, BigTIFF and GeoTIFF."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from . import tiff_meaning
from .model import LETTERS, FileError, Request, Source, library
from .sidecars import read_sidecars
from .streams import Stream, raw_stream


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """tifffile reads what it can of a damaged file, and only logs the rest."""
    complaints: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield complaints
    finally:
        logger.removeFilter(note)


@contextmanager
def _strictly(path: Path, content: bytes | None = None, **flavours: Any) -> Iterator[tifffile.TiffFile]:
    given = path if content is None else io.BytesIO(content)
    with _complaints() as complaints, tifffile.TiffFile(given, **flavours) as file:
        yield file
    for complaint in complaints:
        if lost := re.search(r"failed to read '(.+?)', raised FileNotFound", complaint):
            raise FileError(path, f"a file of its OME image is missing: {lost[1]}")
        if re.search(
            "invalid (page )?offset|corrupt|missing|failed to (read|reshape)|no pages|Tag 270.*offset|ParseError",
            complaint,
        ):
            raise FileError(path, f"it is truncated or damaged: {re.sub('<.*?> ', '', complaint)}")


def _images(file: tifffile.TiffFile) -> list[Any]:
    """A smaller page is a level of a pyramid only if it says so; else it is another image."""
    levels = ((depth, level) for series in file.series for depth, level in enumerate(series.levels))
    return [level for depth, level in levels if not (level.keyframe.is_mask or (depth and level.keyframe.is_reduced))]


def _axes(series: Any) -> str | None:
    """A lone axis of pages, which the file does not explain, is depth."""
    unknown = [letter for letter in series.axes if letter not in LETTERS]
    if unknown in (["Q"], ["I"]) and "Z" not in series.axes:
        return series.axes.replace(unknown[0], "Z")
    return None if unknown else series.axes


def _is_stack_of_pages(file: tifffile.TiffFile) -> bool:
    """Written one at a time, each with a description of its own."""
    layouts = {(each.shape, each.dtype, len(each)) for each in file.series}
    return len(file.series) > 1 and not file.is_ome and len(layouts) == 1 and layouts.pop()[2] == 1


def _files_of(series: Any) -> set[Path]:
    return {Path(page.parent.filehandle.path) for page in series if page is not None} if series.is_multifile else set()


def _mask_band(source: Source, file: tifffile.TiffFile, page: Any) -> Source | None:
    """GDAL's, which is 0 where the image is not valid."""
    shape = (page.imagelength, page.imagewidth)
    few = file.pages[:32] if len(source.shape) - (page.samplesperpixel > 1) == 2 else ()
    number = next((index for index, each in enumerate(few) if each.keyframe.is_mask and each.shape == shape), None)
    path = source.path

    def load() -> np.ndarray:
        with _strictly(path) as file:
            return file.asarray(number)

    return None if number is None else Source(path, "TIFF", shape, np.dtype(bool), load, "YX", stated_axes="YX")


def _flavours(request: Request, content: bytes | None) -> tuple[Path, dict[str, Any]]:
    """The file to open, and what tifffile should not take it for."""
    path = request.path
    with _strictly(path, content) as file:
        if other := re.search(r'<(?:\w+:)?BinaryOnly[^>]*MetadataFile="([^"]+)"', file.ome_metadata or ""):
            master = path.with_name(Path(other[1]).name)
            is_read = content is None and master.is_file() and master.suffix.lower() in (".tif", ".tiff", ".btf")
            return (master, {}) if is_read else (path, {"is_ome": False})
        if content is not None and "FileName=" in (file.ome_metadata or ""):
            return path, {"is_ome": False}
        is_stack = request.dataset is None and not request.is_slice and _is_stack_of_pages(file)
    return path, {"is_shaped": False, "is_imagej": False} if is_stack else {}


def open_tiff(request: Request, content: bytes | None = None) -> Source:
    path, flavours = _flavours(request, content)

    def read(path: Path, box: Any = None) -> np.ndarray:
        with _strictly(path, content, **flavours) as file:
            if box is None:
                values = _images(file)[number].asarray()
            else:
                with _images(file)[number].aszarr(level=0) as store:
                    values = library("zarr", path).open(store, mode="r")[box]
        return meaning(values) if meaning else values

    with _strictly(path, content, **flavours) as file:
        images = _images(file)
        number = int(request.choose([str(number) for number in range(len(images))]))
        series = images[number]
        page = series.keyframe
        last = file.pages[len(file.pages) - 1]
        if page.compression not in tifffile.TIFF.DECOMPRESSORS or page.predictor not in tifffile.TIFF.UNPREDICTORS:
            library("imagecodecs", path)
        if max(np.add(last.dataoffsets, last.databytecounts), default=0) > file.filehandle.size:
            raise FileError(path, "it is truncated: its last page ends beyond the file")
        header = tiff_meaning.header_of(file, page, number)
        stored = np.dtype(file.byteorder + series.dtype.char)
        source = Source(path, "TIFF", tuple(series.shape), stored, lambda: read(path), _axes(series), header=header)
        source.geometry = tiff_meaning.geometry_of(page, header)
        source.other_files = tuple(sorted(_files_of(series)))
        if not request.is_slice:
            read_sidecars(source)
            source.valid = _mask_band(source, file, page)
        if nodata := page.tags.valueof(tiff_meaning.NODATA_TAG):
            source.nodata = float(nodata.replace(",", "."))
        source.has_classes = tiff_meaning.has_classes(page, header, source.geometry)
        meaning = tiff_meaning.meaning_of(path, page, header, source.nodata, request.indices or source.has_classes)
        if source.has_classes:
            header.of_values["colormap"] = page.colormap
        offset = series.dataoffset if page.is_final and not (meaning or content or series.is_multifile) else None
        block = ((1,) * len(source.shape) + tuple(page.chunks))[-len(source.shape) :]

    facts = {"coordinate reference system": any(code >= 34735 for code, *_ in header.geo_tags)}
    facts |= {"calibration of the values": "cf" in (header.imagej or ()), "colour table": source.has_classes}
    source.own_facts = {name for name, is_stated in facts.items() if is_stated}
    sample = meaning(np.zeros((), stored)) if meaning else np.zeros((), stored)
    source.dtype = sample.dtype
    if source.nodata is not None and meaning and sample.dtype.kind == "f":
        source.nodata = np.nan
    if sample.ndim:  # a palette adds an axis
        source.shape += (3,)
        source.axes = source.axes and source.axes + "S"
    elif offset is None:
        source.stream = Stream(path, source.shape, source.dtype, read, block)
    else:
        source.stream = raw_stream(path, offset, source.shape, stored)
    return source


def holds_more(path: Path) -> bool:
    """Smaller copies count, and so do the other files of an OME set."""
    with _complaints(), tifffile.TiffFile(path) as file:
        if "BinaryOnly" in (file.ome_metadata or "") or any(each.is_multifile for each in file.series):
            return True
        return not _is_stack_of_pages(file) and sum(len(each.levels) for each in file.series) > 1
