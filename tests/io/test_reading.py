"""Files as other programs leave them: masks, folders of slices, and what --overwrite must spare."""

import json
import os
import re
import struct
import zipfile
from pathlib import Path

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import zarr
from astropy.io import fits
from PIL import Image

import morpho_xp as mx
from morpho_xp._formats.fits import writing as our_fits
from tests.support.cases import assert_same

from .test_geometry import VOLUME, write_imagej, write_itk

PLANE = VOLUME[0]


def read(name, **options):
    return mx.read(name, **options).values


def folder(names, home="scan"):
    os.mkdir(home)
    for turn, name in enumerate(names):
        Image.fromarray(VOLUME[turn % 5]).save(f"{home}/{name}")


def hdf5(name, **items):
    with h5py.File(name, "w") as file:
        file.update(items)


def pyramid(name):
    with tifffile.TiffWriter(name) as file:
        file.write(PLANE, subifds=1)
        file.write(PLANE[::2, ::2], subfiletype=1)


def zarr_group(name):
    group = zarr.create_group(name)
    group["a"], group["b"] = PLANE, PLANE


TABLE = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
CROWDED = {
    "table.fits": lambda name: fits.HDUList([fits.PrimaryHDU(PLANE), TABLE]).writeto(name),
    "only a table.fits": lambda name: fits.HDUList([fits.PrimaryHDU(), TABLE]).writeto(name),
    "text.h5": lambda name: hdf5(name, image=PLANE, protocol="text"),
    "link.h5": lambda name: hdf5(name, image=h5py.ExternalLink("other.h5", "x")),
    "two.npz": lambda name: np.savez(name, a=PLANE, note="text"),
    "pyramid.tif": pyramid,
    "group.zarr": zarr_group,
    "notes.zarr": lambda name: (zarr.create_array(name, data=PLANE), Path(name, "notes.txt").touch()),
    "slices": lambda name: folder([f"slice{z:04}.tif" for z in range(3)], name),
}


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", CROWDED)
def test_overwrite_spares_what_is_more_than_one_image(run, name):
    CROWDED[name](name)
    write_imagej("a.tif")
    before = everything()
    assert "other" in run("label --overwrite a.tif", name, status=1).err
    run("label --overwrite", name, name, status=1)
    assert everything() == before


@pytest.mark.parametrize(
    "name", ["a.fits", "a.h5", "a.npz", "a.ome.zarr", "a.nhdr", "a.mhd", "scan_0.5um", "é.nhdr", " a\nb.mhd"]
)
def test_our_own_output_can_be_replaced_even_in_place(run, name):
    write_imagej("first.tif")
    run("opening first.tif --threshold 0", name)
    expected = mx.area_opening(read(name), 9)
    run("opening --threshold 9 --overwrite", name, name)
    assert_same(read(name), expected)


@pytest.mark.parametrize("kind", ["nhdr", "mhd"])
def test_another_headers_data_file_is_spared(run, kind):
    write_itk(f"scan.{kind}")
    os.rename(f"scan.{kind}", f"original.{kind}")
    before = everything()
    assert "scan.raw, which belongs to another" in run(f"label original.{kind} scan.{kind} --overwrite", status=1).err
    assert everything() == before


def test_slices_do_not_go_into_a_zarr_store(run):
    write_imagej("a.tif")
    run("opening a.tif a.ome.zarr --threshold 0")
    assert "into the Zarr store" in run("label a.tif a.ome.zarr/nuclei", status=1).err


CUBE = VOLUME[:, :5, :5]
INSIDE = CUBE % 3 > 0


@pytest.mark.parametrize("options", ["", "--chunks 2,3,4"])
def test_masks_go_by_their_axes_and_orientation(run, options):
    write_itk("a.mha", values=CUBE)
    write_itk("named.nrrd", values=INSIDE.astype(np.uint8))
    sitk.WriteImage(sitk.DICOMOrient(sitk.ReadImage("named.nrrd"), "AIL"), "turned.nii")
    tifffile.imwrite("bits.tif", INSIDE)
    zarr.create_array(
        "named.zarr", data=INSIDE.transpose(2, 0, 1)[None].copy(), chunks=(1, 2, 2, 2), dimension_names="cxzy"
    )
    np.save("plain.npy", INSIDE[None])
    for mask in ("named.nrrd", "turned.nii", "bits.tif", "named.zarr", "plain.npy"):
        run(f"label --per-label a.mha out.npy --mask {mask} --background nan --overwrite {options}")
        assert_same(np.load("out.npy") > 0, INSIDE)
    nibabel.save(nibabel.Nifti1Image(INSIDE.astype(np.uint8), np.eye(4)), "elsewhere.nii")
    assert "lies elsewhere" in run("watershed a.mha x.npy --markers elsewhere.nii", status=1).err


