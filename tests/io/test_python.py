"""`read`, `write` and `preview`: their arguments, their errors, and what they spare."""

import collections
import concurrent.futures
import os
import pickle
from pathlib import Path

import dask.array as da
import h5py
import nibabel
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image

import morpho_xp as mx
from tests.support.cases import assert_same

from .test_geometry import ORIGIN, SIZES, VOLUME, write_imagej, write_itk
from .test_reading import everything

STREAMED = ["a.zarr", "a.ome.zarr", "a.tif", "a.ome.tif", "a.h5", "a.npy", "a.fits"]


@pytest.fixture
def scan():
    write_imagej("scan.tif")
    return mx.read("scan.tif")


def test_dims_coordinates_and_units(scan):
    assert (scan.dims, scan.name, scan.attrs) == (("z", "y", "x"), None, {})
    for dim, size, start in zip("xyz", SIZES, ORIGIN):
        assert scan[dim].units == "nm"
        np.testing.assert_allclose(scan[dim], 1000 * (start + size * np.arange(scan.sizes[dim])))
    assert mx.measure(scan >= 0, ["area"], spacing="coords")["area"] == pytest.approx(VOLUME.size * SIZES.prod() * 1e9)


def test_nifti_has_its_own_coordinates():
    affine = np.array([[2.0, 0, 0, 10], [0, -3, 0, 20], [0, 0, 4, 30], [0, 0, 0, 1]])
    nibabel.Nifti1Image(VOLUME, affine).to_filename("a.nii")
    image = mx.read("a.nii")
    assert [image[dim].values[:2].tolist() for dim in image.dims] == [[10, 12], [20, 17], [30, 34]]
    mx.write("plane.nii", image.isel(z=2))
    np.testing.assert_array_equal(nibabel.load("plane.nii").affine @ [1, 1, 0, 1], affine @ [1, 1, 2, 1])


@pytest.mark.parametrize("name", [*STREAMED, "a.nii", "a.nrrd", "a.mha", "a.mrc", "slices"])
def test_no_size_is_invented(name):
    mx.write(name, VOLUME)
    image = mx.read(name)
    assert not any(each.attrs.get("units") for each in image.coords.values())
    np.testing.assert_array_equal(image.transpose("z", "y", "x"), VOLUME)


@pytest.mark.parametrize("name", [*STREAMED, "a.nii.gz", "a.npz"])
def test_chunks_read_no_pixel_yet_and_can_be_sent_to_a_worker(scan, name):
    mx.write(name, scan)
    lazy = mx.read(name, chunks=3)
    assert lazy.data.chunksize == (3, 3, 3)
    mx.write(name, scan + 1, overwrite=True)
    sent = pickle.loads(pytest.importorskip("cloudpickle").dumps(lazy))
    assert_same(sent.transpose(*scan.dims).values, VOLUME + 1)


def test_the_forms_of_chunks():
    zarr.create_array("a.zarr", data=np.stack([VOLUME] * 2), chunks=(1, 2, 3, 4), dimension_names="czyx")
    forms = {4: (1, 4, 4, 4), (2, -1, 3): (1, 2, 6, 3), (2, 1, 2, None): (2, 1, 2, 7), "auto": (1, 5, 6, 7)}
    for chunks, sides in [*forms.items(), ({"z": 1}, (1, 1, 6, 7))]:
        assert mx.read("a.zarr", chunks=chunks).data.chunksize == sides
    for chunks in (0, (1, 2), "big", 2.5, {"q": 1}):
        with pytest.raises((TypeError, ValueError), match="chunks"):
            mx.read("a.zarr", chunks=chunks)


@pytest.mark.parametrize("name", [*STREAMED, "a.nii"])
def test_uneven_chunks_are_written_and_computed_once(name):
    calls = collections.Counter()

    def counted(block, block_id):
        calls[block_id] += 1
        return block

    lazy = da.from_array(VOLUME, ((1, 3, 1), (2, 4), (3, 3, 1))).map_blocks(counted, meta=VOLUME[:0, :0, :0])
    mx.write(name, lazy, levels=3 if "ome.zarr" in name else None)
    assert (len(calls), set(calls.values())) == (18, {1})
    assert_same(mx.read(name).transpose("z", "y", "x").values, VOLUME)


