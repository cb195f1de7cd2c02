"""A volume as a folder, or a zip archive, of one picture per slice."""

import itertools
import os
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._common.wording import option
from ..._runtime.notices import mention_once
from .. import unsupported
from ..errors import FileError, as_file_error
from ..model import Output, Request, Source, ValueSummary
from ..pictures import open_picture
from ..registry import DICOM, ZARR, call
from ..streams import Stream
from ..zarr.nodes import root_in_archive
from . import series

_OUR_NAME = re.compile(r"slice\d+\.tif")


def _holds_dicom(folder: Path, names: list[str]) -> bool:
    """Whether DICOM files, which may have any name, outnumber each series of pictures, such as a viewer's icons."""

    def is_dicom(name: str) -> bool:
        return name.lower().endswith(".dcm") or unsupported.is_dicom(folder / name)

    groups = series.by_pattern(names).values()
    most = max((len(each) for each in groups if Path(each[0]).suffix.lower() in series.KINDS), default=1)
    others = [name for name in names if Path(name).suffix.lower() not in series.KINDS and name[0] != "."]
    return len(others) >= most and len(list(itertools.islice(filter(is_dicom, others), most))) == most


class _Slices:
    """The pictures of a folder or an archive. An archive's list of files is read once in each process."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.place = request.path.absolute()  # workers have their own directory
        self.is_archive = not self.place.is_dir()
        self._archives: dict[int, zipfile.ZipFile] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Slices, (self.request._replace(path=self.place),)

    def _content(self, name: str) -> bytes | None:
        if not self.is_archive:
            return None
        if os.getpid() not in self._archives:  # a forked process would share the position in the file
            self._archives = {os.getpid(): zipfile.ZipFile(self.place)}
        return self._archives[os.getpid()].read(name)

    def read_by(self, read: Callable[[Path, bytes | None], np.ndarray | None], name: str) -> np.ndarray | None:
        with as_file_error(path := self.place / name, "read"):
            return read(path, self._content(name))

    def opened(self, name: str, is_read_at_once: bool = False) -> Source:
        path = (self.place if is_read_at_once else self.request.path) / name
        request = Request(path, None, self.request.indices, True, is_read_at_once=is_read_at_once)
        with as_file_error(path, "read"):
            content = self._content(name)
            if series.KINDS[path.suffix.lower()] != "tif":
                return open_picture(request, content)
            from ..tiff.reading import open_tiff

            return open_tiff(request, content)


def _layout(source: Source) -> tuple[Any, ...]:
    return source.shape, np.dtype(source.dtype.name)


def _refuse_strays(slices: _Slices, strays: list[str], first: Source) -> None:
    """A picture like the slices may be one of them, as the first of several copies has no number."""
    for name in strays:
        try:
            is_alike = _layout(slices.opened(name)) == _layout(first)
        except FileError:
            continue
        if is_alike:
            problem = f"{name} is like its slices, but is not numbered as they are: rename it, or move it away"
            raise FileError(slices.request.path, f"{problem}, or choose the slices with {option('dataset', 'a*.tif')}")


def open_archive(request: Request) -> Source:
    """A zip archive holds slices or a Zarr store."""
    with zipfile.ZipFile(request.path) as archive:
        names = archive.namelist()
        if root_in_archive(names) is not None:
            return call(ZARR.open, request)
        others = [name for name in names if Path(name).suffix.lower() not in series.KINDS and name[-1] != "/"]
        for name in others[:9] * (2 * len(others) > len(names)):
            with archive.open(name) as file:
                if file.read(132)[128:] == b"DICM" or name.lower().endswith(".dcm"):
                    raise FileError(request.path, "it is a zip archive of DICOM files: unpack it, and give the folder")
    return _open_series(request, names)


def open_slices(request: Request) -> Source:
    names = [entry.name for entry in request.path.iterdir() if entry.is_file()]
    if _holds_dicom(request.path, names) or "DICOMDIR" in map(str.upper, names):
        return call(DICOM.open, request)
    return _open_series(request, names)


def _calibration(source: Source) -> tuple[Any, ...]:
    return source.geometry.spacing, source.geometry.units, str(source.nodata)


def _open_series(request: Request, listed: list[str]) -> Source:
    slices, members = _Slices(request), series.members(request, listed)
    first = slices.opened(members[0])
    if len(first.other_files) > 1:  # one OME image, which says itself where each file belongs
        if extra := set(members) - {file.name for file in first.other_files}:
            raise FileError(request.path, f"it holds several OME images, as {min(extra)} shows: name a file of one")
        return first
    if request.dataset is None:
        _refuse_strays(slices, series.strays(listed, members), first)
    names, ambiguity = series.in_order(request, members)
    first = first if names[0] == members[0] else slices.opened(names[0])
    shape, dtype = (len(names), *first.shape), np.dtype(first.dtype.name)
    layout, calibration, read_if_alike = _layout(first), _calibration(first), first.read_if_alike

    def one(path: Path, name: str) -> np.ndarray:
        if read_if_alike and (values := slices.read_by(read_if_alike, name)) is not None:
            return values
        source = slices.opened(name, is_read_at_once=True)
        if _layout(source) != layout:
            raise FileError(
                source.path, f"it is {source.shape} {source.dtype.name}, but {names[0]} is {layout[0]} {dtype}"
            )
        if _calibration(source) != calibration:
            unlike = f"{path}: not all of its slices have the pixel size and no-data of {names[0]}, which count for all"
            mention_once(unlike, unlike)
        return source.read()

    def read(path: Path, box: Any) -> np.ndarray:
        if not isinstance(box[0], slice):
            return one(path, names[box[0]])[box[1:]]
        out = np.empty(np.broadcast_to(0, shape)[box].shape, dtype)
        for layer, name in enumerate(names[box[0]]):
            out[layer] = one(path, name)[box[1:]]
        return out

    axes = None if first.axes is None or "Z" in first.axes else f"Z{first.axes}"
    stream = Stream(request.path, shape, dtype, read, (1, *first.shape))
    source = Source(request.path, "slices", shape, dtype, lambda: read(request.path, (slice(None),)), axes)
    kept = (
        "geometry",
        "nodata",
        "has_classes",
        "has_alpha",
        "palette",
        "own_facts",
        "dropped_metadata",
        "size_note",
        "channel_names",
    )
    about = {name: getattr(first, name) for name in kept}
    about["own_parts"] = tuple(request.path / name for name in names) if request.path.is_dir() else None
    return replace(source, stream=stream, header=first, notes=[*first.notes, *filter(None, [ambiguity])], **about)


def _one_slice(output: Output) -> Output:
    """The output for one slice. If the source is a folder of slices too, their header is kept."""
    source = output.header("slices") or output.source
    return output._replace(shape=output.shape[1:], axes=output.axes[1:], source=source)


def check_slices(path: Path, output: Output) -> Output:
    from ..tiff.writing import check_tiff

    stacked = next((letter for letter in "ZT" if letter in output.axes), None)
    if len(output.shape) < 3 or not stacked:
        raise FileError(
            path, "a name without an extension means a folder of slices, but this is no stack: add one, such as .tif"
        )
    stacked = output.axes[0] if output.axes[0] in "ZT" else stacked
    output = output._replace(dtype=np.dtype(np.uint8)) if output.dtype == bool else output
    output = output.turned(path, "slices", stacked + output.axes.replace(stacked, ""))
    each = check_tiff(path.with_name("slice.tif"), _one_slice(output))
    output = output.turned(path, "slices", stacked + each.axes)
    return output._replace(dtype=each.dtype, holds=each.holds, unnamed=stacked.strip("Z"))


def write_slices(path: Path, output: Output, values: np.ndarray) -> None:
    from ..tiff.writing import finish_tiff, write_tiff

    path.mkdir()
    summary = ValueSummary.of(values, with_range=False)
    for number, layer in enumerate(values):
        file = path / f"slice{number:0{max(4, len(str(len(values))))}}.tif"
        write_tiff(file, _one_slice(output), layer)
        finish_tiff(file, _one_slice(output), summary)


def holds_more(path: Path) -> bool:
    """Whether the folder holds anything but slices that we wrote."""
    import tifffile

    from ..tiff.writing import SOFTWARE

    def is_ours(file: Path) -> bool:
        with tifffile.TiffFile(file) as opened:
            return opened.pages.first.software == SOFTWARE

    return not all(_OUR_NAME.fullmatch(entry.name) and is_ours(entry) for entry in path.iterdir())