def test_pages_match_time_and_axes_speak_for_both_files(run):
    tifffile.imwrite("a.tif", CUBE, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("pages.tif", INSIDE.astype(np.uint8))
    tifffile.imwrite("plane.tif", INSIDE[0].astype(np.uint8))
    run("label --per-label a.tif out.npy --mask pages.tif --background nan")
    assert_same(np.load("out.npy") > 0, INSIDE)
    run("label --per-label a.tif flat.npy --mask plane.tif --background nan")
    assert_same(np.load("flat.npy") > 0, np.broadcast_to(INSIDE[0], CUBE.shape))
    run("label pages.tif same.npy --mask pages.tif --axes XYZ")
    assert_same(np.load("same.npy") > 0, INSIDE)


@pytest.mark.parametrize(
    "option", ["mask", "markers", "spacing", "axes", "dataset", "chunks", "scheduler", "raw", "work-dir"]
)
def test_an_empty_option_is_an_error(run, option):
    write_imagej("a.tif")
    assert "empty" in run(f"watershed a.tif out.npy --{option}", "", status=2).err


@pytest.mark.parametrize(
    "names",
    [
        ["s8.png", "s9.png", "s10.png", "s11.png", "s12.png"],
        ["z0.5.tif", "z0.75.tif", "z1.tif", "z1.25.tif", "z1.5.tif"],
        ["z_-2.tif", "z_-1.tif", "z_0.tif", "z_1.tif", "z_2.tif"],
        [f"day3-{z}_rec.bmp" for z in (0, 2, 4, 6, 8)],
        [f"s{z}_t{t}.tif" for z, t in enumerate((59, 4, 11, 30, 2))],
    ],
)
def test_slices_are_stacked_by_their_numbers(names):
    folder(names, "my scan.v2 [é]")
    Image.fromarray(PLANE[:2]).save("my scan.v2 [é]/preview1.jpg")
    assert_same(read("my scan.v2 [é]"), VOLUME)


@pytest.mark.parametrize(
    ("names", "cause", "choice", "layers"),
    [
        ([f"z{z}_ch{c}.tif" for z in range(2) for c in range(2)], "two numberings", "*ch1*", [1, 3]),
        ([f"s{z:04}.tif" for z in (0, 1, 2, 7, 8)], "missing between s0002.tif and s0007.tif", "*.tif", range(5)),
        (["s1.tif", "s01.tif", "s02.tif"], "one number twice", "s0*", [1, 2]),
        (["rec0.bmp", "rec1.bmp", "rec2.bmp", "s0.tif", "s1.tif"], "rec#.bmp, s#.tif", "rec#.bmp", range(3)),
        (["rec0.gif", "rec1.gif", "rec2.gif", "s0.tif", "s1.tif"], "rec#.gif, s#.tif", "s#.tif", [3, 4]),
    ],
)
def test_a_doubtful_folder_names_the_cause_and_the_option(run, names, cause, choice, layers):
    folder(names)
    error = run("label scan out.npy", status=1).err
    assert (cause in error, "--dataset" in error) == (True, True)
    assert_same(read("scan", dataset=choice), VOLUME[list(layers)])


@pytest.mark.parametrize("has_one_description", [False, True])
def test_an_ome_image_in_many_files(run, has_one_description):
    os.mkdir("scan")
    ids = [f"urn:uuid:00000000-0000-4000-8000-00000000000{z}" for z in range(5)]
    planes = (
        f'<TiffData FirstZ="{4 - z}" PlaneCount="1"><UUID FileName="{z}.ome.tif">{ids[z]}</UUID></TiffData>'
        for z in range(5)
    )
    sizes = 'DimensionOrder="XYZCT" Type="uint8" SizeX="7" SizeY="6" SizeZ="5" SizeC="1" SizeT="1"'
    whole = (
        f'<Image ID="Image:0"><Pixels ID="Pixels:0" {sizes}><Channel ID="Channel:0"/>{"".join(planes)}</Pixels></Image>'
    )
    for z in range(5):
        body = '<BinaryOnly MetadataFile="0.ome.tif"/>' if z and has_one_description else whole
        start = f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{ids[z]}">'
        tifffile.imwrite(f"scan/{z}.ome.tif", VOLUME[4 - z], description=f"{start}{body}</OME>", metadata=None)
    for name in ("scan", "scan/2.ome.tif"):
        assert_same(read(name), VOLUME)
        assert_same(read(name, chunks=4), VOLUME)
    run("label scan/2.ome.tif scan/2.ome.tif --overwrite", status=1)
    os.remove("scan/3.ome.tif")
    assert "missing" in run("label scan out.npy", status=1).err


def test_other_extensions_and_formats():
    for name in ("a.st", "a.ali", "a.ccp4"):
        mrcfile.write(name, VOLUME)
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(VOLUME)]).writeto("a.fits.fz")
    hdf5("a.nxs", **{"entry/data/data": VOLUME})
    nibabel.Nifti1Pair(VOLUME, np.eye(4)).to_filename("a.img")
    nibabel.AnalyzeImage(VOLUME, np.eye(4)).to_filename("old.img")
    nibabel.MGHImage(VOLUME, np.eye(4)).to_filename("a.mgz")
    for plane in VOLUME:
        tifffile.imwrite("pages.tif", plane, append=True)
    for name in ("a.st", "a.ali", "a.ccp4", "a.fits.fz", "a.nxs", "a.hdr", "old.img", "a.mgz", "pages.tif"):
        np.testing.assert_array_equal(read(name), VOLUME)
    assert_same(read("pages.tif::3"), VOLUME[3])


