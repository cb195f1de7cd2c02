"""Files of each kind, made and read back by their own libraries."""

import gzip
import json
import sys
import zipfile
from pathlib import Path

import h5py
import imagecodecs
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image

import morpho_xp as mx
from morpho_xp import _cli
from tests.support.cases import assert_same

RNG = np.random.default_rng(0)
VOLUME, COLOUR = RNG.integers(0, 3000, (12, 9, 10), np.uint16), RNG.integers(0, 256, (9, 10, 3), np.uint8)


def opened(image, apart=None, **options):
    if apart is None:
        return mx.area_opening(image, 4, **options)
    return np.stack([opened(part, **options) for part in np.moveaxis(image, apart, 0)], apart)


def with_file(opener, mode, action):
    def use(path, *args):
        with opener(path, mode) as file:
            return action(file, *args)

    return use


def write_slices(path, volume):
    Path(path).mkdir()
    for number, layer in enumerate(volume):
        tifffile.imwrite(Path(path, f"z{number}.TIF"), layer)
    for stray in ("notes.txt", "Thumbs.db", "._z1.TIF", "overview.png"):
        Path(path, stray).write_text("stray")


def read_nifti(path):
    return np.asarray(nibabel.load(path).dataobj)


FORMATS = {
    "a.tif": (lambda path, x: tifffile.imwrite(path, x, byteorder=">", compression="lzw"), tifffile.imread),
    "big.TIFF": (lambda path, x: tifffile.imwrite(path, x, bigtiff=True, metadata=None), tifffile.imread),
    "a.ome.tif": (lambda path, x: tifffile.imwrite(path, x, metadata={"axes": "ZYX"}), tifffile.imread),
    "scan [1] é.NPY": (with_file(open, "wb", lambda file, x: np.save(file, np.asfortranarray(x, ">u2"))), np.load),
    "a.npy.gz": (with_file(gzip.open, "wb", np.save), with_file(gzip.open, "rb", np.load)),
    "a.npz": (lambda path, x: np.savez(path, scan=x), with_file(np.load, None, lambda file: file["scan"])),
    "a.nii.gz": (lambda path, x: nibabel.save(nibabel.Nifti1Image(x, np.eye(4)), path), read_nifti),
    "a.NII": (lambda path, x: nibabel.save(nibabel.Nifti2Image(x, np.eye(4)), path), read_nifti),
    "a.MRC": (mrcfile.write, mrcfile.read),
    "a.NRRD": (nrrd.write, lambda path: nrrd.read(path)[0]),
    "a.nhdr": (nrrd.write, lambda path: nrrd.read(path)[0]),
    "a[0].FITS": (fits.writeto, lambda path: fits.getdata(path, memmap=False)),
    "a.h5": (
        with_file(h5py.File, "w", lambda file, x: file.create_dataset("g/x", data=x, compression="gzip")),
        with_file(h5py.File, "r", lambda file: file["g/x"][...]),
    ),
    "a.zarr": (lambda path, x: zarr.create_array(path, data=x), lambda path: zarr.open(path)[...]),
    "slices [a]": (
        write_slices,
        lambda path: np.stack([tifffile.imread(each) for each in sorted(Path(path).iterdir())]),
    ),
}


@pytest.mark.parametrize("chunks", [None, 5, "auto"])
@pytest.mark.parametrize("name", FORMATS)
def test_read_and_write(name, chunks):
    write, read = FORMATS[name]
    write(name, VOLUME)
    image = mx.read(name, chunks=chunks)
    assert (image.chunks is None) == (chunks is None)
    assert_same(image.values, VOLUME)
    mx.write(f"out {name}", image[1:] + 1)
    assert_same(mx.read(f"out {name}").values, VOLUME[1:] + 1)
    mx.write(f"like {name}", image.data + 1, like=name)
    assert_same(read(f"like {name}").astype("=u2", casting="equiv"), VOLUME + 1)


@pytest.mark.parametrize("options", ["", "--chunks 5"])
@pytest.mark.parametrize("name", FORMATS)
def test_the_command_line_reads_and_writes(run, name, options):
    write, read = FORMATS[name]
    write(name, VOLUME)
    run(f"opening --threshold 4 {options}", name, f"out {name}")
    assert_same(read(f"out {name}").astype("=u2", casting="equiv"), opened(VOLUME))


@pytest.mark.parametrize("name", [name for name in FORMATS if name not in ("a.nhdr", "a.zarr", "slices [a]")])
def test_a_truncated_file_is_an_error(run, name):
    FORMATS[name][0](name, VOLUME)
    Path(name).write_bytes(Path(name).read_bytes()[: Path(name).stat().st_size * 2 // 3])
    assert name in run("opening --threshold 4", name, "out.npy", status=1).err
    assert not Path("out.npy").exists()


def test_a_truncated_imagej_stack_is_not_read_as_its_first_slice(run):
    tifffile.imwrite("a.tif", VOLUME, imagej=True, metadata={"axes": "ZYX"})
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:1500])
    assert "truncated" in run("label a.tif out.npy", status=1).err


