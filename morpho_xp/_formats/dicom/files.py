"""Finding the files of one DICOM series: a single file, a folder, or what a DICOMDIR lists."""

import fnmatch
import re
from pathlib import Path
from typing import Any, NamedTuple

from .. import unsupported
from ..errors import FileError, as_file_error, library
from ..model import Request, Source
from ..slices import series
from .frames import Frame, frames_of
from .values import read_dataset
from .volumes import volume_of

_PIXEL_TAGS = (0x7FE00010, 0x7FE00008, 0x7FE00009)  # integers, floats and doubles
_UNDEFINED_LENGTH = 0xFFFFFFFF
_NOT_AN_IMAGE = "it is not a DICOM image"


class _File(NamedTuple):
    path: Path
    series: str | None  # None if the header does not get that far
    description: str = ""
    frames: tuple[Frame, ...] = ()
    problem: str | None = None  # why it has no frames


def _shortfall(path: Path, dataset: Any) -> str | None:
    """What is wrong with the pixels of a file that should have them."""
    tag = next((tag for tag in _PIXEL_TAGS if tag in dataset), None)
    if tag is None:
        return "it is truncated, or its pixels have been removed"
    element = dataset.get_item(tag, keep_deferred=True)
    if (
        getattr(element, "length", _UNDEFINED_LENGTH) == _UNDEFINED_LENGTH
        or dataset.file_meta.TransferSyntaxUID.is_deflated
    ):
        return None
    size, needed = path.stat().st_size, element.value_tell + element.length
    return f"it is truncated: {size:,} bytes of {needed:,}" if size < needed else None


def _examine(path: Path) -> _File:
    """Read a header. A valid file that is no image, such as a report, has neither frames nor a problem."""
    library("pydicom", path)
    start = unsupported.start_of(path)
    # Without a preamble, a file begins with a tag of group 2 or 8, in either byte order.
    if start[128:] != b"DICM" and start[:2] not in (b"\2\0", b"\x08\0", b"\0\x08"):
        with as_file_error(path, "read"), open(path, "rb"):
            return _File(path, None, problem=_NOT_AN_IMAGE if any(start) else "it is empty or truncated")
    uid = None
    try:
        with as_file_error(path, "read"):
            dataset = read_dataset(path, defer_size=1024)
            uid = str(dataset.get("SeriesInstanceUID") or "") or None
            kind = dataset.file_meta.get("MediaStorageSOPClassUID") or dataset.get("SOPClassUID")
            if not any(tag in dataset for tag in _PIXEL_TAGS) and kind and "Image Storage" not in kind.name:
                is_cut = "Rows" in dataset or not len(dataset)
                return _File(path, uid, kind.name, problem="it is truncated" if is_cut else None)
            if "Rows" not in dataset and any(tag in dataset for tag in _PIXEL_TAGS):
                return _File(path, uid, problem="its header does not give the shape of its pixels")
            if problem := _shortfall(path, dataset):
                return _File(path, uid, problem=problem)
            about = (dataset.get("SeriesDescription"), dataset.get("ProtocolName"))
            return _File(
                path, uid or "", str(next(filter(None, about), "")), tuple(frames_of(path.absolute(), dataset))
            )
    except FileError as error:
        return _File(path, uid, problem=error.problem)


def _listed_in(directory: Path) -> list[Path]:
    """The files that a DICOMDIR names. Discs are often mounted with their names in lower case."""
    with as_file_error(directory, "read"):
        records = read_dataset(directory).DirectoryRecordSequence
        listed = [record["ReferencedFileID"] for record in records if "ReferencedFileID" in record]
    files = []
    for element in listed:
        name = "/".join(element.value) if element.VM > 1 else str(element.value)
        if name.startswith("/") or ".." in name.split("/"):
            raise FileError(directory, f"it lists a file outside its own folder: {name}")
        found = next((file for each in (name, name.lower()) if (file := directory.parent / each).is_file()), None)
        if found is None:
            raise FileError(directory, f"a file that it lists is missing: {name}")
        files.append(found)
    return files


def _files_in(request: Request) -> tuple[list[_File], bool]:
    """The candidates, and whether each of them was meant to be DICOM."""
    path = request.path
    if not path.is_dir():
        return list(map(_examine, _listed_in(path))), True
    names = sorted((x.name for x in path.iterdir() if x.is_file() and x.name[0] != "."), key=series.natural_order)
    if is_chosen := series.is_chosen_by_hand(request):
        names = fnmatch.filter(names, request.dataset or "")
    files = [_examine(path / name) for name in names if name.upper() != "DICOMDIR"]
    directory = next((path / name for name in names if name.upper() == "DICOMDIR"), None)
    if directory and not any(file.frames for file in files):
        return list(map(_examine, _listed_in(directory))), True
    return files, is_chosen


def _choose(request: Request, files: list[_File]) -> str:
    """A series goes by its UID, or by its description if that is its own."""
    about = {str(file.series): file.description for file in files if file.frames}
    about = dict(sorted(about.items(), key=lambda pair: series.natural_order(pair[0])))
    if series.is_chosen_by_hand(request):
        request = request._replace(dataset=None)
    described = [uid for uid, description in about.items() if description == request.dataset]
    return described[0] if len(described) == 1 else request.choose(about, about)


def _name_pattern(path: Path) -> str:
    return re.sub("[0-9]+", "#", path.name).lower()


def _open_series(request: Request) -> Source:
    files, are_all_meant = _files_in(request)
    broken = [file for file in files if file.problem]
    chosen = _choose(request, files) if any(file.frames for file in files) or not broken else None
    members = [file for file in files if file.frames and file.series == chosen]
    patterns = {_name_pattern(file.path) for file in members}
    for file in broken:
        is_dicom = are_all_meant or file.path.suffix.lower() in (".dcm", ".ima") or unsupported.is_dicom(file.path)
        is_of_another = file.series != chosen and any(each.frames and each.series == file.series for each in files)
        if (is_dicom or _name_pattern(file.path) in patterns) and not is_of_another:
            raise FileError(file.path, f"{file.problem}, and the series would lack it")
    if not members:
        raise FileError(request.path, "it holds no DICOM image")
    return volume_of(request.path, [frame for file in members for frame in file.frames])


def open_dicom(request: Request) -> Source:
    path = request.path
    if path.is_dir():
        return _open_series(request)
    file = _examine(path)
    if file.description == "Media Storage Directory Storage":
        return _open_series(request)
    if not file.frames:
        raise FileError(path, file.problem or f"{_NOT_AN_IMAGE}, but of the kind {file.description}")
    return volume_of(path, file.frames)
