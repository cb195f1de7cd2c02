"""Reading TIFF: plain, ImageJ, OME, BigTIFF, GeoTIFF and the microscopes' own."""

import functools
import html
import io
import math
import operator
import pickle
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._common.types import Shape
from ..._description.axes import LETTERS
from ..errors import FileError, complaints_of, library, relay
from ..limits import check_planes
from ..model import Request, Source
from ..sidecars import mask_file, read_sidecars
from ..streams import Stream, raw_stream
from . import geotiff, interpretation, micro_manager, pixel_sizes, segments
from .interpretation import TiffHeader

_DAMAGE = "invalid (page )?offset|corrupt|missing|failed to (read|reshape)|no pages|Tag 270.*offset|ParseError"
_SIDE = r'\bSize([XYZCT])="\s*\+?(\d+)'
_OWN_UUID = r'(<(?:\w+:)?OME\b[^>]*?)\sUUID="[^"]*"'
_OF_ONE_SLICE = (269, 273, 279, 285, 297, 306, 324, 325)  # the tags of its name, number, date and place in the file
_NOT_THE_IMAGE = ("Thumbnail", "Label", "Macro")  # a slide scanner's names


def _check_plan(path: Path, file: tifffile.TiffFile) -> None:
    """tifffile makes a list of all the planes that a description names."""
    text = file.ome_metadata or ""
    images = [dict(re.findall(_SIDE, each)) for each in re.findall(r"<(?:\w+:)?Pixels\b[^>]*", text)]
    pages = map(int, re.findall(r'\b(?:PlaneCount|NumPlanes|IFD)="\s*\+?(\d+)', text))
    count = max([0, *pages, *(math.prod(int(sides.get(x, 1)) for x in "ZCT") for sides in images)])
    check_planes(path, count)
    if len(images) == 1:  # a plane that is larger than the pages counts as several
        count = max(count, math.prod(map(int, images[0].values())) // max(file.pages.first.size, 1))
    if "FileName=" not in text and count > file.filehandle.size:
        raise FileError(path, f"it is truncated, or its header is wrong: it claims {count:,} planes")
    if file.is_mmstack:
        plan = file.micromanager_metadata.get("Summary", {})
        check_planes(path, math.prod(int(plan.get(key, 1)) for key in ("Channels", "Slices", "Frames", "Positions")))


@contextmanager
def _strictly(path: Path, content: bytes | None = None, **flavours: Any) -> Iterator[tifffile.TiffFile]:
    """tifffile reads what it can of a damaged file, and only logs the rest."""
    given = path if content is None else io.BytesIO(content)
    with complaints_of("tifffile") as complaints, tifffile.TiffFile(given, **flavours) as file:
        _check_plan(path, file)
        yield file
    complaints = [each for each in complaints if not re.search(micro_manager.OF_THE_PLAN, each)]
    for complaint in complaints:
        if lost := re.search(r"failed to read '(.+?)', raised FileNotFound", complaint):
            raise FileError(path, f"a file of its OME image is missing: {lost[1]}")
        if re.search(_DAMAGE, complaint):
            raise FileError(path, f"it is truncated or damaged: {re.sub('<.*?> ', '', complaint)}")
    relay(path.absolute(), "tifffile", [each for each in complaints if "GDAL_NODATA" not in each])  # we parse that


def _images(file: tifffile.TiffFile) -> list[Any]:
    """A smaller page is a level of a pyramid only if it says so; else it is another image."""
    levels = ((depth, level) for series in file.series for depth, level in enumerate(series.levels))
    return [level for depth, level in levels if not (level.keyframe.is_mask or (depth and level.keyframe.is_reduced))]


def _is_secondary(series: Any) -> bool:
    """Whether it is an overview or a thumbnail of another image."""
    is_of_scanner = series.kind in ("svs", "qpi") and series.name in _NOT_THE_IMAGE
    return is_of_scanner or series.keyframe.is_reduced


def _pyramid(file: tifffile.TiffFile, series: Any) -> list[Any]:
    """The image and its overviews, largest first. tifffile finds those whose factor is 2, 3 or 4."""
    levels = [each for each in series.levels if each is series or file.is_svs or each.keyframe.is_reduced]
    if not file.is_lsm and sum(not _is_secondary(each) for each in _images(file)) == 1:
        reduced = (level for each in file.series for level in each.levels if level.keyframe.is_reduced)
        alike = (
            x for x in reduced if (x.axes, x.dtype) == (series.axes, series.dtype) and x.name not in _NOT_THE_IMAGE
        )
        levels += [each for each in alike if not any(each is level for level in levels)]
    return sorted(levels, key=lambda each: -math.prod(each.shape))


def _has_part_in(file: tifffile.TiffFile, series: Any) -> bool:
    return not series.is_multifile or Path(file.filehandle.path) in _files_of(series)


def _choose(request: Request, file: tifffile.TiffFile) -> int:
    """The number of an image. Overviews and thumbnails have numbers too, but need no choosing against."""
    images = {str(number): each for number, each in enumerate(_images(file))}
    main = {name: each for name, each in images.items() if not _is_secondary(each)}
    candidates = images if request.dataset or not main else main
    if request.dataset is None and len(candidates) > 1:  # an OME description also lists the images of other files
        candidates = {name: x for name, x in main.items() if _has_part_in(file, x)} or candidates
    about = {name: f"{each.name} {'×'.join(map(str, each.shape))}".strip() for name, each in candidates.items()}
    return int(request.choose(candidates, about))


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
    """GDAL's, in the file or beside it, which is 0 where the image is not valid."""
    shape = (page.imagelength, page.imagewidth)
    few = file.pages[:32] if len(source.shape) - (page.samplesperpixel > 1) == 2 else ()
    number = next((index for index, each in enumerate(few) if each.keyframe.is_mask and each.shape == shape), None)
    if number is not None:
        return _one_page(source.path, number, shape)
    if (sidecar := mask_file(source.path)) is None:
        return None
    with _strictly(sidecar) as file:
        if file.pages.first.shape != shape:
            raise FileError(sidecar, f"it is the mask of {source.path.name}, but has not the shape {shape} of one band")
    source.other_files += (sidecar,)
    return _one_page(sidecar, 0, shape)


def _one_page(path: Path, number: int, shape: Shape) -> Source:
    def read(path: Path, box: Any) -> np.ndarray:
        with _strictly(path) as file:
            return segments.read_box(tifffile.TiffPageSeries([file.pages[number].aspage()]), box)

    stream = Stream(path, shape, np.dtype(bool), read)
    return Source(path, "TIFF", shape, stream.dtype, lambda: stream[:, :], "YX", stream=stream)


def _description_elsewhere(file: tifffile.TiffFile, path: Path) -> Path | None:
    """The file that holds this one's OME description: another TIFF, or a companion of XML."""
    other = re.search(r'<(?:\w+:)?BinaryOnly[^>]*MetadataFile="([^"]+)"', file.ome_metadata or "")
    return path.with_name(Path(html.unescape(other[1])).name) if other else None


def _flavours(request: Request, file: tifffile.TiffFile, is_in_archive: bool) -> dict[str, Any]:
    """What tifffile should take the file for, and what not."""
    if master := _description_elsewhere(file, request.path):
        if is_in_archive or file.is_mmstack or not master.is_file():
            return {"is_ome": False}
        if master.suffix.lower() not in (".tif", ".tiff", ".btf"):
            return {"omexml": master.read_text("utf-8-sig")}
        with _strictly(master) as other:  # without its UUID, which would make this file pass for that one
            return {"omexml": re.sub(_OWN_UUID, r"\1", other.ome_metadata or "", count=1)}
    if is_in_archive and "FileName=" in (file.ome_metadata or ""):
        return {"is_ome": False}
    if file.is_stk and file.is_imagej:  # MetaMorph keeps the description of an image that ImageJ once saved
        return {"is_imagej": False}
    is_stack = request.dataset is None and not request.is_slice and _is_stack_of_pages(file)
    return {"is_shaped": False, "is_imagej": False} if is_stack else {}


def _describe_place(source: Source, file: tifffile.TiffFile, page: Any, header: TiffHeader) -> None:
    if header.ome is not None:
        source.geometry = pixel_sizes.of_ome(header.ome)
    elif placed := geotiff.place_of(page):
        source.geometry = placed
    elif header.imagej is None and (stated := pixel_sizes.of_microscope(file)) is not None:
        source.geometry, source.size_note = stated
        source.header = None  # an output then gets a flavour that holds the size
    else:
        source.geometry, source.size_note = pixel_sizes.of_resolution(page, header.imagej, bool(header.resolution))


def _as_overview(source: Source, finest: Any, overview: Any) -> None:
    """The tags of the finest level describe its own pixels."""
    sides = dict(zip(finest.axes, finest.shape))
    factors = {x: sides[x] / side for x, side in zip(overview.axes, overview.shape) if x in "ZYX" and x in sides}
    source.geometry = source.geometry.coarsened(factors)
    source.header = None
    source.valid = None


def open_tiff(request: Request, content: bytes | None = None) -> Source:
    with _strictly(request.path, content) as file:
        master, flavours = _description_elsewhere(file, request.path), _flavours(request, file, content is not None)
        if not flavours:
            return _described(request, file, content, flavours)
    with _strictly(request.path, content, **flavours) as file:
        source = _described(request, file, content, flavours)
        if master and "omexml" in flavours:
            source.other_files = tuple(sorted({*source.other_files, master}))
        elif master and not (file.is_mmstack or file.is_imagej) and len(file.pages) > 1:
            source.axes, source.axes_ambiguity = None, f"its description is in {master.name}, which is missing"
    return source


def _described(request: Request, file: tifffile.TiffFile, content: bytes | None, flavours: dict[str, Any]) -> Source:
    path = request.path

    def values_of(file: tifffile.TiffFile, series: Any, box: Any) -> np.ndarray:
        geotiff.mend_gaps(series.keyframe, nodata)
        if box is None and not is_recording:
            values = series.asarray()
        elif offset is None:
            values = segments.read_box(series, box or (slice(None),) * len(series.shape))
        else:
            values = raw_stream(Path(file.filehandle.path), offset, tuple(series.shape), stored)[box]
        return meaning(values) if meaning else values

    def read(path: Path, box: Any = None) -> np.ndarray:
        with _strictly(path, content, **flavours) as file:
            if is_recording:
                return values_of(file, micro_manager.recorded(request, file.series[0], number)[0], box)
            series = _images(file)[number]
            return values_of(file, _pyramid(file, series)[level] if level else series, box)

    is_recording = bool(file.series) and file.series[0].kind == "mmstack"
    if is_recording:
        number, level = micro_manager.chosen_position(request, file), request.checked_level(1)
        series, note = micro_manager.recorded(request, file.series[0], number)
        images = {0: series, number: series}
    else:
        number, images, note = _choose(request, file), dict(enumerate(_images(file))), None
        pyramid = _pyramid(file, images[number]) if request.level else [images[number]]
        level = request.checked_level(len(pyramid))
        series = pyramid[level]
    is_overview = not level and series.keyframe.is_reduced and not _is_secondary(images[0])
    finest = images[0] if is_overview else images[number]
    page = finest.keyframe
    last = file.pages[len(file.pages) - 1]
    if page.compression not in tifffile.TIFF.DECOMPRESSORS or page.predictor not in tifffile.TIFF.UNPREDICTORS:
        library("imagecodecs", path)
    _check_end(path, file, last)
    header = interpretation.header_of(file, page, number)
    stored = np.dtype(file.byteorder + series.dtype.char)
    source = Source(path, "TIFF", tuple(series.shape), stored, lambda: read(path), _axes(series), header=header)
    source.notes += filter(None, [note])
    _describe_place(source, file, page, header)
    source.other_files = tuple(sorted(_files_of(series)))
    if not request.is_slice:
        read_sidecars(source)
        source.valid = _mask_band(source, file, page)
    if series is not finest:
        _as_overview(source, finest, series)
    source.level = level
    source.nodata = nodata = geotiff.nodata_of(page)
    source.channel_names = interpretation.channel_names(file, page, header)
    source.dropped_metadata = interpretation.dropped_metadata(file, page)
    source.has_classes = interpretation.has_classes(page, header, source.geometry)
    page = series.keyframe if is_overview else page  # a thumbnail has its own kind of values
    meaning = interpretation.meaning_of(path, page, header, nodata, request.indices or source.has_classes)
    if source.has_classes:
        header.of_values["colormap"] = page.colormap
    elif meaning and header.imagej is None and page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        source.palette = interpretation.palette_of(page)
    source.has_alpha = interpretation.has_alpha(page)
    page = series.keyframe
    offset = series.dataoffset if page.is_final and not (content or series.is_multifile or is_recording) else None
    block = segments.block_shape(series) if offset is None else None

    facts = {
        "colour table": header.of_values.get("colormap") is not None,
        "calibration of the values": "cf" in (header.imagej or ()),
    }
    facts["ground control points"] = bool(header.geo_tags) and not source.geometry.is_map
    facts["description of the values"] = "Info" in (header.imagej or ()) or bool(header.of_values["gdal"])
    source.own_facts = {name for name, is_stated in facts.items() if is_stated}
    sample = meaning(np.zeros((), stored)) if meaning else np.zeros((), stored)
    source.dtype = sample.dtype
    if source.nodata is not None and meaning and sample.dtype.kind == "f":
        source.nodata = np.nan
    if sample.ndim:  # a palette adds an axis
        source.shape += (3,)
        source.axes = source.axes and source.axes + "S"
    elif offset is None or meaning:
        source.stream = Stream(path, source.shape, source.dtype, read, block)
    else:
        source.stream = raw_stream(path, offset, source.shape, stored)
    if request.is_read_at_once:
        source.check_fits()
        values = values_of(file, series, None)
        source.load = lambda: values
    elif request.is_slice and len(file.pages) == 1 and not file.is_ome and page.shape == series.shape:
        source.read_if_alike = functools.partial(_read_if_alike, _tags_of(page), nodata, meaning)
    return source


def _tags_of(page: Any) -> bytes:
    return pickle.dumps([(tag.code, tag.value) for tag in page.tags.values() if tag.code not in _OF_ONE_SLICE])


def _read_if_alike(tags: bytes, nodata: Any, meaning: Any, path: Path, content: bytes | None) -> np.ndarray | None:
    """A slice with the same tags has the same description, and making that takes longer than reading a small one."""
    with _strictly(path, content) as file:
        page = file.pages.first
        if len(file.pages) > 1 or _tags_of(page) != tags:
            return None
        _check_end(path, file, page)
        geotiff.mend_gaps(page, nodata)
        return meaning(page.asarray()) if meaning else page.asarray()


def _check_end(path: Path, file: tifffile.TiffFile, last: Any) -> None:
    if max(map(operator.add, last.dataoffsets, last.databytecounts), default=0) > file.filehandle.size:
        raise FileError(path, "it is truncated: its last page ends beyond the file")


def holds_more(path: Path) -> bool:
    """Smaller copies count, and so do the other files of an OME set."""
    with complaints_of("tifffile"), tifffile.TiffFile(path) as file:
        if "BinaryOnly" in (file.ome_metadata or "") or any(each.is_multifile for each in file.series):
            return True
        return not _is_stack_of_pages(file) and sum(len(each.levels) for each in file.series) > 1
