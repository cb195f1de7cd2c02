"""Valid files in unsupported formats, and how to convert them."""

import contextlib
from pathlib import Path

from .._common.wording import option

_HDF4 = "it is HDF4, and only HDF5 is read: convert it, as with h4toh5 or gdal_translate"
_N5 = "it is an N5 container: convert it to Zarr, as with Fiji's N5 exporter or tensorstore"
_SIDECAR = (
    "it only describes a CT scan: give the folder of slices, or the volume with {raw}, "
    "and take the shape and the voxel size from this file"
)
_RAW = "raw values have no shape or type: give the header (.nhdr, .mhd) that describes them, or {raw}"
_GDAL = "convert it to GeoTIFF, as with gdal_translate"

_BY_EXTENSIONS = {
    ".txrm .txm .xrm": "it is a Zeiss Xradia TXRM or TXM file: export TIFF slices, or convert it with xrmreader",
    ".hdf4 .h4 .he4": _HDF4,
    ".n5": _N5,
    ".vgi .vgl .xtekct .xtekvolume .pca .pcr .pcj .log .ctprofile.xml": _SIDECAR,
    ".raw .vol .bin .dat": _RAW,
    ".gz .bz2 .tar .tgz .7z .rar": "it is an archive: unpack it, and give the file or the folder that it holds",
    ".grib .grib2 .grb .grb2 .jp2 .vrt": f"it is in a format that GDAL reads: {_GDAL}",
}
_BY_START = {
    b"\x0e\x03\x13\x01": _HDF4,
    b"CDF\x05": "it is netCDF in the CDF-5 variant: convert it, as with nccopy -k netCDF-4",
    b"ENVI": f"it is an ENVI header: {_GDAL}",
    b"EHFA_HEADER_TAG": f"it is an ERDAS Imagine file: {_GDAL}",
    b"#?RADIANCE": "it is a Radiance picture: convert it to TIFF",
    b"version https://git-lfs": "it is only a pointer of Git LFS: run git lfs pull",
}
# The formats that we read, for a file whose extension names another: its start, its name and its extensions.
_SIGNATURES = (
    ((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "TIFF", ".tif"),
    ((b"\x89PNG",), "PNG", ".png"),
    ((b"\xff\xd8\xff",), "JPEG", ".jpg"),
    ((b"\x89HDF\r\n",), "HDF5", ".h5"),
    ((b"SIMPLE  =",), "FITS", ".fits"),
    ((b"\x93NUMPY",), "NumPy", ".npy"),
    ((b"NRRD0",), "NRRD", ".nrrd"),
    ((b"ZISRAWFILE",), "Zeiss CZI", ".czi"),
    ((b"\xda\xce\xbe\x0a",), "Nikon ND2", ".nd2"),
)


def start_of(path: Path, count: int = 132) -> bytes:
    """A file's first bytes, or none if it cannot be read."""
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return file.read(count)
    return b""


def is_dicom(path: Path) -> bool:
    return start_of(path)[128:] == b"DICM"


def advice_by_name(path: Path) -> str | None:
    name = path.name.lower()
    found = next((advice for each, advice in _BY_EXTENSIONS.items() if name.endswith(tuple(each.split()))), None)
    return found and found.format(raw=option("raw", "SHAPE:DTYPE"))


def advice_by_content(path: Path, taken_for: str | None = None) -> str | None:
    """What a file is, if its first bytes show another format than the one that it was `taken_for`."""
    if path.is_dir():
        return _N5 if path.suffix.lower() == ".n5" or (path / "attributes.json").is_file() else None
    if is_dicom(path):  # whose preamble may be that of a TIFF
        return None if taken_for == "DICOM" else "it is a DICOM file, whatever its name: give it the extension .dcm"
    start = start_of(path)
    for signature, advice in _BY_START.items():
        if start.startswith(signature):
            return advice
    for signatures, name, extension in _SIGNATURES:
        if start.startswith(signatures) and name != taken_for and path.suffix.lower() != extension:
            return f"it is a {name} file, whatever its name: give it the extension {extension}"
    return None