@pytest.mark.parametrize("chunks", [None, 4])
def test_a_volume_without_a_header(run, chunks):
    VOLUME.astype(">u2").tofile("a.raw")
    assert_same(read("a.raw", raw="5x6x7:>u2", chunks=chunks), VOLUME.astype(np.uint16))
    assert_same(read("a.raw", raw=((5, 6, 7), ">u2"), chunks=chunks), VOLUME.astype(np.uint16))
    assert "--raw SHAPE:DTYPE" in run("label a.raw out.npy", status=1).err
    assert "420 bytes" in run("label a.raw out.npy --raw 5,6,7:uint8", status=1).err
    assert "SHAPE:DTYPE" in run("info a.raw --raw 5,6,7", status=2).err


def test_links_in_hdf5(run):
    hdf5("data.h5", x=VOLUME)
    hdf5("outer.h5", y=h5py.ExternalLink("data.h5", "x"))
    hdf5("soft.h5", **{"deep/x": VOLUME, "y": h5py.SoftLink("/deep/x")})
    layout = h5py.VirtualLayout(VOLUME.shape, VOLUME.dtype)
    layout[:] = h5py.VirtualSource("data.h5", "x", shape=VOLUME.shape)
    with h5py.File("virtual.h5", "w") as file:
        file.create_virtual_dataset("y", layout)
    for name in ("outer.h5", "soft.h5", "soft.h5::/y", "virtual.h5"):
        assert_same(read(name), VOLUME)
    assert "part of an input" in run("label virtual.h5 data.h5 --overwrite", status=1).err
    os.remove("data.h5")
    for name in ("outer.h5", "outer.h5::y", "virtual.h5"):
        assert "missing" in run(f"label {name} out.npy", status=1).err


def test_ilastiks_axes(run):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", data=VOLUME).attrs["axistags"] = json.dumps({"axes": [{"key": x} for x in "yxc"]})
    assert json.loads(run("info a.h5 --json").out)["axes"] == "YXC"
    run("label --per-label a.h5 out.h5")
    with h5py.File("out.h5") as file:
        assert "axistags" in file["x"].attrs


def test_time_is_not_taken_for_depth(run):
    zarr.create_array("map.zarr", data=VOLUME, dimension_names=["time", "lat", "lon"])
    zarr.create_array("odd.zarr", data=VOLUME, dimension_names=["time", "row", "column"])
    with h5py.File("map.nc", "w") as file:
        for dimension, name, side in zip(
            file.create_dataset("sst", data=VOLUME).dims, ("time", "lat", "lon"), VOLUME.shape
        ):
            file.create_dataset(name, data=np.arange(side)).make_scale()
            dimension.attach_scale(file[name])
    assert [json.loads(run(f"info {name} --json").out)["axes"] for name in ("map.zarr", "map.nc")] == ["TYX"] * 2
    assert "--axes" in run("label odd.zarr out.npy", status=1).err


def test_a_named_mask_on_an_image_without_names(run):
    inside = VOLUME % 3 > 0
    write_itk("mask.nii", values=inside.astype(np.uint8))
    for turn in (np.asarray, np.transpose):
        np.save("a.npy", turn(VOLUME))
        run("label --per-label a.npy out.npy --mask mask.nii --background nan --overwrite")
        assert_same(np.load("out.npy") > 0, turn(inside))
    np.save("cube.npy", CUBE)
    write_itk("cube.nii", values=INSIDE.astype(np.uint8))
    assert "--axes" in run("label cube.npy x.npy --mask cube.nii", status=1).err
    run("label --per-label cube.npy x.npy --mask cube.nii --background nan --axes ZYX")
    assert_same(np.load("x.npy") > 0, INSIDE)


@pytest.mark.parametrize(
    "patch", [{212: b"D\0\0\0"}, {208: bytes(8)}, {152: struct.pack("<ii", 1146047817, 0), 80: bytes(4)}]
)
def test_old_mrc_headers_with_unsigned_bytes(patch):
    mrcfile.write("a.rec", VOLUME.view(np.int8))
    with open("a.rec", "r+b") as file:
        for place, content in ({76: struct.pack("<ff", 0, 209), 88: bytes(4), 108: bytes(4)} | patch).items():
            file.seek(place)
            file.write(content)
    assert_same(read("a.rec"), VOLUME)
    assert_same(read("a.rec", chunks=4), VOLUME)


