"""netCDF, xarray's Zarr, NeXus and Imaris, and files that are sound but not read."""

import subprocess
import sys
import warnings
from pathlib import Path

import h5py
import hdf5plugin
import nibabel
import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import SimpleITK as sitk
import tifffile
import xarray as xr
import zarr
from astropy.io import fits

import morpho_xp as mx
from tests.support.cases import assert_same

from .test_geometry import VOLUME, write_itk

with warnings.catch_warnings(action="ignore"):  # of the size of NumPy's types
    import netCDF4

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Use `@` matmul")

SAVERS = {
    "a.nc": lambda data, name, **more: data.to_netcdf(name, engine="netcdf4", **more),
    "3.nc": lambda data, name, **more: data.to_netcdf(name, engine="scipy", **more),
    "2.zarr": lambda data, name, **more: data.to_zarr(name, zarr_format=2, **more),
    "3.zarr": lambda data, name, **more: data.to_zarr(name, zarr_format=3, **more),
}


def terrain():
    heights = xr.DataArray(np.where(VOLUME[0] > 30, VOLUME[0], np.nan), dims=("y", "x"), attrs={"units": "ft"})
    coords = {"y": 4e6 - 30 * np.arange(6), "x": 5e5 + 20 * np.arange(7)}
    return xr.Dataset({"h": heights}, {dim: (dim, each, {"units": "metre"}) for dim, each in coords.items()})


@pytest.mark.parametrize("chunks", [None, 4])
@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    "encoding",
    [
        {},
        {"_FillValue": -9999.0},
        {"dtype": "i2", "_FillValue": -9999},
        {"dtype": "i2", "_FillValue": 0},
        {"dtype": "i2", "_FillValue": -1, "scale_factor": -0.5, "add_offset": 7.0},
    ],
    ids=str,
)
def test_values_no_data_and_place_are_xarrays(name, encoding, chunks):
    data = terrain().rio.write_crs("EPSG:32633")
    SAVERS[name](data, name, encoding={"h": encoding})
    image = mx.read(name, chunks=chunks)
    assert (mx.read(name, nodata=False).dtype.kind == "i") == (len(encoding) == 2)
    np.testing.assert_array_equal(image, data.h)
    assert (image.attrs["units"], image.x.units, image.rio.crs) == ("ft", "m", "EPSG:32633")
    mx.write("out.tif", image)
    with rasterio.open("out.tif") as file:
        assert (file.transform, file.crs) == (rasterio.Affine(20, 0, 5e5 - 10, 0, -30, 4e6 + 15), "EPSG:32633")
        assert file.read(1, masked=True).count() == data.h.count()


@pytest.mark.parametrize("version", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    "attributes",
    [
        {"_Unsigned": "true"},
        {"_Unsigned": "true", "missing_value": np.int16(-2)},
        {"_Unsigned": "true", "missing_value": np.int16(-2), "scale_factor": 0.5},
        {"missing_value": np.int16([1, 3]), "add_offset": 2.0},
        {"missing_value": np.int16([1, 3])},
    ],
    ids=str,
)
def test_packed_values_are_those_of_the_netcdf_library(run, version, attributes):
    with netCDF4.Dataset("a.nc", "w", format=version) as file:
        variable = file.createVariable("t", "i2", [file.createDimension(name, 2) for name in "yx"])
        variable[:] = [[1, -20000], [-2, 3]]
        variable.setncatts(attributes)
    with netCDF4.Dataset("a.nc") as file:
        expected = file["t"][:].astype(float).filled(np.nan)
    run("opening a.nc out.h5 --threshold 0")
    for image in (mx.read("a.nc"), mx.read("out.h5")):
        assert not image.coords
        np.testing.assert_array_equal(image.where(image != image.attrs.get("_FillValue")), expected)


@pytest.mark.parametrize("name", SAVERS)
def test_dates_uneven_levels_and_bounds(run, name, caplog):
    days = np.datetime64("2020-01-01", "ns") + np.arange(2) * np.timedelta64(1, "D")
    coords = {"valid": days, "level": ("level", [1.0, 2, 4, 8, 16], {"axis": "Z", "bounds": "edges"})}
    coords |= {"row": ("row", np.float32(50 + 0.1 * np.arange(6)), {"units": "degrees_north"})}
    coords |= {"lon": ("lon", np.float32(170 + 0.1 * np.arange(7)), {"units": "degrees_east"})}
    data = xr.Dataset(
        {"v": (list(coords), np.stack([VOLUME] * 2).astype("i2")), "edges": (("level", "n"), np.ones((5, 2)))}, coords
    )
    SAVERS[name](data, name)
    image = mx.read(name)
    assert (image.dims, image.z.values.tolist(), image.x.step, image.x.units) == (
        tuple("tzyx"),
        [1, 2, 4, 8, 16],
        0.1,
        "deg",
    )
    assert_same(image.t.values, days)
    assert not caplog.text
    with pytest.raises(ValueError, match="evenly spaced coordinates along 'z'"):
        mx.area_opening(image[0], 2, spacing="coords")
    assert "coordinates along T, coordinates along Z" in run(f"label --per-label {name} out.h5").err


