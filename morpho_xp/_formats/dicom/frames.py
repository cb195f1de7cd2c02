"""What a DICOM header says of each frame: its place, its time, and how stored values become true ones."""

import contextlib
import functools
import importlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import library

# Each tells apart the frames at one place. The first that does counts; a number is its unit in seconds.
TIME_TAGS = {
    "NominalCardiacTriggerDelayTime": 1e-3,
    "FrameReferenceTime": 1e-3,
    "TriggerTime": 1e-3,
    "TemporalPositionTimeOffset": 1.0,
    "FrameAcquisitionDateTime": 1.0,
    "AcquisitionDateTime": 1.0,
    "AcquisitionTime": 1.0,
    "TemporalPositionIndex": None,
    "TemporalPositionIdentifier": None,
    "AcquisitionNumber": None,
    "FrameAcquisitionNumber": None,
    "ContentTime": None,
}
_LITTLE_ENDIAN = ("1.2.840.10008.1.2", "1.2.840.10008.1.2.1")  # the transfer syntaxes without compression
CHANNEL_TAGS = ("EchoTime", "EffectiveEchoTime", "DiffusionBValue", "ReferencedSegmentNumber", "ComplexImageComponent")
_WANTED = (
    *TIME_TAGS,
    *CHANNEL_TAGS,
    *("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing", "ImagerPixelSpacing"),
    *("NominalScannedPixelSpacing", "SpacingBetweenSlices", "SliceLocation", "InstanceNumber"),
    *("RescaleSlope", "RescaleIntercept", "ModalityLUTSequence", "DoseGridScaling", "AcquisitionDate", "FrameTime"),
    *("PixelPaddingValue", "PixelPaddingRangeLimit", "RealWorldValueSlope"),
)


class Pixels(NamedTuple):
    """How a file stores its frames."""

    shape: tuple[int, ...]  # of one frame, as it is read
    dtype: np.dtype
    bits: int
    photometric: str
    offset: int | None  # of the first frame in the file, if they are grey and need no decoder


class Frame(NamedTuple):
    path: Path
    number: int  # within its file
    pixels: Pixels
    tags: dict[str, Any]  # by keyword, each from the nearest place that states it

    def vector(self, keyword: str, count: int) -> np.ndarray | None:
        """A tag's numbers, if it has that many."""
        values = np.ravel(self.tags.get(keyword, ())).astype(float)
        return values if values.size == count and np.isfinite(values).all() else None

    @property
    def position(self) -> np.ndarray | None:
        return self.vector("ImagePositionPatient", 3)

    @property
    def scale(self) -> tuple[float, float]:
        """The slope and the intercept."""
        slope = self.tags.get("DoseGridScaling", self.tags.get("RescaleSlope", 1))
        return float(slope) or 1.0, float(self.tags.get("RescaleIntercept", 0))

    def time(self, keyword: str) -> float | None:
        """A tag of `TIME_TAGS` as a number. Dates and times of day are in seconds."""
        value = self.tags.get(keyword)
        if value is None or not keyword.endswith(("DateTime", "AcquisitionTime", "ContentTime")):
            return None if value is None else float(value)
        day = "" if keyword.endswith("DateTime") else self.tags.get("AcquisitionDate", "20000101")
        with contextlib.suppress(ValueError):
            moment = library("pydicom.valuerep", self.path).DT(f"{day}{value}".replace(":", ""))
            return (moment.replace(tzinfo=None) - np.datetime64("2000", "us").item()).total_seconds()
        return None


@functools.cache
def _wanted_tags() -> list[int]:
    """As numbers, which spares translating a keyword for each file."""
    return list(map(importlib.import_module("pydicom.datadict").tag_for_keyword, _WANTED))


def _stated(item: Any) -> dict[str, Any]:
    """A number that cannot be parsed counts as absent, unless the values depend on it. pydicom warns of it."""
    present = set(map(int, item.keys()))
    found = (item[tag] for tag in _wanted_tags() if tag in present)
    return {each.keyword: each.value for each in found if not each.is_empty and not _is_garbled(each)}


