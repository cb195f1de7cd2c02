"""MetaImage, and for reading DICOM, through SimpleITK and in its arrays' order: time, Z, Y, X, components."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .geometry import WORLD, Geometry
from .model import PLACE, PLAIN_TYPES, FileError, Output, Request, Source, data_file_for, library, text_of
from .streams import Stream

_READERS = {"MetaImage": "MetaImageIO", "DICOM": "GDCMImageIO"}


def _itk(path: Path) -> Any:
    itk = library("SimpleITK", path, "itk")
    itk.ProcessObject.SetGlobalWarningDisplay(False)
    return itk


@contextlib.contextmanager
def _reader(path: Path, format: str) -> Iterator[Any]:
    reader = _itk(path).ImageFileReader()
    reader.SetImageIO(_READERS[format])
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
        yield reader
    except RuntimeError:  # whose words are those of ITK's source files
        raise FileError(path, f"it is not a {format} image, or it is truncated or damaged") from None


def _open(path: Path, format: str) -> Source:
    itk = _itk(path)
    with _reader(path, format) as reader:
        rank = reader.GetDimension()
        components = reader.GetNumberOfComponents()
        shape = (*reader.GetSize()[::-1], *[components] * (components > 1))
        dtype = itk.GetArrayFromImage(itk.Image([1, 1], reader.GetPixelID())).dtype
        steps = np.reshape(reader.GetDirection(), (rank, rank)) * reader.GetSpacing()
        geometry = Geometry.of_steps(dict(zip(WORLD, steps.T)), reader.GetOrigin(), "mm")
        header = {key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys() if not key.startswith("ITK_")}

    def load() -> np.ndarray:
        with _reader(path, format) as reader:
            return itk.GetArrayFromImage(reader.Execute())

    axes = "XYZT"[:rank][::-1] + ("S" if format == "DICOM" else "C") * (components > 1) if rank <= 4 else None
    return Source(path, format, shape, dtype, load, axes, geometry, header=header)


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """Discard standard error for a while, because MetaImage's parser prints its complaints itself."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def open_metaimage(request: Request) -> Source:
    path = request.path
    with _silenced():
        source = _open(path, "MetaImage")
    with open(path, "rb") as file:
        start = file.read(1 << 16)
    found = re.search(rb"(?m)^ElementDataFile *= *(.*?)\r?\n", start)
    name = text_of(found[1]).strip() if found else ""
    if found and not name.startswith("LIST") and "%" not in name:
        data = path if name.upper() == "LOCAL" else path.parent / name
        if not data.is_file():
            raise FileError(path, f"its data file {name} is missing")
        size = data.stat().st_size - found.end() * (data == path)
        packed = re.search(rb"(?m)^CompressedDataSize *= *(\d+)", start)
        needed = int(packed[1]) if packed else 0 if re.search(rb"CompressedData *= *[Tt]", start) else source.bytes
        if size < needed:
            raise FileError(data, f"it is truncated: {size:,} bytes of {needed:,}")
        source.other_files = (data,)
    return source


def check_metaimage(path: Path, output: Output) -> Output:
    _itk(path)
    output = output.stored_as(path, "MetaImage", PLAIN_TYPES)
    if path.suffix.lower() == ".mhd":
        output = output._replace(data_file=data_file_for(path, ".raw"))
    space = "TZYX" if "T" in output.axes else "ZYX" if "Z" in output.axes else "YX"
    channel = next((letter for letter in "CS" if output.side(letter) > 1), "")
    return output.turned(path, "MetaImage", space + channel, fills=True).holding(PLACE, "mm")


def write_metaimage(path: Path, output: Output, values: np.ndarray) -> None:
    itk = _itk(path)
    image = itk.GetImageFromArray(values, isVector=output.axes[-1] in "CS")
    rank = image.GetDimension()
    geometry = output.source.geometry.in_unit("mm")
    steps = np.eye(4)
    steps[:3, :3] = np.transpose(list(map(geometry.step, WORLD)))
    sizes = np.linalg.norm(steps, axis=0)
    direction = (steps / sizes)[:rank, :rank]
    image.SetSpacing(sizes[:rank].tolist())
    image.SetOrigin([*geometry.origin, 0][:rank])
    if abs(np.linalg.det(direction)) > 1e-3:  # a plane may stand on edge
        image.SetDirection(direction.ravel().tolist())
    header = output.header("MetaImage") if output.is_grey else None
    for key, value in (header or {}).items():
        with contextlib.suppress(TypeError):  # text in no known encoding
            image.SetMetaData(key, value)
    # ITK goes by the exact extension, and names the data file after the header.
    draft = path.with_name(output.data_file.removesuffix("raw") + "mhd" if output.data_file else "draft.mha")
    try:
        itk.WriteImage(image, str(draft), useCompression=False)
    except RuntimeError:
        raise OSError("ITK failed, as it does on a full disk") from None
    if draft.with_name(output.data_file or draft.name).stat().st_size < values.nbytes:
        raise OSError("not all of it reached the disk")
    draft.replace(path)


def open_dicom_file(request: Request) -> Source:
    return _open(request.path, "DICOM")


def _even_step(path: Path, slices: Sequence[Source]) -> np.ndarray:
    steps = np.diff([each.geometry.origin for each in slices], axis=0)
    step = np.median(steps, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    if lengths.min() < 1e-6:
        raise FileError(
            path, "several slices lie at one place, as with echoes or time points: put each set in a folder"
        )
    worst = int(np.linalg.norm(steps - step, axis=1).argmax())
    if np.linalg.norm(steps[worst] - step) > 0.1 * np.linalg.norm(step):
        gap = f"{lengths[worst]:g} mm after {slices[worst].path.name}, and mostly {np.linalg.norm(step):g} mm"
        raise FileError(path, f"a slice is missing, or they are unevenly spaced: {gap}")
    return steps.mean(axis=0)


def open_dicom_series(request: Request) -> Source:
    """Each slice is read alone, since each may have its own scale."""
    path = request.path
    finder = _itk(path).ImageSeriesReader
    chosen = request.choose(finder.GetGDCMSeriesIDs(str(path)))
    slices = [_open(Path(name), "DICOM") for name in finder.GetGDCMSeriesFileNames(str(path), chosen)]
    first = slices[0]
    if len(slices) == 1:
        return first
    for each in slices:
        if each.shape != (1, *first.shape[1:]):
            raise FileError(each.path, f"it is {each.shape}, but a slice of this series is {(1, *first.shape[1:])}")
    names = [each.path.name for each in slices]
    shape = (len(names), *first.shape[1:])
    dtype = np.result_type(*{each.dtype for each in slices})

    def read(path: Path, box: Any) -> np.ndarray:
        if not isinstance(box[0], slice):
            return _open(path / names[box[0]], "DICOM").read()[0][box[1:]]
        return np.array([_open(path / name, "DICOM").read()[0][box[1:]] for name in names[box[0]]], dtype)

    steps = {"X": first.geometry.step("X"), "Y": first.geometry.step("Y"), "Z": _even_step(path, slices)}
    geometry = Geometry.of_steps(steps, first.geometry.origin, "mm")
    stream = Stream(path, shape, dtype, read, first.shape)
    return replace(
        first,
        path=path,
        shape=shape,
        dtype=dtype,
        load=lambda: read(path, (slice(None),)),
        geometry=geometry,
        stream=stream,
    )