def test_odd_attributes_are_read_or_named():
    odd = {"_FillValue": "7", "scale_factor": 1.0, "add_offset": 0.0}
    zarr.create_array("a.zarr", data=VOLUME, attributes=odd)
    assert {"dtype": np.uint8, "_FillValue": 7}.items() <= mx.read("a.zarr").encoding.items()
    zarr.create_array("b.zarr", data=VOLUME, attributes={"scale_factor": [1, 2]})
    with pytest.raises(OSError, match="scale_factor is not one number"):
        mx.read("b.zarr")
    fits.writeto(
        "a.fits", VOLUME[0], fits.Header({"CTYPE1": "RA---TAN", "CDELT1": 2.0, "CRVAL1": "83.6", "CRPIX1": "2"})
    )
    assert mx.read("a.fits").x.values[:2].tolist() == [-2, 0]


def test_a_fill_value_of_0_is_no_mark_outside_a_dataset():
    zarr.create_array("a.zarr", data=VOLUME, zarr_format=2, attributes={"_ARRAY_DIMENSIONS": list("zyx")})
    assert mx.read("a.zarr").attrs == {}


def test_nexus_names_its_signal_and_its_axes():
    with h5py.File("a.nxs", "w") as file:
        file["entry/dark"] = VOLUME[0]
        data = file.create_group("entry/data")
        data.update(counts=VOLUME, height=np.arange(6.0), across=0.5 * np.arange(7))  # the first are edges of bins
        data.attrs.update(signal="counts", axes=["height", ".", "across"])
        data["height"].attrs["units"], data["across"].attrs["units"] = "mm", "um"
        file.attrs["default"], file["entry"].attrs["default"] = "entry", "data"
    image = mx.read("a.nxs")
    assert ({dim: each.values[:2].tolist() for dim, each in image.coords.items()}) == {"z": [500, 1500], "x": [0, 0.5]}
    assert_same(image.values, VOLUME)


@pytest.mark.processes
@pytest.mark.parametrize("plugin", [hdf5plugin.Bitshuffle, hdf5plugin.Blosc])
def test_hdf5_filters_load_in_a_new_process(plugin):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", data=np.tile(VOLUME, (1, 20, 20)), **plugin())
    code = "import morpho_xp as mx; print(int(mx.read('a.h5', chunks=99).sum()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == f"{400 * VOLUME.sum()}\n"


def test_an_unknown_hdf5_filter_is_named():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", (4, 4), "u1", compression=32999, allow_unknown_filter=True)
    with pytest.raises(OSError, match=r"filter 32999.*HDF5_PLUGIN_PATH"):
        mx.read("a.h5")


@pytest.mark.parametrize("chunks", [None, (2, 2, 3, 4, 4)])
def test_imaris(run, chunks):
    def note(group, **texts):
        group.attrs.update({key: np.frombuffer(str(text).encode(), "S1") for key, text in texts.items()})

    image = VOLUME + np.arange(4, dtype=np.uint8).reshape(2, 2, 1, 1, 1)
    levels = [image, image[..., ::2, :6:2]]
    with h5py.File("a.ims", "w") as file:
        for level, time, channel in np.ndindex(2, 2, 2):
            group = file.create_group(f"DataSet/ResolutionLevel {level}/TimePoint {time}/Channel {channel}")
            values = levels[level][time, channel]
            group.create_dataset("Data", data=np.pad(values, (0, 3)), chunks=(2, 4, 4), compression="gzip")
            note(group, **{f"ImageSize{x}": side for x, side in zip("ZYX", values.shape)})
        extents = {"ExtMin0": 10, "ExtMax0": 31, "ExtMin1": 0, "ExtMax1": 3, "ExtMin2": 0, "ExtMax2": 10}
        note(file.create_group("DataSetInfo/Image"), Unit="um", **extents)
        note(file.create_group("DataSetInfo/Channel 1"), Name="GFP")
        times = {"TimePoint1": "2020-01-01 12:00:00.000", "TimePoint2": "2020-01-01 12:00:01.500"}
        note(file.create_group("DataSetInfo/TimeInfo"), **times)
    for level, first in enumerate(([11.5, 14.5], [13.5, 20.5])):
        found = mx.read("a.ims", level=level, chunks=chunks)
        assert_same(found.values, levels[level])
        assert (found.x.values[:2].tolist(), found.z.step, found.t.step) == (first, 2, 1.5)
    run("opening a.ims out.npy --threshold 0 --channel GFP")
    assert_same(np.load("out.npy"), image[:, 1])


