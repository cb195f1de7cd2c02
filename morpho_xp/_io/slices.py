"""A volume as a folder, or a zip archive, of one picture per slice."""

import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .model import FileError, Output, Request, Source, blamed_on
from .pictures import open_picture
from .streams import Stream

_KINDS = {".tif": "tif", ".tiff": "tif", ".png": "png", ".jpg": "jpg", ".jpeg": "jpg"}
_OUR_NAME = re.compile(r"slice\d+\.tif")


def _natural(name: str) -> list[Any]:
    return [int(part) if turn % 2 else part.casefold() for turn, part in enumerate(re.split(r"(\d+)", name))]


def _series(request: Request, names: list[str]) -> list[str]:
    """The pictures whose names differ in their numbers only. An unnumbered one beside them is a stray."""
    groups: dict[str, list[str]] = {}
    for name in sorted(names, key=_natural):
        kind = _KINDS.get(Path(name).suffix.lower())
        if kind and not any(part.startswith((".", "__MACOSX")) for part in Path(name).parts):
            groups.setdefault(
                f"{re.sub(r'[0-9]+', '#', str(Path(name).with_suffix(''))).casefold()}.{kind}", []
            ).append(name)
    series = {pattern: members for pattern, members in groups.items() if len(members) > 1}
    if groups and not series:  # no numbering to go by
        return [name for members in groups.values() for name in members]
    return series[request.choose(series)]


def _open_slice(request: Request, name: str) -> Source:
    path, content = request.path / name, None
    with blamed_on(path, "read"):
        if not request.path.is_dir():
            with zipfile.ZipFile(request.path) as archive:
                content = archive.read(name)
        if _KINDS[path.suffix.lower()] != "tif":
            return open_picture(Request(path, None, request.indices), content)
        from .tiff_reading import open_tiff

        return open_tiff(Request(path, None, request.indices), content)


def open_slices(request: Request) -> Source:
    if request.path.is_dir():
        names = _series(request, [entry.name for entry in request.path.iterdir() if entry.is_file()])
    else:
        with zipfile.ZipFile(request.path) as archive:
            names = _series(request, archive.namelist())
    first = _open_slice(request, names[0])
    shape, dtype = (len(names), *first.shape), np.dtype(first.dtype.name)
    layout = (first.shape, dtype)

    def one(path: Path, name: str) -> np.ndarray:
        source = _open_slice(request._replace(path=path), name)
        if (source.shape, np.dtype(source.dtype.name)) != layout:
            raise FileError(
                source.path, f"it is {source.shape} {source.dtype.name}, but {names[0]} is {layout[0]} {dtype}"
            )
        return source.read()

    def read(path: Path, box: Any) -> np.ndarray:
        if not isinstance(box[0], slice):
            return one(path, names[box[0]])[box[1:]]
        out = np.empty(np.broadcast_to(0, shape)[box].shape, dtype)
        for layer, name in enumerate(names[box[0]]):
            out[layer] = one(path, name)[box[1:]]
        return out

    axes = None if first.axes is None or "Z" in first.axes else f"Z{first.axes}"
    source = Source(
        request.path, "slices", shape, dtype, lambda: read(request.path, (slice(None),)), axes, first.spacing
    )
    source.nodata = first.nodata
    source.stream = Stream(request.path, shape, dtype, read, (1, *first.shape))
    source.header = first
    return source


def check_slices(path: Path, output: Output) -> Output:
    if len(output.shape) < 3 or not output.axes.startswith(("Z", "T", "X")):
        raise FileError(
            path, "a name without an extension means a folder of slices, but this is no stack: add one, such as .tif"
        )
    return output._replace(dtype=np.dtype(np.uint8)) if output.dtype == bool else output


def write_slices(path: Path, output: Output, values: np.ndarray) -> None:
    from .tiff_writing import write_tiff

    each = output._replace(
        shape=output.shape[1:], axes=output.axes[1:], source=output.header("slices") or output.source
    )
    path.mkdir()
    for number, layer in enumerate(values):
        write_tiff(path / f"slice{number:0{max(4, len(str(len(values))))}}.tif", each, layer)


def is_our_folder(path: Path) -> bool:
    return all(_OUR_NAME.fullmatch(entry.name) for entry in path.iterdir())
