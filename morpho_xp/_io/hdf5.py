"""HDF5 datasets, also behind links."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import attributes
from .model import FileError, Output, Request, Source, library
from .streams import RawTarget, Stream


class Hdf5Header(NamedTuple):
    name: str
    attributes: dict[str, Any]
    of_groups: dict[str, dict[str, Any]]  # above the dataset


def _plain_attributes(item: Any) -> dict[str, Any]:
    """The item's attributes, except those that refer to other objects."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            return all(isinstance(each, str | bytes) for each in value.flat)
        return isinstance(value, str | bytes | np.generic | np.ndarray)

    return {key: value for key, value in item.attrs.items() if is_plain(value)}


def _is_image(item: Any) -> bool:
    return bool(getattr(item, "shape", None)) and item.dtype.kind in "biuf"


def _links(file: Any) -> list[str]:
    names: list[str] = []
    file.visit_links(names.append)
    return names


def _choose(request: Request, file: Any) -> str:
    if request.dataset and _is_image(file.get(request.dataset)):
        return request.dataset.strip("/")
    found: dict[Any, str] = {}
    for name in _links(file):
        item = file.get(name)
        if item is None and (request.dataset or name).strip("/") == name:
            broken = FileError(request.path, f"its link {name} leads to a file or a dataset that is missing")
            if request.dataset:
                raise broken
            found[broken] = name
        elif _is_image(item):
            found.setdefault(item, name)  # once, however many links it has
    images = {name: item for item, name in found.items() if getattr(item, "ndim", 2) > 1}
    images = images or {name: item for item, name in found.items()}
    name = request.choose(images)
    if isinstance(images[name], FileError):
        raise images[name]
    return name


def _files_of(path: Path, dataset: Any) -> set[Path]:
    """HDF5 reads a virtual dataset's missing parts as zeros."""
    home = Path(dataset.file.filename)
    files = {home}
    if dataset.is_virtual:
        for part in dataset.virtual_sources():
            places = (
                [home]
                if part.file_name == "."
                else [home.parent / part.file_name, home.parent / Path(part.file_name).name]
            )
            if place := next(filter(Path.is_file, places), None):
                with library("h5py", path).File(place, "r") as file:
                    if _is_image(inner := file.get(part.dset_name)):
                        files |= _files_of(path, inner)
                        continue
            raise FileError(path, f"a part of its virtual dataset is missing: {part.dset_name} in {part.file_name}")
    return files


def open_hdf5(request: Request) -> Source:
    path = request.path
    with library("h5py", path).File(path, "r") as file:
        name = _choose(request, file)
        dataset = file[name]
        shape, dtype, stored = dataset.shape, dataset.dtype, dataset.chunks
        groups = ["/".join(["", *name.split("/")[:depth]]) or "/" for depth in range(name.count("/") + 1)]
        header = Hdf5Header(name, _plain_attributes(dataset), {each: _plain_attributes(file[each]) for each in groups})
        names = [each.label or (Path(each[0].name).name if len(each) else "") for each in dataset.dims]
        files = _files_of(path, dataset)

    def read(path: Path, box: Any) -> np.ndarray:
        with library("h5py", path).File(path, "r") as file:
            return file[name][box]

    source = Source(path, "HDF5", shape, dtype, lambda: read(path, ()), header=header)
    source.stream = Stream(path, shape, dtype, read, stored)
    source.other_files = tuple(sorted(files - {path}))
    attributes.describe(source, header.attributes, names)
    return source


def holds_more(path: Path) -> bool:
    h5py = library("h5py", path)
    with h5py.File(path, "r") as file:
        names = _links(file)
        leaves = [name for name in names if not any(other.startswith(f"{name}/") for other in names[:99])]
        if len(leaves) != 1:
            return bool(leaves)
        return not (isinstance(file.get(leaves[0], getlink=True), h5py.HardLink) and _is_image(file[leaves[0]]))


def check_hdf5(path: Path, output: Output) -> Output:
    library("h5py", path)
    return output.in_c_order("HDF5")._replace(holds=attributes.HELD)


def create_hdf5(path: Path, output: Output, _: Any) -> RawTarget:
    """The dataset is laid out at once and in one piece, so that workers can fill it without the library's lock."""
    h5py = library("h5py", path)
    header = output.header("HDF5") or Hdf5Header("data", {}, {})
    about = attributes.for_output(output, header.attributes)
    geometry = output.source.geometry
    if geometry.unit and geometry.spacing.keys() >= {"X", "Y"}:
        about.setdefault("element_size_um", [geometry.in_unit("um").spacing.get(letter, 1.0) for letter in "ZYX"])
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with open(path, "w+b") as handle, h5py.File(handle, "w") as file:
        dataset = file.create_dataset(header.name, output.shape, output.dtype, dcpl=layout, fill_time="never")
        dataset.attrs.update(about)
        for group, carried in header.of_groups.items():
            file[group].attrs.update(carried)
        for dimension, letter in zip(dataset.dims, output.axes):
            dimension.label = letter.lower()
        return RawTarget(path, dataset.id.get_offset(), output.shape, output.dtype)
