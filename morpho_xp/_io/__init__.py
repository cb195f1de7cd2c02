"""Image files, each through its own field's library. Modules load on first use, to keep short jobs short."""

import importlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._typing import Shape
from .model import LETTERS, SPATIAL, FileError, Output, Request, Source, blamed_on
from .zarr_stores import is_store

__all__ = ["Writer", "choose_axes", "open_source"]


class Format(NamedTuple):
    """Functions by "module.name". `create` gives a target that is filled box by box, and stands in for `write`."""

    extensions: str
    open: str
    check: str | None = None
    write: str | None = None
    create: str | None = None


SLICES = Format("", "slices.open_slices", "slices.check_slices", "slices.write_slices")
ZARR = Format(".zarr", "zarr_stores.open_zarr", "zarr_stores.check_zarr", create="zarr_stores.create_zarr")
FORMATS = (
    Format(
        ".tif .tiff .btf .tf8",
        "tiff_reading.open_tiff",
        "tiff_writing.check_tiff",
        "tiff_writing.write_tiff",
        "tiff_writing.create_tiff",
    ),
    Format(".png", "pictures.open_picture", "pictures.check_png", "pictures.write_png"),
    Format(".jpg .jpeg", "pictures.open_picture"),
    Format(".npy", "arrays.open_npy", None, "arrays.write_npy", "arrays.create_npy"),
    Format(".npy.gz", "arrays.open_npy", None, "arrays.write_npy"),
    Format(".npz", "arrays.open_npz", None, "arrays.write_npz"),
    Format(".nii .nii.gz", "nifti.open_nifti", "nifti.check_nifti", "nifti.write_nifti"),
    Format(".mrc .map .mrcs .rec .mrc.gz .map.gz", "mrc.open_mrc", "mrc.check_mrc", "mrc.write_mrc"),
    Format(".nrrd .nhdr", "nrrd.open_nrrd", "nrrd.check_nrrd", "nrrd.write_nrrd"),
    Format(".fits .fit .fts .fits.gz", "fits.open_fits", "fits.check_fits", "fits.write_fits"),
    Format(".h5 .hdf5 .hdf", "hdf5.open_hdf5", "hdf5.check_hdf5", create="hdf5.create_hdf5"),
    ZARR,
    Format(".zip", "slices.open_slices"),
)


def _call(function: str, *args: Any) -> Any:
    module, name = function.split(".")
    return getattr(importlib.import_module(f".{module}", __name__), name)(*args)


def _format_of(path: Path) -> Format:
    for format in FORMATS:
        if path.name.lower().endswith(tuple(format.extensions.split())):
            return format
    if path.suffix.lower() == ".raw":
        raise FileError(path, "raw values have no shape or type: give the header (.nhdr) that describes them")
    known = " ".join(format.extensions.split()[0] for format in FORMATS)
    raise FileError(path, f"its extension is none that is known: {known}")


def open_source(name: str | Path, dataset: str | None = None, indices: bool = False) -> Source:
    """Read a header. `name` may be FILE::DATASET."""
    path = Path(name)
    if "::" in str(name) and not path.exists():
        file, _, dataset = str(name).rpartition("::")
        path = Path(file)
    with blamed_on(path, "read"):
        path.stat()
        format = (ZARR if is_store(path) else SLICES) if path.is_dir() else _format_of(path)
        source: Source = _call(format.open, Request(path, dataset, indices))
    if source.dtype.kind not in "biuf" or source.dtype.itemsize > 8:
        raise FileError(path, f"its values are {source.dtype}, not real numbers of up to 64 bits")
    if not source.shape or 0 in source.shape:
        raise FileError(path, f"it holds no image: its shape is {source.shape}")
    source.dtype = np.dtype(source.dtype.name)
    return source


def choose_axes(source: Source, given: str | None = None) -> str:
    """Set the axes from `given`, else from the file, else from a shape that leaves no doubt."""
    shape = source.shape
    if given is not None:
        axes = given.upper()
        if (
            len(axes) != len(shape)
            or len(set(axes)) != len(axes)
            or set(axes) - set(LETTERS)
            or not set(axes) & set(SPATIAL)
        ):
            raise ValueError(
                f"--axes needs a different letter of TCZYX for each axis of {source.path}, {shape}; got {given}"
            )
    elif source.axes:
        axes = source.axes
    elif (
        source.doubt
        or (len(shape) == 3 and shape[-1] in (3, 4))
        or len(shape) > 5
        or any(side > 1 for side in shape[:-3])
    ):
        cause = source.doubt or "it does not say which axes are space, time or channels"
        example = {3: "ZYX, TYX or YXC", 4: "TZYX, CZYX or ZYXC"}.get(len(shape), "TCZYX")
        raise FileError(source.path, f"{cause}, shape {shape}: name them with --axes, as in {example}")
    else:
        axes = "TCZYX"[-len(shape) :]
    source.axes = axes
    return axes


class Writer:
    """An output whose format is known to hold the result."""

    def __init__(self, path: Path, output: Output) -> None:
        self.path, self.format = path, _format_of(path) if path.suffix else SLICES
        if not (self.format.write or self.format.create):
            raise FileError(path, f"{path.suffix} is read but not written: write .png or .tif instead")
        self.output: Output = _call(self.format.check, path, output) if self.format.check else output

    @property
    def streams(self) -> bool:
        return self.format.create is not None

    def create(self, draft: Path, chunks: Shape | None) -> Any:
        assert self.format.create
        with blamed_on(self.path, "write"):
            return _call(self.format.create, draft, self.output, chunks)

    def write(self, draft: Path, values: np.ndarray) -> None:
        values = values.astype(self.output.dtype, copy=False)
        with blamed_on(self.path, "write"):
            if self.format.write:
                _call(self.format.write, draft, self.output, values)
            else:
                self.create(draft, None)[(slice(None),) * values.ndim] = values
