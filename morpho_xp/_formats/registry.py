"""The table of formats. Their modules load on first use, to keep short jobs short."""

import importlib
import re
from pathlib import Path
from typing import Any, NamedTuple

from . import unsupported
from .errors import FileError
from .zarr.nodes import is_labels_group, is_store


class Format(NamedTuple):
    """The functions of a format, each as "module.name"."""

    name: str
    extensions: str
    open: str
    check: str | None = None  # gives the output as the format will hold it, or refuses it
    write: str | None = None
    create: str | None = None  # gives a target that is filled box by box, and stands in for `write`
    finish: str | None = None  # adds to the header what only the values could tell
    holds_more: str | None = None  # than one image


def _own(module: str, **functions: str) -> dict[str, str]:
    return {role: f"{module}.{name}" for role, name in functions.items()}


SLICES = Format(
    "slices",
    "",
    **_own("slices.stacking", open="open_slices", check="check_slices", write="write_slices", holds_more="holds_more"),
)
ZARR = Format(
    "Zarr",
    ".zarr",
    **_own("zarr.reading", open="open_zarr", holds_more="holds_more"),
    **_own("zarr.writing", check="check_zarr", create="create_zarr", finish="finish_zarr"),
)
DICOM = Format("DICOM", ".dcm .dicom .ima", "dicom.files.open_dicom")
_TIFF = _own("tiff.reading", open="open_tiff", holds_more="holds_more")
_TIFF |= _own("tiff.writing", check="check_tiff", write="write_tiff", create="create_tiff", finish="finish_tiff")
_FITS = _own("fits.reading", open="open_fits", holds_more="holds_more")
_FITS |= _own("fits.writing", check="check_fits", write="write_fits")
_HDF5 = _own("hdf5.datasets", open="open_hdf5", check="check_hdf5", create="create_hdf5", finish="finish_hdf5")
_MRC = " ".join(
    name + end
    for end in ("", ".gz", ".bz2")
    for name in (".mrc", ".map", ".mrcs", ".rec", ".st", ".ali", ".preali", ".ccp4")
)
FORMATS = (
    Format("TIFF", ".tif .tiff .btf .tf8 .tf2 .gtiff .geotiff", **_TIFF),
    Format("TIFF", ".lsm .stk .svs .qptiff", "tiff.reading.open_tiff"),
    Format("PNG", ".png", "pictures.open_picture", "pictures.check_png", "pictures.write_png"),
    Format("JPEG", ".jpg .jpeg .jpe .jfif", "pictures.open_picture"),
    Format("BMP", ".bmp", "pictures.open_picture"),
    Format("NumPy", ".npy", **_own("npy", open="open_npy", write="write_npy", create="create_npy")),
    Format("NumPy", ".npy.gz", **_own("npy", open="open_npy", write="write_npy")),
    Format("NumPy archive", ".npz", **_own("npy", open="open_npz", write="write_npz", holds_more="holds_more")),
    Format("NIfTI", ".nii .nii.gz", "nifti.open_nifti", "nifti.check_nifti", "nifti.write_nifti"),
    Format("Analyze", ".hdr .img .hdr.gz .img.gz .nii.bz2", "nifti.open_nifti"),
    Format("MGH", ".mgz .mgh", "nifti.open_nifti"),
    Format("MRC", _MRC, "mrc.open_mrc", "mrc.check_mrc", "mrc.write_mrc"),
    Format("NRRD", ".nrrd .nhdr", "nrrd.open_nrrd", "nrrd.check_nrrd", "nrrd.write_nrrd"),
    Format(
        "MetaImage",
        ".mha .mhd",
        **_own("metaimage", open="open_metaimage", check="check_metaimage", write="write_metaimage"),
    ),
    DICOM,
    Format("FITS", ".fits .fit .fts", **_FITS, create="fits.writing.create_fits"),
    Format("FITS", ".fits.gz .fit.gz .fts.gz", **_FITS),
    Format("FITS", ".fz .fits.bz2", "fits.reading.open_fits"),
    Format("HDF5", ".h5 .hdf5 .hdf .he5", **_HDF5, holds_more="hdf5.datasets.holds_more"),
    Format("HDF5", ".nxs .nx .nx5 .hspy", "hdf5.datasets.open_hdf5"),
    Format("HDF5", ".nc .nc4 .nc3 .cdf", "hdf5.netcdf.open_netcdf"),
    Format("Imaris", ".ims", "hdf5.imaris.open_imaris"),
    Format("bioio", ".czi .nd2 .lif .lof .xlef .oib .oif .oir .vsi .dv .dm3 .dm4 .ndpi", "bioio.open_bioio"),
    ZARR,
    Format("Zarr", ".ozx", ZARR.open),
    Format("slices", ".zip", "slices.stacking.open_archive"),
)


def call(function: str, *args: Any) -> Any:
    module, name = function.rsplit(".", 1)
    return getattr(importlib.import_module(f".{module}", __package__), name)(*args)


def _by_extension(path: Path) -> Format | None:
    return next((each for each in FORMATS if path.name.lower().endswith(tuple(each.extensions.split()))), None)


def _unknown_extension(path: Path) -> FileError:
    known = " ".join(dict.fromkeys(format.extensions.split()[0] for format in FORMATS))
    return FileError(path, f"its extension is none that is known: {known}")


def format_to_read(path: Path) -> Format:
    """DICOM files often have no extension, and so are known by their content."""
    if path.is_dir():
        if is_store(path):
            return ZARR
        if advice := unsupported.advice_by_content(path):
            raise FileError(path, advice)
        return SLICES
    if format := _by_extension(path):
        return format
    if unsupported.is_dicom(path):
        return DICOM
    if advice := unsupported.advice_by_name(path) or unsupported.advice_by_content(path):
        raise FileError(path, advice)
    raise _unknown_extension(path)


def refuse_dataset_as_output(path: Path) -> None:
    """Adding to a file in place could damage what it holds, and FILE::NAME must not become the name of a new file."""
    file, separator, _ = str(path).partition("::")
    if separator and file and (_by_extension(Path(file)) or Path(file).is_file() or is_store(Path(file))):
        advice = "write a new file, or labels as IMAGE.ome.zarr/labels/NAME"
        raise FileError(path, f"a result cannot be added as a dataset to {Path(file).name}: {advice}")


def format_to_write(path: Path) -> Format:
    refuse_dataset_as_output(path)
    if is_labels_group(path.parent) and _by_extension(path) in (None, ZARR):
        return ZARR
    if not re.fullmatch(r"\.[A-Za-z]\w*", path.suffix):  # a name such as scan_0.5um has no extension either
        parents = path.absolute().parents
        if store := next((x for x in parents if is_store(x) and (x == parents[0] or x.suffix == ".zarr")), None):
            advice = f"write a .zarr beside that, or labels as {store.name}/labels/NAME"
            raise FileError(path, f"it would put TIFF slices into the Zarr store {store.name}: {advice}")
        return SLICES
    format = _by_extension(path)
    if format is None and not unsupported.advice_by_name(path):
        raise _unknown_extension(path)
    if format is None or not (format.write or format.create):
        verdict = "read but not written" if format else "not written"
        raise FileError(path, f"{path.suffix} is {verdict}: write .tif, .nii, .nhdr, .h5 or .zarr instead")
    return format