def test_imagejs_calibration(run):
    tifffile.imwrite(
        "ct.tif", PLANE + np.uint16(32700), description="ImageJ=1.54f\ncf=0\nc0=-32768.0\nc1=1.0\n", metadata=None
    )
    assert_same(read("ct.tif"), PLANE - np.int16(68))
    tifffile.imwrite(
        "a.tif", PLANE, description="ImageJ=1.54f\nunit=µm\ncf=0\nc0=3\nc1=2\n".encode("latin1"), metadata=None
    )
    run("opening a.tif out.tif --threshold 0")
    run("label --per-label a.tif labels.tif")
    for name, expected in (("out.tif", 2), ("labels.tif", None)):
        with tifffile.TiffFile(name) as file:
            assert file.imagej_metadata.get("c1") == expected
            assert "unit=\\u00B5m" in file.pages[0].description
    assert "calibration" in run("opening a.tif out.nrrd --threshold 0").err


def test_micrometres_in_nrrd_are_not_metres(run):
    nrrd.write("a.nrrd", VOLUME, {"spacings": [1, 2, 3], "units": ["@m"] * 3, "encoding": "raw"})
    Path("a.nrrd").write_bytes(Path("a.nrrd").read_bytes().replace(b'"@m"', '"µm"'.encode()))
    run("label --per-label a.nrrd out.nrrd")
    assert json.loads(run("info out.nrrd --json").out)["units"] == dict.fromkeys("XYZ", "um")


def test_labels_do_not_inherit_the_meaning_of_values(run):
    image = nibabel.Nifti1Image(VOLUME, np.eye(4))
    image.header.set_intent("t test", (12,))
    image.to_filename("a.nii")
    nrrd.write("a.nrrd", VOLUME, {"contrast": "T1"})
    for command, intent, segment in (("opening --threshold 0", "t test", "T1"), ("label --per-label", "label", None)):
        run(f"{command} a.nii out.nii --overwrite")
        run(f"{command} a.nrrd out.nrrd --overwrite")
        assert (nibabel.load("out.nii").header.get_intent()[0], nrrd.read_header("out.nrrd").get("contrast")) == (
            intent,
            segment,
        )


def test_axes_of_length_one(run):
    cards = {"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CTYPE3": "FREQ", "CTYPE4": "STOKES"}
    fits.writeto("a.fits", PLANE[None, None] // 99, fits.Header(cards))
    fits.writeto("mask.fits", PLANE % 5)
    run("label --per-label a.fits out.png --mask mask.fits --connectivity 8 --spacing 1,2")
    with Image.open("out.png") as picture:
        np.testing.assert_array_equal(picture, mx.label(PLANE // 99, connectivity=2, mask=PLANE % 5 > 0)[0])


def test_files_that_are_no_images_are_named_in_a_users_words(run):
    axis = nibabel.cifti2.ScalarAxis(["a", "b"])
    nibabel.Cifti2Image(np.ones((2, 2), "f4"), (axis, axis)).to_filename("a.nii")
    assert "CIFTI" in run("info a.nii", status=1).err
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.pdf", "text")
    assert ".pdf" in run("info a.zip", status=1).err
    write_itk("short.mha")
    Path("short.mha").write_bytes(Path("short.mha").read_bytes()[:-9])
    assert "truncated" in run("label short.mha out.npy", status=1).err
    Path("a.dcm").write_text("text")
    assert "not a DICOM image" in run("info a.dcm", status=1).err


@pytest.mark.parametrize("kind", ["tif", "ome.tif", "nii", "nii.gz", "nrrd", "mha", "mrc", "fits", "h5", "npz", "npy"])
def test_a_damaged_file_is_one_line_of_ours(run, kind):
    write_imagej("a.tif")
    run(f"opening a.tif whole.{kind} --threshold 0")
    whole = Path(f"whole.{kind}").read_bytes()
    for content in (b"", b"text\n" * 400, whole[:30], whole[: len(whole) // 2], whole[:-40]):
        Path(f"b.{kind}").write_bytes(content)
        assert re.search("damaged|truncated", run(f"label b.{kind} out.npy", status=1).err)


def test_a_header_that_cannot_be_written_fails_before_the_work(run, monkeypatch):
    write_imagej("a.tif")
    monkeypatch.setattr(our_fits, "_new_cards", lambda _: [("NAME", "é")])
    monkeypatch.delattr("morpho_xp._formats.model.Source.read")
    assert "out.fits: cannot write" in run("label a.tif out.fits", status=1).err
