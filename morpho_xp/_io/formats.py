"""The table of formats. Their modules load on first use, to keep short jobs short."""

import importlib
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .model import SPATIAL, FileError, Request, Source, blamed_on
from .streams import raw_stream
from .zarr_stores import is_store


class Format(NamedTuple):
    """Functions by "module.name". `create` gives a target that is filled box by box, and stands in for `write`."""

    name: str
    extensions: str
    open: str
    check: str | None = None
    write: str | None = None
    create: str | None = None
    holds_more: str | None = None  # than one image


SLICES = Format(
    "slices", "", "slices.open_slices", "slices.check_slices", "slices.write_slices", None, "slices.holds_more"
)
ZARR = Format(
    "Zarr",
    ".zarr",
    "zarr_stores.open_zarr",
    "zarr_stores.check_zarr",
    None,
    "zarr_stores.create_zarr",
    "zarr_stores.holds_more",
)
_TIFF = ("tiff_writing.check_tiff", "tiff_writing.write_tiff", "tiff_writing.create_tiff", "tiff_reading.holds_more")
_MRC = " ".join(
    name + end
    for end in ("", ".gz", ".bz2")
    for name in (".mrc", ".map", ".mrcs", ".rec", ".st", ".ali", ".preali", ".ccp4")
)
_FITS = " ".join(name + end for end in ("", ".gz") for name in (".fits", ".fit", ".fts"))
FORMATS = (
    Format("TIFF", ".tif .tiff .btf .tf8 .tf2 .gtiff .geotiff", "tiff_reading.open_tiff", *_TIFF),
    Format("TIFF", ".lsm .stk .svs .qptiff", "tiff_reading.open_tiff"),
    Format("PNG", ".png", "pictures.open_picture", "pictures.check_png", "pictures.write_png"),
    Format("JPEG", ".jpg .jpeg .jpe .jfif", "pictures.open_picture"),
    Format("BMP", ".bmp", "pictures.open_picture"),
    Format("NumPy", ".npy", "arrays.open_npy", None, "arrays.write_npy", "arrays.create_npy"),
    Format("NumPy", ".npy.gz", "arrays.open_npy", None, "arrays.write_npy"),
    Format("NumPy archive", ".npz", "arrays.open_npz", None, "arrays.write_npz", None, "arrays.holds_more"),
    Format("NIfTI", ".nii .nii.gz", "nifti.open_nifti", "nifti.check_nifti", "nifti.write_nifti"),
    Format("Analyze", ".hdr .img .hdr.gz .img.gz .nii.bz2", "nifti.open_nifti"),
    Format("MGH", ".mgz .mgh", "nifti.open_nifti"),
    Format("MRC", _MRC, "mrc.open_mrc", "mrc.check_mrc", "mrc.write_mrc"),
    Format("NRRD", ".nrrd .nhdr", "nrrd.open_nrrd", "nrrd.check_nrrd", "nrrd.write_nrrd"),
    Format("MetaImage", ".mha .mhd", "itk.open_metaimage", "itk.check_metaimage", "itk.write_metaimage"),
    Format("DICOM", ".dcm .dicom .ima", "itk.open_dicom_file"),
    Format("FITS", _FITS, "fits.open_fits", "fits.check_fits", "fits.write_fits", None, "fits.holds_more"),
    Format("FITS", ".fz .fits.bz2", "fits.open_fits"),
    Format(
        "HDF5", ".h5 .hdf5 .hdf .he5", "hdf5.open_hdf5", "hdf5.check_hdf5", None, "hdf5.create_hdf5", "hdf5.holds_more"
    ),
    Format("HDF5", ".nxs .nx .nx5 .nc .nc4 .hspy", "hdf5.open_hdf5"),
    ZARR,
    Format("slices", ".zip", "slices.open_slices"),
)


def call(function: str, *args: Any) -> Any:
    module, name = function.split(".")
    return getattr(importlib.import_module(f".{module}", __package__), name)(*args)


def format_of(path: Path) -> Format:
    for format in FORMATS:
        if path.name.lower().endswith(tuple(format.extensions.split())):
            return format
    if path.suffix.lower() in (".raw", ".vol", ".bin", ".dat"):
        advice = "give the header (.nhdr, .mhd) that describes them, or for the input --raw SHAPE:DTYPE"
        raise FileError(path, f"raw values have no shape or type: {advice}")
    known = " ".join(format.extensions.split()[0] for format in FORMATS)
    raise FileError(path, f"its extension is none that is known: {known}")


def format_to_write(path: Path) -> Format:
    """A name such as scan_0.5um has no extension either."""
    if not re.fullmatch(r"\.[A-Za-z]\w*", path.suffix):
        if store := next(filter(is_store, path.absolute().parents), None):
            raise FileError(
                path, f"it would put TIFF slices into the Zarr store {store.name}: write a .zarr beside that"
            )
        return SLICES
    format = format_of(path)
    if not (format.write or format.create):
        raise FileError(path, f"{path.suffix} is read but not written: write .tif, .nii, .png or .h5 instead")
    return format


def _open_raw(path: Path, layout: str) -> Source:
    try:
        sides, name = layout.rsplit(":", 1)
        shape = tuple(int(side) for side in re.split("[,x×]", sides.lower()))
        dtype = np.dtype(name.strip())
    except (TypeError, ValueError):
        shape = ()
    if not shape or min(shape) < 1:
        raise ValueError(f"--raw needs SHAPE:DTYPE, as in 100,512,512:uint16, or :'>u2' if big-endian; got {layout!r}")
    with blamed_on(path, "read"):
        if (size := path.stat().st_size) != (needed := math.prod(shape) * dtype.itemsize):
            raise FileError(path, f"it has {size:,} bytes, but --raw {layout} means {needed:,}")
        return Source(
            path, "raw", shape, dtype, lambda: np.fromfile(path, dtype), stream=raw_stream(path, 0, shape, dtype)
        )


def open_source(name: str | Path, dataset: str | None = None, indices: bool = False, raw: str | None = None) -> Source:
    """Read a header. `name` may be FILE::DATASET."""
    path = Path(name)
    if "::" in str(name) and not path.exists():
        name, _, dataset = str(name).rpartition("::")
        path = Path(name)
    if name == "" or dataset == "":
        raise ValueError("the name of a file or of its image is empty, as from a variable that is not set")
    if raw is not None:
        source = _open_raw(path, raw)
    else:
        with blamed_on(path, "read"):
            path.stat()
            format = (ZARR if is_store(path) else SLICES) if path.is_dir() else format_of(path)
            source = call(format.open, Request(path, dataset, indices))
    if source.dtype.kind not in "biuf" or source.dtype.itemsize > 8:
        raise FileError(path, f"its values are {source.dtype}, not real numbers of up to 64 bits")
    if not source.shape or 0 in source.shape:
        raise FileError(path, f"it holds no image: its shape is {source.shape}")
    source.dtype = np.dtype(source.dtype.name)
    if source.axes and len(source.axes) != len(source.shape):
        raise FileError(path, f"its header is damaged: it names {len(source.axes)} axes of {len(source.shape)}")
    if source.axes and not set(source.axes) & set(SPATIAL):
        source.axes = None
        source.doubt = "its header calls no axis spatial"
    source.stated_axes = source.axes
    return source
