"""MetaImage, through SimpleITK and in its arrays' order: time, Z, Y, X, components."""

import contextlib
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._description.axes import WORLD
from ..errors import FileError, library
from ..geometry import Geometry
from ..limits import DEFLATE, check_room
from ..model import LABEL_MARK, PLACE, PLAIN_TYPES, Output, Request, Source, data_file_for, text_of

_DATA_FILE = rb"(?m)^ElementDataFile *= *(.*?)(?:\r?\n|\Z)"


def _itk(path: Path) -> Any:
    itk = library("SimpleITK", path, "itk")
    itk.ProcessObject.SetGlobalWarningDisplay(False)
    return itk


@contextlib.contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """ITK takes only paths in UTF-8, and crashes on a % in a data file's name, which it gives to printf."""
    with open(path, "rb") as file:
        start = file.read(1 << 16)
    found = re.search(_DATA_FILE, start)
    ranks = re.findall(rb"(?m)^\s*NDims\b(.*)", start[: found.start()] if found else start)
    if not all(re.fullmatch(rb" *[=:] *[1-9]\s*", each) for each in ranks):  # on which it would crash too
        raise FileError(path, "its header is damaged: NDims is no number of axes")
    name = found[1].strip() if found else b""
    is_odd = b"%" in name and not re.fullmatch(rb"[^%]*%\d{0,2}d[^%]*( +\d+){3}", name)
    if not is_odd and str(path).isprintable():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        header = Path(folder, "image" + path.suffix)
        if found and name.upper() != b"LOCAL":
            header.write_bytes(start[: found.start()] + b"ElementDataFile = values\n")
            Path(folder, "values").symlink_to(path.absolute().parent / os.fsdecode(name))
        else:
            header.symlink_to(path.absolute())
        yield header


@contextlib.contextmanager
def _reader(path: Path) -> Iterator[Any]:
    reader = _itk(path).ImageFileReader()
    reader.SetImageIO("MetaImageIO")
    with _plainly_named(path) as plain:
        reader.SetFileName(str(plain))
        try:
            reader.ReadImageInformation()
            yield reader
        except RuntimeError:  # whose words are those of ITK's source files
            raise FileError(path, "it is not a MetaImage image, or it is truncated or damaged") from None


def _open(path: Path) -> Source:
    itk = _itk(path)
    with _reader(path) as reader:
        rank = reader.GetDimension()
        components = reader.GetNumberOfComponents()
        shape = (*reader.GetSize()[::-1], *[components] * (components > 1))
        dtype = itk.GetArrayFromImage(itk.Image([1, 1], reader.GetPixelID())).dtype
        if not np.all(np.abs(reader.GetDirection()) < 1e6):  # ITK would never finish inverting it
            raise FileError(path, "its header is damaged: its TransformMatrix holds no directions")
        steps = np.reshape(reader.GetDirection(), (rank, rank)) * reader.GetSpacing()
        geometry = Geometry.of_steps(dict(zip(WORLD, steps.T)), reader.GetOrigin(), None)
        if rank == 4 and reader.GetSpacing()[3] != 1:
            geometry = replace(geometry, time_step=reader.GetSpacing()[3])
        header = {key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys() if not key.startswith("ITK_")}

    def load() -> np.ndarray:
        with _reader(path) as reader:
            return itk.GetArrayFromImage(reader.Execute())

    axes = "XYZT"[:rank][::-1] + "C" * (components > 1) if rank <= 4 else None
    return Source(
        path, "MetaImage", shape, dtype, load, axes, geometry, header=header, has_classes=LABEL_MARK in header
    )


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
        source = _open(path)
    with open(path, "rb") as file:
        start = file.read(1 << 16)
    if re.search(rb"(?m)^Element(Spacing|Size) *=", start):
        source.assume_millimetres(is_the_rule=True)
    else:  # ITK would make it 1
        source.geometry = replace(source.geometry, spacing={}, direction={})
    found = re.search(_DATA_FILE, start)
    name = text_of(found[1]).strip() if found else ""
    if found and not name.startswith("LIST") and ("%" not in name or (path.parent / name).is_file()):
        data = path if name.upper() == "LOCAL" else path.parent / name
        if not data.is_file():
            raise FileError(path, f"its data file {name} is missing")
        size = data.stat().st_size - found.end() * (data == path)
        packed = re.search(rb"(?m)^CompressedDataSize *= *(\d+)", start)
        needed = int(packed[1]) if packed else 0 if re.search(rb"CompressedData *= *[Tt]", start) else source.bytes
        if size < needed:
            raise FileError(data, f"it is truncated: {size:,} bytes of {needed:,}")
        check_room(path, source.bytes, [data], DEFLATE)
        source.other_files = (data,)
    return source


def check_metaimage(path: Path, output: Output) -> Output:
    _itk(path)
    output = output.stored_as(path, "MetaImage", PLAIN_TYPES)
    if path.suffix.lower() == ".mhd":
        output = output._replace(data_file=data_file_for(path, ".raw"))
    space = "TZYX" if "T" in output.axes else "ZYX" if "Z" in output.axes else "YX"
    channel = next((letter for letter in "CS" if output.side(letter) > 1), "")
    return output.turned(path, "MetaImage", space + channel, fills=True).holding(PLACE | {"time step"}, "mm")


def write_metaimage(path: Path, output: Output, values: np.ndarray) -> None:
    itk = _itk(path)
    rank = len(output.axes.rstrip("CS"))
    image = itk.GetImageFromArray(values[(slice(1),) * rank], isVector=rank < values.ndim)
    geometry = output.source.geometry.in_unit("mm")
    steps = np.diag([1, 1, 1, geometry.time_step or 1.0])
    steps[:3, :3] = np.transpose(list(map(geometry.step, WORLD)))
    sizes = np.linalg.norm(steps, axis=0)
    direction = (steps / sizes)[:rank, :rank]
    image.SetSpacing(sizes[:rank].tolist())
    image.SetOrigin([*geometry.origin, 0][:rank])
    if abs(np.linalg.det(direction)) > 1e-3:  # a plane may stand on edge
        image.SetDirection(direction.ravel().tolist())
    header = output.header("MetaImage") if output.is_grey else None
    for key, value in ((header or {}) | ({LABEL_MARK: "true"} if output.is_labels else {})).items():
        with contextlib.suppress(TypeError):  # text in no known encoding
            image.SetMetaData(key, value)
    # ITK writes only the header, for one pixel: it would give the path of a data file to printf.
    with tempfile.TemporaryDirectory() as folder:
        itk.WriteImage(image, draft := os.path.join(folder, "draft.mha"), useCompression=False)
        lines = Path(draft).read_bytes().partition(b"ElementDataFile = LOCAL\n")[0]
    sides = " ".join(map(str, values.shape[:rank][::-1]))
    lines = re.sub(rb"(?m)^DimSize = .*", f"DimSize = {sides}".encode(), lines)
    path.write_bytes(lines + f"ElementDataFile = {output.data_file or 'LOCAL'}\n".encode())
    with open(path.with_name(output.data_file or path.name), "ab") as file:
        file.write(np.ascontiguousarray(values).data)