@pytest.mark.parametrize("name", [*STREAMED, "a.nii"])
def test_a_file_is_replaced_only_by_a_whole_one(scan, name):
    def failing(block, block_id):
        if block_id == (1, 1, 1):
            raise KeyError("ours")
        return block

    mx.write(name, scan)
    before = everything()
    with pytest.raises(FileExistsError, match=f"{name}.*overwrite=True"):
        mx.write(name, scan)
    with pytest.raises(KeyError, match="ours"):
        mx.write(name, da.from_array(VOLUME, 3).map_blocks(failing, meta=VOLUME[:0, :0, :0]), overwrite=True)
    assert (everything(), sorted(os.listdir())) == (before, sorted([name, "scan.tif"]))
    mx.write(name, mx.read(name, chunks=3) + 1, overwrite=True)
    assert_same(mx.read(name).transpose(*scan.dims).values, VOLUME + 1)


def test_any_thread_may_read_and_write(scan):
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: mx.write(name, mx.read("scan.tif")), STREAMED))
    assert all(np.array_equal(mx.read(name), VOLUME) for name in STREAMED)


@pytest.mark.processes
def test_workers_in_other_processes_write(scan):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        mx.write("a.ome.zarr", mx.read("scan.tif", chunks=3), levels=2)
        mx.write("a.fits", mx.read("a.ome.zarr", chunks=3))
    assert_same(mx.read("a.fits").values, VOLUME)


def test_a_plain_array_takes_the_geometry_of_like(scan):
    write_itk("model.nii")
    stack = xr.concat([scan, scan], "c")
    mx.write("a.nii", VOLUME.T > 99, like="model.nii")
    mx.write("b.tif", VOLUME, like=stack)
    mx.write("c.tif", xr.DataArray(VOLUME.T, dims=tuple("xyz")), like=Path("scan.tif"))
    assert_same(nibabel.load("a.nii").affine, nibabel.load("model.nii").affine)
    for name in ("b.tif", "c.tif"):
        xr.testing.assert_allclose(mx.read(name), scan)
    with pytest.raises(ValueError, match=r"shape of like, \(5, 6, 7\)"):
        mx.write("d.tif", VOLUME[1:], like=scan)


def test_what_counts_as_labels(scan):
    labels = mx.label(scan > 99)[0]
    cases = {
        "ours": (labels[1:], None, True),
        "plain": (mx.split_objects(VOLUME > 99, 1)[0], None, True),
        "lazy": (mx.watershed(da.from_array(VOLUME, 4)), None, True),
        "cleaned": (mx.remove_small_regions(labels, 2), None, True),
        "cut": (mx.quasi_flat_zones(mx.image_graph(scan)).cut(regions=3), None, True),
        "said": (scan > 99, True, True),
        "denied": (labels, False, False),
        "grey": (mx.area_opening(scan, 2), None, False),
        "scaled": (labels * 0.5, None, False),
    }
    for name, (image, given, expected) in cases.items():
        mx.write(f"{name}.ome.zarr", image, labels=given)
        mx.write(f"{name}.nii", mx.read(f"{name}.ome.zarr"))
        assert ("image-label" in zarr.open(f"{name}.ome.zarr").attrs["ome"]) == expected, name
        assert (nibabel.load(f"{name}.nii").header.get_intent()[0] == "label") == expected, name
    mx.write("narrow.png", labels[0])
    assert_same(mx.read("narrow.png").values, labels[0].values.astype(np.uint8))


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.h5", "a.zarr", "a.ome.zarr", "slices"])
@pytest.mark.parametrize("chunks", [-1, 3, None])
def test_no_data_and_nan_are_in_the_header(scan, name, chunks):
    scan = scan if chunks is None else scan.chunk(chunks)
    for image, expected in ((scan.assign_attrs(_FillValue=7), 7), (scan.where(scan != 7), np.nan), (scan / 2, None)):
        mx.write(name, image, overwrite=True)
        found = mx.read(name)
        np.testing.assert_equal(found.encoding.get("_FillValue"), expected)
        np.testing.assert_array_equal(found, image.where(image != expected))
        np.testing.assert_array_equal(mx.read(name, nodata=False), image)


def test_masked_arrays_keep_their_gaps():
    mx.write("a.tif", np.ma.masked_equal(VOLUME, 7))
    mx.write("b.tif", np.ma.masked_less(VOLUME / 2, 7))
    assert (mx.read("a.tif").encoding["_FillValue"], int(mx.read("b.tif").isnull().sum())) == (7, 14)
    with pytest.raises(ValueError, match="fill_value"):
        mx.write("c.tif", np.ma.masked_less(VOLUME, 7))


def test_what_is_lost_is_logged(scan, caplog):
    mx.write("a.npy", scan)
    mx.write("a.tif", scan.isel(z=[0, 1, 3]).assign_coords(station=("x", list("abcdefg"))))
    mx.write("b.tif", scan.where(scan > 9).assign_attrs(_FillValue=-1))
    assert caplog.messages == [
        "a.npy: it cannot hold the input's origin, pixel size, unit",
        "a.tif: it cannot hold the input's auxiliary coordinates (station), coordinates along Z",
        "a.tif: the pixel size along Z is unknown, which programs may read as 1",
        "b.tif: it holds NaN, beside the no-data value -1 that its header names",
    ]


