"""The true values of DICOM frames. pydicom decodes them, and SimpleITK where that lacks the codec."""

import copy
import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, as_file_error, complaints_of, library, relay
from .frames import Frame

_OF_PIXELS = ("Rows", "Columns", "SamplesPerPixel", "PlanarConfiguration", "BitsAllocated", "BitsStored", "HighBit")
_SECONDARY_CAPTURE = "1.2.840.10008.5.1.4.1.1.7"


def read_dataset(path: Path, **options: Any) -> Any:
    """Old files have no preamble, and do not name their transfer syntax."""
    pydicom = library("pydicom", path)
    dataset = pydicom.dcmread(path, force=True, **options)
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, is_little = dataset.original_encoding
        uid = pydicom.uid
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if is_implicit else explicit
    if isinstance(count := dataset.get("NumberOfFrames"), str):  # with letters after its digits
        dataset.NumberOfFrames = int(re.split(r"\D", count.strip())[0] or 1)
    return dataset


def _stored_range(frame: Frame) -> tuple[int, int]:
    count = 2**frame.pixels.bits
    return (-count // 2, count // 2 - 1) if frame.pixels.dtype.kind == "i" else (0, count - 1)


def _is_as_stored(frame: Frame) -> bool:
    return len(frame.pixels.shape) > 2 or (frame.scale == (1, 0) and "ModalityLUTSequence" not in frame.tags)


def dtype_of(frame: Frame) -> np.dtype:
    """The narrowest integer type that holds whatever the frame could store, if its scale is whole, or else float64."""
    if _is_as_stored(frame):
        return frame.pixels.dtype
    if "ModalityLUTSequence" in frame.tags:
        return np.dtype(np.uint16)
    slope, intercept = frame.scale
    if frame.pixels.dtype.kind != "f" and slope % 1 == intercept % 1 == 0:
        low, high = sorted(end * slope + intercept for end in _stored_range(frame))
        for dtype in map(np.dtype, ("u1", "u2", "u4") if low >= 0 else ("i1", "i2", "i4")):
            if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
                return dtype
    return np.dtype(np.float64)


def true_values(frame: Frame, stored: np.ndarray) -> np.ndarray:
    """MONOCHROME1, in which the least value is white, is inverted first."""
    if frame.pixels.photometric == "MONOCHROME1" and stored.dtype.kind != "f":
        stored = sum(_stored_range(frame)) - stored
    if _is_as_stored(frame):
        return stored
    if "ModalityLUTSequence" in frame.tags:
        holder = library("pydicom", frame.path).Dataset()
        holder.ModalityLUTSequence = frame.tags["ModalityLUTSequence"]
        holder.set_original_encoding(False, True, "iso8859")
        return library("pydicom.pixels", frame.path).apply_modality_lut(stored.astype(np.int64), holder)
    slope, intercept = frame.scale
    return stored * np.float64(slope) + intercept


def _by_itk(path: Path, dataset: Any, numbers: Sequence[int]) -> Iterator[np.ndarray]:
    """Each frame goes through a file that says nothing of scales or palettes, so that ITK applies none."""
    pydicom = library("pydicom", path)
    itk = library("SimpleITK", path, "itk")
    itk.ProcessObject.SetGlobalWarningDisplay(False)
    bare = pydicom.Dataset({dataset[key].tag: copy.copy(dataset[key]) for key in _OF_PIXELS if key in dataset})
    bare.file_meta = pydicom.dataset.FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = dataset.file_meta.TransferSyntaxUID
    bare.SOPClassUID, bare.SOPInstanceUID = _SECONDARY_CAPTURE, "1.2"
    bare.PixelRepresentation = dataset.get("PixelRepresentation") or 0
    is_colour = (dataset.get("SamplesPerPixel") or 1) > 1
    bare.PhotometricInterpretation = dataset.PhotometricInterpretation if is_colour else "MONOCHROME2"
    count = int(dataset.get("NumberOfFrames") or 1)
    with tempfile.TemporaryDirectory(prefix="morpho-xp-") as folder:
        for number in numbers:
            frame = pydicom.encaps.get_frame(dataset.PixelData, number, number_of_frames=count)
            bare.add_new("PixelData", "OB", pydicom.encaps.encapsulate([frame]))
            bare.save_as(file := Path(folder, "frame.dcm"), enforce_file_format=True)
            try:
                yield itk.GetArrayFromImage(itk.ReadImage(str(file), imageIO="GDCMImageIO"))[0]
            except RuntimeError:  # whose words are those of ITK's source files
                name = bare.file_meta.TransferSyntaxUID.name
                advice = "if it is valid, decompress it first, as with gdcmconv --raw"
                raise FileError(path, f"its pixels, compressed as {name}, cannot be decoded: {advice}") from None


def _stored_frames(path: Path, numbers: Sequence[int]) -> list[np.ndarray]:
    pixels = library("pydicom.pixels", path)
    dataset = read_dataset(path, defer_size=1 << 20)
    syntax = dataset.file_meta.TransferSyntaxUID
    # From its path, pydicom reads only the frames that are asked for. That needs a file with a whole header.
    is_large = int(dataset.get("NumberOfFrames") or 1) > len(numbers) and dataset.preamble and not syntax.is_deflated
    try:
        frames = list(pixels.iter_pixels(path if is_large else dataset, indices=numbers))
    except (RuntimeError, NotImplementedError, ValueError):
        if not syntax.is_encapsulated:
            raise
        frames = list(_by_itk(path, dataset, numbers))
    if dataset.get("PhotometricInterpretation") == "PALETTE COLOR":
        return [pixels.apply_color_lut(frame, dataset) for frame in frames]
    return frames


def _plain_frame(frame: Frame, offset: int) -> np.ndarray:
    """It spares parsing the header again. The bits above those that are stored may hold anything."""
    shape, dtype, bits, *_ = frame.pixels
    start = offset + frame.number * math.prod(shape) * dtype.itemsize
    stored = np.fromfile(frame.path, dtype.newbyteorder("<"), math.prod(shape), offset=start).reshape(shape)
    unused = 8 * dtype.itemsize - bits
    return stored << unused >> unused if unused > 0 else stored


def read_frames(frames: Sequence[Frame], dtype: np.dtype, window: tuple[Any, ...]) -> np.ndarray:
    """The same window of each frame. A file is opened once for all its frames."""
    values = np.empty((len(frames), *np.broadcast_to(0, frames[0].pixels.shape)[window].shape), dtype)
    places: dict[Path, list[int]] = {}
    for place, frame in enumerate(frames):
        places.setdefault(frame.path, []).append(place)
    for path, wanted in places.items():
        with as_file_error(path, "read"), complaints_of("pydicom") as complaints:
            own = [frames[place] for place in wanted]
            if (offset := own[0].pixels.offset) is None:
                found: Iterable[np.ndarray] = _stored_frames(path, [frame.number for frame in own])
            else:
                found = (_plain_frame(frame, offset) for frame in own)
            for place, stored in zip(wanted, found):
                values[place] = true_values(frames[place], stored[window])
        relay(path, "pydicom", complaints)
    return values
