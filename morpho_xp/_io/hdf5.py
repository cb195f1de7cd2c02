"""HDF5 datasets. Axes come from their dimension labels, and voxel sizes from ``element_size_um``."""

from pathlib import Path
from typing import Any

import numpy as np

from .model import Output, Request, Source, letters, library, sizes
from .streams import RawTarget, Stream


def open_hdf5(request: Request) -> Source:
    path, h5py, names = request.path, library("h5py", request.path), []

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape and item.dtype.kind in "biuf":
            names.append((name, item.ndim))

    with h5py.File(path, "r") as file:
        file.visititems(note)
        images = [name for name, ndim in names if ndim > 1 or request.dataset] or [name for name, _ in names]
        dataset = file[name := request.choose(images)]
        plain = (str, bytes, np.number, np.ndarray)
        attributes = {
            key: value
            for key, value in dataset.attrs.items()
            if isinstance(value, plain) and not key.endswith(("_LIST", "_LABELS"))
        }
        shape, dtype, stored = dataset.shape, dataset.dtype, dataset.chunks
        axes = letters([each.label for each in dataset.dims]) or letters(
            attributes.get("axes") if isinstance(attributes.get("axes"), str) else None
        )

    def read(path: Path, box: Any) -> np.ndarray:
        with library("h5py", path).File(path, "r") as file:
            return file[name][box]

    voxel = np.ravel(attributes.get("element_size_um", ()))
    source = Source(
        path, "HDF5", shape, dtype, lambda: read(path, ()), axes, sizes("XYZ", voxel[::-1]), header=(name, attributes)
    )
    source.stream, source.has_siblings = Stream(path, shape, dtype, read, stored), len(names) > 1
    return source


def check_hdf5(path: Path, output: Output) -> Output:
    library("h5py", path)
    return output


def create_hdf5(path: Path, output: Output, _: Any) -> RawTarget:
    """The dataset is laid out at once and in one piece, so that workers can fill it without the library's lock."""
    h5py, (name, attributes) = library("h5py", path), output.header("HDF5") or ("data", {})
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with open(path, "w+b") as handle, h5py.File(handle, "w") as file:
        dataset = file.create_dataset(name, output.shape, output.dtype, dcpl=layout, fill_time="never")
        dataset.attrs.update(
            {
                key: value
                for key, value in attributes.items()
                if key != "axes" and (output.is_grey or key == "element_size_um")
            }
        )
        for dimension, letter in zip(dataset.dims, output.axes):
            dimension.label = letter.lower()
        return RawTarget(path, dataset.id.get_offset(), output.shape, output.dtype)