def test_axes_in_doubt_get_no_names(caplog):
    np.save("a.npy", VOLUME[..., :3])
    assert mx.read("a.npy").dims == ("dim_0", "dim_1", "dim_2")
    assert "name them with axes=" in caplog.text
    mx.write("a.png", mx.read("a.npy", axes="yxc"))
    with Image.open("a.png") as picture:
        assert_same(np.asarray(picture), VOLUME[..., :3])
    assert mx.read("a.png").dims == ("y", "x", "c")


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: mx.read("absent.tif"), FileNotFoundError, "absent.tif"),
        (lambda: mx.read(VOLUME), TypeError, "path must be a path"),
        (lambda: mx.read("two.h5"), ValueError, "a, b with dataset='NAME'"),
        (lambda: mx.read("scan.tif", level=1), ValueError, "only level 0"),
        (lambda: mx.read("two.h5::a", level=1), OSError, "only level 0"),
        (lambda: mx.read("scan.tif", level=-1), ValueError, "level must be at least 0"),
        (lambda: mx.read("scan.tif", raw="5"), ValueError, "raw= needs SHAPE:DTYPE"),
        (lambda: mx.read("scan.tif", axes="yx"), ValueError, "axes= needs"),
        (lambda: mx.write(VOLUME, "a.tif"), TypeError, "path must be a path"),
        (lambda: mx.write("absent/a.tif", VOLUME), FileNotFoundError, "folder absent"),
        (lambda: mx.write("s3://bucket/a.zarr", VOLUME), ValueError, "on this machine"),
        (lambda: mx.write("a.tif", mx.label(VOLUME)), TypeError, "the pair"),
        (lambda: mx.write("a.tif", VOLUME[:0]), ValueError, "must have pixels"),
        (lambda: mx.write("a.tif", VOLUME / 2, labels=True), TypeError, "integers"),
        (lambda: mx.write("a.tif", VOLUME, levels=2), ValueError, "only OME-Zarr"),
        (lambda: mx.write("a.ome.zarr", VOLUME, levels=0), ValueError, "levels must be at least 1"),
        (lambda: mx.write("a.tif", VOLUME, like=VOLUME), TypeError, "like must be"),
        (lambda: mx.write("two.h5::c", VOLUME), ValueError, "cannot be added as a dataset to two.h5"),
        (lambda: mx.write("new.h5::c/d", VOLUME), ValueError, "cannot be added as a dataset"),
        (lambda: mx.write("two.h5", VOLUME, overwrite=True), ValueError, "other data"),
        (lambda: mx.preview(VOLUME, VOLUME[0]), ValueError, "result must have the shape"),
    ],
)
def test_bad_calls_name_their_cause_and_change_nothing(scan, call, error, words):
    with h5py.File("two.h5", "w") as file:
        file.update(a=VOLUME, b=VOLUME)
    before = everything()
    with pytest.raises(error, match=words) as caught:
        call()
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert (everything(), len(os.listdir())) == (before, 2)


SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CTYPE3": "VRAD", "CUNIT3": "m/s", "CRVAL1": 83.6, "CRVAL2": 22.0}
SKY |= {"CRPIX1": 3.5, "CRPIX2": -2, "CRPIX3": 2, "CRVAL3": 100.0, "BUNIT": "Jy"}
STEPS = {"CDELT1": -0.1, "CDELT2": 0.2, "CDELT3": 66.0}


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize(
    "matrix",
    [
        STEPS,
        STEPS | {"CROTA2": 30.0},
        STEPS | {"PC1_2": 0.3},
        {"CD1_1": -0.1, "CD1_2": 0.02, "CD2_2": 0.2, "CD3_3": 66.0},
    ],
    ids=["CDELT", "CROTA", "PC", "CD"],
)
def test_a_slice_of_the_sky_stays_where_it_is(matrix, chunks):
    fits.writeto("a.fits", VOLUME, fits.Header(SKY | matrix))
    sky = WCS(fits.getheader("a.fits"))
    image = mx.read("a.fits", chunks=chunks)
    assert (image.z.values[:2].tolist(), float(image.x[2] + image.x[3])) == ([34, 100], pytest.approx(0))
    for part in (image[1:, 1::2, :0:-3], image.isel(y=2), image.transpose("y", "z", "x")):
        mx.write("out.fits", part + 0, overwrite=True)
        values, header = fits.getdata("out.fits", header=True, memmap=False)
        found = WCS(header)
        for index in np.ndindex(values.shape):
            world = found.all_pix2world([[*index[::-1], 0][:3]], 0)[0]
            expected = sky.all_pix2world(np.argwhere(values[index] == VOLUME)[:, ::-1], 0)[0]
            by_kind = dict(zip(found.wcs.ctype, world))
            np.testing.assert_allclose([by_kind[kind] for kind in sky.wcs.ctype], expected, 1e-10)
    mx.write("labels.fits", mx.label(image > 99)[0])
    assert [fits.getheader("labels.fits").get(key) for key in ("CTYPE1", "BUNIT")] == ["RA---TAN", None]