@pytest.mark.parametrize("options", ["", "--chunks 4"])
def test_imagej_hyperstacks_keep_their_axes_and_sizes(run, options):
    stack, about = VOLUME.reshape(2, 3, 2, 9, 10), {"axes": "TZCYX", "spacing": 2.0, "unit": "um"}
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(2, 2), metadata=about)
    run(f"opening a.tif out.tif --threshold 2 --spacing file {options}")
    run(f"label --per-label a.tif labels.tif {options}")
    assert_same(tifffile.imread("out.tif"), np.stack([opened(each, apart=1) for each in stack]))
    for name in ("out.tif", "labels.tif"):
        with tifffile.TiffFile(name) as file:
            assert (file.series[0].axes, file.imagej_metadata["spacing"], file.pages[0].resolution) == (
                "TZCYX",
                2,
                (2, 2),
            )


def test_ome_tiff_sizes_in_mixed_units(run):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2000.0, "PhysicalSizeZUnit": "nm"}
    tifffile.imwrite("a.ome.tif", VOLUME, metadata={"axes": "ZYX", **sizes})
    run("label --per-label a.ome.tif out.ome.tif")
    assert json.loads(run("info out.ome.tif --json").out)["spacing"] == {"X": 0.5, "Y": 0.5, "Z": 2}


def test_geotiff_keeps_its_place_and_leaves_no_data_out(run):
    image = np.where(VOLUME[0] < 600, -9999, VOLUME[0].astype(np.int16))
    geo = {33550: (30.0, 30.0, 0.0), 33922: (0.0, 0.0, 0.0, 5e5, 4e6, 0.0)}
    tifffile.imwrite(
        "a.tif", image, extratags=[*((code, "d", len(x), x) for code, x in geo.items()), (42113, "s", 0, "-9999")]
    )
    run("closing a.tif out.tif --threshold 3600 --spacing file")
    with tifffile.TiffFile("out.tif") as file:
        assert_same(file.asarray(), mx.area_closing(image, 4, mask=image != -9999))
        assert {code: file.pages[0].tags[code].value for code in (*geo, 42113)} == geo | {42113: "-9999"}


def test_palettes_are_colours_and_white_may_be_zero(run):
    indices, palette = COLOUR[..., 0] % 5, RNG.integers(0, 256, (256, 3), np.uint8)
    picture = Image.fromarray(indices)
    picture.putpalette(palette.tobytes())
    picture.save("a.png")
    tifffile.imwrite("a.tif", indices, colormap=palette.T.astype(np.uint16) * 257)
    tifffile.imwrite("white.tif", indices, photometric="miniswhite")
    for name, expected in {
        "a.png": opened(palette[indices], -1),
        "a.tif": opened(palette[indices], -1),
        "white.tif": opened(255 - indices),
    }.items():
        run(f"opening {name} out.npy --threshold 4 --overwrite")
        assert_same(np.load("out.npy"), expected)
    run("watershed white.tif out.npy --markers a.png --overwrite")
    assert_same(np.load("out.npy"), mx.watershed(255 - indices, indices))


@pytest.mark.parametrize("image", [COLOUR, COLOUR[..., 0], VOLUME[0], COLOUR.astype(np.uint16) * 251, COLOUR[..., :2]])
def test_png_keeps_every_bit(run, image):
    Path("a.png").write_bytes(imagecodecs.png_encode(np.ascontiguousarray(image)))
    run("opening a.png out.PNG --threshold 4")
    expected = opened(image, -1 if image.ndim == 3 else None)
    if image.shape[2:] == (2,):  # grey and alpha
        expected[..., 1] = image[..., 1]
    assert_same(imagecodecs.png_decode(Path("out.PNG").read_bytes()), expected)


def test_jpeg_is_read_only(run):
    Image.fromarray(COLOUR).save("a.jpg")
    run("opening a.jpg out.tif --threshold 4")
    with Image.open("a.jpg") as picture:
        assert_same(tifffile.imread("out.tif"), opened(np.asarray(picture), -1))
    assert "not written" in run("opening a.jpg out.jpg --threshold 4", status=1).err


def test_nifti_scale_affine_and_time(run):
    affine, stored = np.diag([-2.0, 1, 3, 1]), VOLUME.reshape(6, 9, 10, 2).astype(np.int16)
    image = nibabel.Nifti1Image(stored, affine)
    image.header.set_slope_inter(-0.5, 7)
    nibabel.save(image, "a.nii")
    run("opening a.nii out.nii --threshold 24 --spacing file")
    assert_same(read_nifti("out.nii"), opened(stored * -0.5 + 7, -1))
    assert_same(nibabel.load("out.nii").affine, affine)
    run("opening a.nii by.npy --attribute diameter --threshold 4 --spacing 3,1,2")
    assert_same(
        np.load("by.npy")[..., 0], mx.attribute_opening(stored[..., 0] * -0.5 + 7, "diameter", 4, spacing=(2, 1, 3))
    )