def _is_garbled(element: Any) -> bool:
    values = element.value if element.VM > 1 else [element.value]
    is_text = element.VR in ("DS", "IS") and any(isinstance(each, str) for each in values)
    return is_text and not element.keyword.startswith(("Rescale", "Dose"))


def _of_groups(groups: Any) -> dict[str, Any]:
    """The tags within an item of functional groups. A maker's private groups may repeat them with other values."""
    macros = (element.value[0] for element in groups if element.VR == "SQ" and element.value and not element.is_private)
    return {keyword: value for macro in macros for keyword, value in _stated(macro).items()}


def _pixels_of(path: Path, dataset: Any) -> Pixels:
    photometric = str(dataset.get("PhotometricInterpretation", "MONOCHROME2"))
    allocated = int(dataset.BitsAllocated)
    kind = "ui"[int(dataset.get("PixelRepresentation") or 0)] if "PixelData" in dataset else "f"
    dtype = np.dtype(f"{kind}{-(-allocated // 8)}")
    samples = int(dataset.get("SamplesPerPixel") or 1)
    if photometric == "PALETTE COLOR":
        sample = library("pydicom.pixels", path).apply_color_lut(np.zeros((1, 1), dtype), dataset)
        dtype, samples = sample.dtype, sample.shape[-1]
    shape = (int(dataset.Rows), int(dataset.Columns), *[samples] * (samples > 1))
    is_plain = photometric.startswith("MONO") and samples == 1 and allocated in (8, 16, 32) and kind != "f"
    offset = _offset_of(dataset, math.prod(shape) * dtype.itemsize) if is_plain else None
    return Pixels(shape, dtype, int(dataset.get("BitsStored") or allocated), photometric, offset)


def _offset_of(dataset: Any, frame_bytes: int) -> int | None:
    element = dataset.get_item("PixelData", keep_deferred=True)
    is_whole = getattr(element, "length", None) == frame_bytes * int(dataset.get("NumberOfFrames") or 1)
    return element.value_tell if is_whole and dataset.file_meta.TransferSyntaxUID in _LITTLE_ENDIAN else None


def frames_of(path: Path, dataset: Any) -> Iterator[Frame]:
    pixels = _pixels_of(path, dataset)
    shared: dict[str, Any] = {}
    for item in (dataset.get("DetectorInformationSequence") or ())[:1]:  # nuclear medicine has its place there
        shared |= _stated(item)
    shared |= _stated(dataset)
    for groups in dataset.get("SharedFunctionalGroupsSequence") or ():
        shared |= _of_groups(groups)
    own = dataset.get("PerFrameFunctionalGroupsSequence") or ()
    count = int(dataset.get("NumberOfFrames") or 1)
    first = Frame(path, 0, pixels, shared)
    offsets = _offsets(dataset, first, count)
    for number in range(count):
        tags = shared | (_of_groups(own[number]) if number < len(own) else {})
        if offsets is not None:
            tags["ImagePositionPatient"] = offsets[number]
        yield Frame(path, number, pixels, tags)


def _offsets(dataset: Any, first: Frame, count: int) -> np.ndarray | None:
    """The positions of the frames of a dose grid or a nuclear scan, which states only the first and the distances."""
    orientation = first.vector("ImageOrientationPatient", 6)
    if first.position is None or orientation is None or "PerFrameFunctionalGroupsSequence" in dataset:
        return None
    distances = np.ravel(dataset.get("GridFrameOffsetVector") or ()).astype(float)
    if distances.size < count:
        if "SliceVector" not in dataset or "SpacingBetweenSlices" not in first.tags:
            return None
        distances = np.ravel(dataset.SliceVector) * float(first.tags["SpacingBetweenSlices"])
    return first.position + np.outer(distances - distances[0], np.cross(orientation[:3], orientation[3:]))