def test_a_distorted_sky_can_be_thinned(caplog):
    cards = SKY | STEPS | {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2}
    cards = {key: value for key, value in cards.items() if key[-1] != "3"} | {"A_1_1": 0.01, "B_2_0": 0.02}
    fits.writeto("a.fits", VOLUME[0], fits.Header(cards))
    mx.write("out.fits", mx.read("a.fits")[1::2, 2::3])
    before, after = (WCS(fits.getheader(name), fix=False) for name in ("a.fits", "out.fits"))
    np.testing.assert_allclose(after.all_pix2world([[1, 2]], 0), before.all_pix2world([[5, 5]], 0), 1e-12)
    mx.write("picked.fits", mx.read("a.fits")[[0, 1, 3]])
    assert "world coordinate system" in caplog.text


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "u4", "i8", "u8", "f4", "f8"])
def test_fits_streams_each_type_to_the_same_bytes(dtype):
    values = VOLUME.astype(dtype)
    if values.dtype.kind != "f":
        values.flat[:2] = np.iinfo(dtype).min, np.iinfo(dtype).max
    mx.write("whole.fits", values)
    mx.write("chunks.fits", mx.read("whole.fits", chunks=3).data)
    assert Path("chunks.fits").read_bytes() == Path("whole.fits").read_bytes()
    np.testing.assert_array_equal(fits.getdata("chunks.fits", memmap=False), values)


def test_scaled_and_tiled_fits_stream(run):
    unit = fits.PrimaryHDU(VOLUME.astype(np.int16))
    unit.header.update(BSCALE=0.1, BZERO=7, BLANK=9)
    fits.HDUList([unit, fits.CompImageHDU(VOLUME, name="TILED", tile_shape=(2, 3, 7))]).writeto("a.fits")
    for number in (0, 1):
        expected = fits.getdata("a.fits", number, memmap=False)
        np.testing.assert_array_equal(mx.read("a.fits", dataset=number, chunks=4), expected)
        assert '"streams": true' in run(f"info a.fits::{number} --json").out


def test_previews(scan):
    labels = mx.label(scan > 99)[0]
    results = {
        "input": None,
        "result − input": mx.area_opening(scan, 5),
        "outlines on input": labels.transpose(),
        "result on input": scan > 99,
        "distance": mx.distance_transform(scan > 99),
    }
    for title, result in results.items():
        figure = mx.preview(scan.chunk(3), result)
        assert {f"{title}, {view}" for view in ("YX", "ZX", "ZY")} <= {plot.get_title() for plot in figure.axes}
        np.testing.assert_array_equal(figure.axes[0].images[0].get_array(), VOLUME[2])
        figure.savefig("a.png")
    table = mx.measure(labels.chunk(3), ["area"])
    assert [plot.get_xlabel() for plot in mx.preview(labels, table).axes] == ["area"]


def test_text_from_a_header_stays_text(run):
    name = '$\\frac{$ <b>&"\x1b[2J\nimages=9'
    image = xr.DataArray(VOLUME[:2], {"c": [name, "0488"]}, tuple("cyx"))
    image = image.assign_coords({dim: (dim, np.arange(image.sizes[dim]), {"units": name}) for dim in "yx"})
    for target in ("a.ome.zarr", "a.h5", "a.ome.tif", "a.tif", "a.nrrd", "a.fits"):
        mx.write(target, image)
        found = mx.read(target)
        assert_same(found.transpose(*image.dims).values, VOLUME[:2])
        if "c" in found.coords:
            assert [each.split("\x1b")[0].split("\\x1b")[0] for each in found.c.values] == [name[:14], "0488"]
        outcome = run(f"info {target}")
        assert "\x1b" not in outcome.out + outcome.err and "\nimages" not in outcome.out
    assert "\x1b" not in run("label a.h5 out.npy --channel none", status=1).err
    tifffile.imwrite(f"{name[:8].replace('/', '')}.tif", VOLUME[0])
    run("label --per-label --preview a.png", f"{name[:8]}.tif", "out.npy")