@pytest.mark.parametrize(
    ("name", "start", "advice"),
    [
        ("a.tif", b"ZISRAWFILE", "extension .czi"),
        ("a.txrm", b"", "export TIFF"),
        ("a.hdf", b"\x0e\x03\x13\x01", "h4toh5"),
        ("a.nc", b"CDF\x05", "nccopy"),
        ("a.hdr", b"ENVI\n", "gdal_translate"),
        ("a.n5/attributes.json", b"{}", "convert it to Zarr"),
        ("a.xtekct", b"", "folder of slices"),
        ("a.vgi", b"", "folder of slices"),
        ("a_rec.log", b"", "folder of slices"),
        ("a.tif", b"\x89PNG\r\n\x1a\n", "extension .png"),
        ("a.nii", b"\x89HDF\r\n\x1a\n", "extension .h5"),
    ],
)
def test_a_file_that_is_not_read_gets_advice(run, name, start, advice):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(start + bytes(600))
    error = run(f"info {Path(name).parts[0]}", status=1).err
    assert (advice in error, "damaged" in error) == (True, False)


def test_metaimage_keeps_its_time_step_and_invents_no_size(run):
    sitk.WriteImage(sitk.JoinSeries([sitk.GetImageFromArray(VOLUME)] * 2, 0, 2.5), "a.mha")
    run("opening a.mha out.mha --threshold 0")
    assert sitk.ReadImage("out.mha").GetSpacing()[3] == 2.5
    Path("b.mha").write_bytes(b"NDims = 2\nDimSize = 2 1\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n12")
    assert not mx.read("b.mha").coords


def test_an_assumed_unit_is_said_where_it_is_used(run):
    nibabel.Nifti1Image(VOLUME, np.diag([2, 2, 2, 1])).to_filename("a.nii")
    assert "in mm" not in run("label --per-label a.nii out.nii --spacing 1").err
    for line in ("label --per-label a.nii out.tif", "opening a.nii b.nii --threshold 9 --spacing file"):
        assert run(line).err.count("taken to be in mm") == 1


def test_a_velocity_is_not_a_length(run):
    cards = {"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CUNIT3": "m/s", "CDELT1": -0.1, "CDELT2": 0.1, "CDELT3": 66.0}
    fits.writeto("a.fits", VOLUME, fits.Header(cards))
    assert "m/s along 'z', deg along 'y'" in run("distance a.fits out.fits --above 9 --spacing file", status=2).err
    run("opening a.fits out.fits --threshold 9 --spacing file")
    fits.writeto("far.fits", VOLUME, fits.Header(cards | {"CRVAL1": 12.0}))
    assert "on the sky" in run("label a.fits out.npy --mask far.fits", status=1).err
    with pytest.raises(ValueError, match="cannot be measured over m/s along 'z'"):
        mx.distance_transform(mx.read("a.fits"), spacing="coords")


def test_a_mask_or_image_that_lies_elsewhere_is_refused(run):
    write_itk("a.nii")
    scan = mx.read("a.nii")
    mx.write("same.tif", scan)
    mx.write("shifted.nrrd", scan.assign_coords(x=scan.x.copy(data=scan.x.values + 0.001)))
    mx.write("coarser.nii", scan.assign_coords(z=scan.z.copy(data=scan.z.values * 2 - scan.z.values[0])))
    tifffile.imwrite("plain.tif", VOLUME)
    for name in ("same.tif", "plain.tif", "shifted.nrrd", "coarser.nii"):
        for line in ("label --per-label a.nii out.nii --mask", "measure a.nii out.csv --image"):
            is_elsewhere = not name.endswith(".tif")
            assert ("lies elsewhere" in run(f"{line} {name} --overwrite", status=is_elsewhere).err) == is_elsewhere


@pytest.mark.parametrize("chunks", ["", "--chunks 2"])
def test_zeros_of_a_zarr_2_output_stay_values(run, chunks):
    image = np.pad(np.full((3, 3), 9, np.uint8), 2)
    zarr.create_array("in.zarr", data=image, zarr_format=2)
    zarr.create_group("data.zarr", zarr_format=2)
    run(f"opening in.zarr data.zarr/opened.zarr --threshold 2 {chunks}")
    stored = zarr.open_array("data.zarr/opened.zarr")
    assert stored.nchunks_initialized == stored.nchunks
    assert_same(xr.open_zarr("data.zarr", consolidated=False)["opened.zarr"].values, image)
    assert "_FillValue" not in mx.read("data.zarr/opened.zarr").attrs


def test_zeros_of_a_zarr_2_output_of_release_0_2_stay_values(run):
    image, group = np.pad(np.zeros((3, 3), np.uint8), 2, constant_values=9), zarr.create_group("a.zarr", zarr_format=2)
    group.create_array("opened.zarr", data=image, fill_value=0, attributes={"_ARRAY_DIMENSIONS": ["y", "x"]})
    run("closing a.zarr/opened.zarr closed.npy --threshold 50")
    assert (np.load("closed.npy") == 9).all()