def test_mrc_nrrd_fits_and_hdf5_keep_their_geometry(run):
    mrcfile.write("a.mrc", VOLUME, voxel_size=(1, 2, 3))
    nrrd.write(
        "a.nrrd", VOLUME, {"space dimension": 3, "space directions": np.diag([1.0, 2, 3]), "space origin": np.ones(3)}
    )
    fits.writeto("a.fits", VOLUME, fits.Header({"CDELT1": -1, "CDELT2": 2, "CDELT3": 3, "CRVAL1": 83.6}))
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", data=VOLUME).attrs["element_size_um"] = [3, 2, 1]
    for kind in ("mrc", "nrrd", "fits", "h5"):
        run(f"label --per-label a.{kind} out.{kind}")
        assert json.loads(run(f"info out.{kind} --json").out)["spacing"] == {"X": 1, "Y": 2, "Z": 3}
    assert fits.getval("out.fits", "CRVAL1") == 83.6
    assert nrrd.read_header("out.nrrd")["space origin"].tolist() == [1, 1, 1]


def test_fits_scale_and_blank(run):
    unit = fits.PrimaryHDU(stored := VOLUME[0].astype(np.int16))
    unit.header.update(BSCALE=0.5, BZERO=10, BLANK=int(stored[2, 2]))
    unit.writeto("a.fits")
    run("opening a.fits out.npy --threshold 4")
    assert_same(
        np.load("out.npy"), opened(np.where(stored == stored[2, 2], np.nan, stored * 0.5 + 10).astype(np.float32))
    )


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(run, version):
    axes = [{"name": name, "type": "channel" if name == "c" else "space"} for name in "czyx"]
    levels = [
        {"path": f"s{i}", "coordinateTransformations": [{"type": "scale", "scale": [1, 2, 0.5 + i, 0.5 + i]}]}
        for i in (0, 1)
    ]
    about, stack = {"multiscales": [{"axes": axes, "datasets": levels}]}, VOLUME.reshape(2, 6, 9, 10)
    group = zarr.create_group("a.zarr", zarr_format=version, attributes=about if version == 2 else {"ome": about})
    group.create_array("s0", data=stack), group.create_array("s1", data=stack[:, :, ::2, ::2].copy())
    run("opening a.zarr out.zarr --threshold 2 --spacing file --chunks 4")
    assert_same(zarr.open("out.zarr/0")[...], opened(stack, 0))
    run("segment a.zarr regions.zarr --by area --regions 3")
    for name, letters in (("out", "CZYX"), ("regions", "ZYX")):
        record = json.loads(run(f"info {name}.zarr --json").out)
        assert (record["axes"], record["spacing"]) == (letters, {"Z": 2, "Y": 0.5, "X": 0.5})


def test_slices_in_an_archive_and_of_two_sizes(run):
    write_slices("slices", VOLUME)
    with zipfile.ZipFile("a.zip", "w") as archive:
        for path in Path("slices").iterdir():
            archive.write(path)
    run("opening a.zip out.npy --threshold 4")
    assert_same(np.load("out.npy"), opened(VOLUME))
    tifffile.imwrite("slices/z5.TIF", VOLUME[0, :5])
    assert "z5.TIF" in run("label slices labels.npy", status=1).err


def test_an_ambiguous_file_names_the_option_that_settles_it(run):
    np.save("colour.npy", COLOUR)
    assert "--axes" in run("opening colour.npy out.npy --threshold 4", status=1).err
    run("opening colour.npy out.npy --threshold 4 --axes yxc")
    assert_same(np.load("out.npy"), opened(COLOUR, -1))
    np.savez("two.npz", image=VOLUME, inside=VOLUME > 500)
    assert "image, inside with --dataset" in run("label two.npz x.npy", status=1).err
    run("opening two.npz x.npy --threshold 4 --dataset image --mask two.npz::inside")
    assert_same(np.load("x.npy"), opened(VOLUME, mask=VOLUME > 500))
    assert "other data" in run("label two.npz two.npz --dataset image --overwrite", status=1).err


@pytest.mark.parametrize(
    ("dtype", "shape", "name"),
    [
        ("f4", (9, 9), "png"),
        ("i2", (9, 9), "png"),
        ("u1", (5, 5, 5), "png"),
        ("f8", (9, 9), "mrc"),
        ("i8", (9, 9), "ome.tif"),
    ],
)
def test_a_format_that_cannot_hold_the_result_is_refused_before_reading(run, monkeypatch, dtype, shape, name):
    np.save("a.npy", np.zeros(shape, dtype))
    monkeypatch.delattr("morpho_xp._formats.model.Source.read")
    assert "cannot hold" in run(f"opening a.npy out.{name} --threshold 4", status=1).err


def test_a_missing_library_is_named_with_its_install_line(run, monkeypatch):
    nrrd.write("a.nrrd", VOLUME)
    monkeypatch.setitem(sys.modules, "nrrd", None)
    assert 'pynrrd. In a clone of morpho-xp, run: pip install ".[io]"' in run("label a.nrrd out.npy", status=1).err


def test_real_files_are_read_or_explained(run, real_files):
    paths = [path for path in real_files.glob("*/*") if path.suffix != ".raw"]
    refused = [
        path.name for path in paths if _cli.run(["opening", str(path), "out.zarr", "--threshold", "9", "--overwrite"])
    ]
    assert len(refused) <= 1 < len(paths), refused
