"""From each format to each other, an independent reader finds every voxel at the same place."""

import json
from pathlib import Path
from typing import NamedTuple

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import rasterio
import SimpleITK as sitk
import tifffile
import zarr
from astropy import units
from astropy.io import fits
from astropy.wcs import WCS
from ome_zarr_models import open_ome_zarr
from PIL import Image

import morpho_xp as mx
from tests.support.cases import assert_same

VOLUME = np.random.default_rng(0).permutation(210).reshape(5, 6, 7).astype(np.uint8)  # Z, Y, X
SIZES = np.array([0.5, 0.75, 3])  # X, Y, Z, in micrometres
ORIGIN = np.array([10.0, 21, -30])


class Found(NamedTuple):
    """As Z, Y, X; and by x, y, z in micrometres."""

    values: np.ndarray
    sizes: np.ndarray
    origin: np.ndarray
    direction: np.ndarray = np.eye(3)


def micrometres(unit):
    return units.Unit(unit.replace("µ", "u")).to("um")


def write_itk(name, direction=None, values=VOLUME):
    image = sitk.GetImageFromArray(values)
    image.SetSpacing(SIZES / 1000)
    image.SetOrigin(ORIGIN / 1000)
    image.SetDirection((np.eye(3) if direction is None else direction).ravel())
    sitk.WriteImage(image, name)


def read_itk(name, scale=1000):
    image = sitk.ReadImage(name)
    place = (np.multiply(each, scale) for each in (image.GetSpacing(), image.GetOrigin()))
    return Found(sitk.GetArrayFromImage(image), *place, np.reshape(image.GetDirection(), (3, 3)))


def write_imagej(name):
    about = {"axes": "ZYX", "unit": "nm", "zunit": "micron", "spacing": SIZES[2]}
    about |= {f"{x}origin": -start / size for x, start, size in zip("xyz", ORIGIN, SIZES)}
    tifffile.imwrite(name, VOLUME, imagej=True, resolution=1 / (1000 * SIZES[:2]), metadata=about)


def read_imagej(name):
    with tifffile.TiffFile(name) as file:
        if file.is_ome:
            return read_ome(name)
        about = file.imagej_metadata
        scales = [
            micrometres(about.get(key, about["unit"]).replace("\\u00C5", "AA")) for key in ("unit", "yunit", "zunit")
        ]
        sizes = np.multiply([*(1 / np.array(file.pages[0].resolution)), about["spacing"]], scales)
        return Found(file.asarray(), sizes, -sizes * [about[f"{x}origin"] for x in "xyz"])


def read_slices(name):
    layers = [read_imagej(path) for path in sorted(Path(name).iterdir())]
    return layers[0]._replace(values=np.stack([each.values for each in layers]))


def write_ome(name):
    about = {f"PhysicalSize{x}": size for x, size in zip("XYZ", SIZES)} | {
        "PhysicalSizeY": 750,
        "PhysicalSizeYUnit": "nm",
    }
    planes = {f"Position{x}": [start / 1000] * 5 for x, start in zip("XYZ", ORIGIN)}
    planes |= {f"Position{x}Unit": ["mm"] * 5 for x in "XYZ"}
    tifffile.imwrite(name, VOLUME, metadata={"axes": "ZYX", "Plane": planes, **about})


def read_ome(name):
    pixels = tifffile.xml2dict(tifffile.tiffcomment(name))["OME"]["Image"]["Pixels"]
    about = pixels | np.ravel(pixels["Plane"])[0]

    def lengths(key):
        return [about[key + x] * micrometres(about[f"{key}{x}Unit"].replace("Å", "AA")) for x in "XYZ"]

    return Found(tifffile.imread(name), lengths("PhysicalSize"), lengths("Position"))


def write_mrc(name):
    with mrcfile.new(name, VOLUME) as file:
        file.voxel_size = tuple(SIZES * 1e4)
        file.header.origin = tuple(ORIGIN * 1e4)


def write_ome_zarr(name):
    axes = [{"name": x, "type": "space", "unit": "nanometer"} for x in "zyx"]
    steps = [
        {"type": key, key: (1000 * each[::-1]).tolist()} for key, each in (("scale", SIZES), ("translation", ORIGIN))
    ]
    image = {"version": "0.4", "axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    zarr.create_group(name, zarr_format=2, attributes={"multiscales": [image]}).create_array("0", data=VOLUME)


def read_ome_zarr(name):
    group = zarr.open_group(name, mode="r")
    model = open_ome_zarr(group)
    (image,) = getattr(model, "ome_attributes", model.attributes).multiscales
    assert [axis.name for axis in image.axes] == list("zyx")
    scales = [micrometres(axis.unit.replace("angstrom", "AA")) for axis in image.axes]
    scale, shift = image.datasets[0].coordinateTransformations
    return Found(group["0"][...], np.multiply(scale.scale, scales)[::-1], np.multiply(shift.translation, scales)[::-1])


def write_fits(name):
    system = WCS(naxis=3)
    system.wcs.cd = np.diag(SIZES)
    system.wcs.crpix = [2, 1, 1]
    system.wcs.crval = ORIGIN + np.array([SIZES[0], 0, 0])
    system.wcs.cunit = ["um"] * 3
    fits.writeto(name, VOLUME, system.to_header())


def read_fits(name):
    values, header = fits.getdata(name, header=True, memmap=False)
    system = WCS(header)
    points = system.wcs_pix2world([[0, 0, 0], *np.eye(3)], 0) * [unit.to("um") for unit in system.wcs.cunit]
    steps = (points[1:] - points[0]).T
    return Found(values, np.linalg.norm(steps, axis=0), points[0], steps / np.linalg.norm(steps, axis=0))


ATTRIBUTES = {"voxel_size": SIZES[::-1].tolist(), "offset": ORIGIN[::-1].tolist(), "units": ["um"] * 3}


def of_attributes(array):
    scales = [micrometres(unit.replace("Å", "AA")) for unit in array.attrs["units"]]
    return Found(array[...], *(np.multiply(array.attrs[key], scales)[::-1] for key in ("voxel_size", "offset")))


def write_hdf5(name):
    with h5py.File(name, "w") as file:
        file.create_dataset("data", data=VOLUME).attrs.update(ATTRIBUTES)


def read_hdf5(name):
    with h5py.File(name) as file:
        np.testing.assert_allclose(file["data"].attrs["element_size_um"], SIZES[::-1], 1e-5)
        return of_attributes(file["data"])


def write_dicom(name, depths=range(5), series="1.2.3"):
    """Named in no order, and each with its own intercept."""
    Path(name).mkdir(exist_ok=True)
    writer = sitk.ImageFileWriter()
    writer.KeepOriginalImageUIDOn()
    writer.SetImageIO("GDCMImageIO")
    for layer, depth in zip(VOLUME, depths):
        image = sitk.GetImageFromArray(layer.astype(np.int16))
        image.SetSpacing(SIZES[:2] / 1000)
        place = "\\".join(f"{each / 1000:g}" for each in ORIGIN + SIZES * [0, 0, depth])
        tags = {"0008|0060": "CT", "0020|000e": series, "0020|0032": place, "0020|0037": "1\\0\\0\\0\\1\\0"}
        for key, value in tags.items():
            image.SetMetaData(key, value)
        writer.SetFileName(f"{name}/IM{series[-1]}{depth * 3 % 7}")
        writer.Execute(image)


FORMATS = {
    "a.tif": (write_imagej, read_imagej),
    "a.ome.tif": (write_ome, read_ome),
    "a.nii.gz": (write_itk, read_itk),
    "a.nrrd": (write_itk, read_itk),
    "a.nhdr": (write_itk, read_itk),
    "a.mha": (write_itk, read_itk),
    "b.mhd": (write_itk, read_itk),
    "a.mrc": (write_mrc, lambda name: read_itk(name, 1e-4)),
    "a.fits": (write_fits, read_fits),
    "a.h5": (write_hdf5, read_hdf5),
    "a.zarr": (
        lambda name: zarr.create_array(name, data=VOLUME, attributes=ATTRIBUTES),
        lambda name: of_attributes(zarr.open(name)),
    ),
    "a.ome.zarr": (write_ome_zarr, read_ome_zarr),
    "slices": (None, read_slices),
    "dicom": (write_dicom, None),
}


def check(found, direction=None):
    np.testing.assert_array_equal(found.values, VOLUME)
    np.testing.assert_allclose(found.sizes, SIZES, 1e-5)
    np.testing.assert_allclose(found.origin, ORIGIN, 1e-5)
    np.testing.assert_allclose(found.direction, np.eye(3) if direction is None else direction, atol=1e-5)


@pytest.mark.parametrize("source", FORMATS)
def test_every_pair_of_formats(run, source):
    if write := FORMATS[source][0]:
        write(source)
    else:
        write_itk("first.nrrd")
        run(f"opening first.nrrd {source} --threshold 0")
    for target, (_, read) in FORMATS.items():
        if read and (source, target) != ("a.ome.zarr", "a.zarr"):  # which stays OME
            for options in ("", "--chunks 4")[: 1 + (source in ("a.nrrd", "dicom"))]:
                assert (
                    "cannot hold" not in run(f"opening {source} out-{target} --threshold 0 --overwrite {options}").err
                )
                check(read(f"out-{target}"))


@pytest.mark.parametrize("source", [name for name, (write, _) in FORMATS.items() if write])
def test_every_pair_of_formats_from_python(source, caplog):
    FORMATS[source][0](source)
    image = mx.area_opening(mx.read(source, chunks=4 if source == "a.nii.gz" else None) + 0, 0)
    for target, (_, read) in FORMATS.items():
        if read:
            mx.write(f"out-{target}", image)
            check(read(f"out-{target}"))
    assert "cannot hold" not in caplog.text


TURNED = np.array([[0, -0.6, 0.8], [1, 0, 0], [0, 0.8, 0.6]])


@pytest.mark.parametrize("source", ["a.nii.gz", "a.nrrd", "a.mha"])
def test_an_orientation_is_kept_or_said_to_be_lost(run, source):
    write_itk(source, TURNED)
    for target in ("a.nii.gz", "a.nrrd", "b.mhd", "a.fits"):
        assert "cannot hold" not in run(f"opening {source} out-{target} --threshold 0").err
        check(FORMATS[target][1](f"out-{target}"), TURNED)
    for target in ("a.tif", "a.ome.zarr", "a.mrc", "a.h5"):
        assert (
            "cannot hold the input's orientation\n"
            in run(f"label --per-label {source} out-{target.replace('mrc', 'ome.tif')}").err
        )
    assert "input's orientation, origin, pixel size, unit\n" in run(f"opening {source} out.npy --threshold 0").err
    assert_same(np.load("out.npy"), VOLUME if source == "a.mha" else VOLUME.T)


@pytest.mark.parametrize("direction", [np.eye(3), np.diag([-1.0, 1, -1]), TURNED], ids=["plain", "flipped", "turned"])
@pytest.mark.parametrize("source", ["a.nii.gz", "a.nrrd", "a.mha"])
@pytest.mark.parametrize(
    "box",
    [
        {"z": slice(1, 4), "y": slice(2, None), "x": slice(3, 6)},
        {"y": slice(1, None, 2), "x": slice(None, None, 3)},
        {"z": slice(2, 3), "x": slice(None, None, -1)},
    ],
    ids=["crop", "thinned", "reversed"],
)
def test_each_pixel_of_a_slice_is_written_at_its_place(source, direction, box):
    write_itk(source, direction)
    whole = sitk.ReadImage(source)
    part = mx.read(source).isel(box)
    for target in ("out.nii", "out.nrrd", "out.mha"):
        mx.write(target, part * 1)
        found = sitk.ReadImage(target)
        for index in np.ndindex(found.GetSize()):
            before = np.argwhere(found[index] == VOLUME)[0][::-1].tolist()  # each value occurs once
            np.testing.assert_allclose(
                found.TransformIndexToPhysicalPoint(index), whole.TransformIndexToPhysicalPoint(before), atol=1e-7
            )


@pytest.mark.parametrize("target", ["a.nii", "a.nrrd", "a.mha", "a.ome.tif", "a.ome.zarr", "a.h5", "a.fits"])
@pytest.mark.parametrize("axes", ["TYX", "CZYX", "TZCYX", "YXS"])
def test_time_and_channels_keep_their_names(run, target, axes):
    sides = {"T": 2, "C": 2, "S": 3, "Z": 5, "Y": 6, "X": 7}
    image = np.random.default_rng(0).integers(0, 99, [sides[x] for x in axes], np.uint8)
    tifffile.imwrite("a.tif", image, imagej=axes != "CZYX", resolution=(2, 2), metadata={"axes": axes, "unit": "um"})
    run(f"opening a.tif {target} --threshold 0")
    record = json.loads(run(f"info {target} --json").out)
    run(f"opening {target} back.npy --threshold 0")
    found = [x.replace("S", "C") for x, side in zip(record["axes"], record["shape"]) if side > 1]
    assert_same(np.load("back.npy").squeeze().transpose([found.index(x) for x in axes.replace("S", "C")]), image)


@pytest.mark.parametrize("target", ["a.mrc", "slices"])
def test_time_that_becomes_a_plain_stack_is_said(run, target):
    tifffile.imwrite("a.tif", VOLUME, metadata={"axes": "TYX"})
    assert "name of axis T" in run(f"opening a.tif {target} --threshold 0").err


def test_a_preview_of_a_turned_output_in_chunks(run):
    write_itk("a.nii")
    run("opening a.nii a.tif --threshold 9 --preview whole.png")
    run("opening a.nii b.tif --threshold 9 --preview chunks.png --chunks 4")
    assert Path("whole.png").read_bytes() == Path("chunks.png").read_bytes()


MAP = rasterio.Affine(30, 2, 5e5, 1, -20, 4e6)


def write_map(name, bands, **options):
    count, height, width = bands.shape
    options = {"crs": "EPSG:32633", "transform": MAP} | options
    return rasterio.open(name, "w", "GTiff", width, height, count, dtype=bands.dtype, **options)


def test_a_map_keeps_its_place_and_its_bands(run):
    with write_map("a.tif", VOLUME[:4], photometric="minisblack", nodata=7) as file:
        file.write(VOLUME[:4])
        file.descriptions = ["blue", "green", "red", "près de l'infrarouge"]
    run("opening a.tif out.tif --threshold 0")
    run("label --per-label a.tif labels.tif")
    with rasterio.open("a.tif") as given, rasterio.open("out.tif") as out, rasterio.open("labels.tif") as labels:
        assert_same(out.read(), VOLUME[:4])
        for name in ("crs", "transform", "nodata", "descriptions", "colorinterp"):
            assert getattr(out, name) == getattr(given, name)
        assert (labels.crs, labels.transform, labels.nodata) == (given.crs, MAP, None)
    for target in ("out.zarr", "out.h5", "out.fits"):
        assert "coordinate reference system" in run(f"opening a.tif {target} --threshold 0").err
    assert (
        json.loads(run("info out.zarr --json").out)["nodata"]
        == json.loads(run("info out.h5 --json").out)["nodata"]
        == 7
    )
    assert fits.getval("out.fits", "BLANK") == 7
    assert "no-data value" in run("opening a.tif out.mha --threshold 0").err
    np.testing.assert_allclose(
        np.divide(sitk.ReadImage("out.mha").TransformIndexToPhysicalPoint((3, 2)), 1000), MAP @ (3.5, 2.5)
    )


@pytest.mark.parametrize(("name", "world"), [("a.tif", "a.tfw"), ("a.png", "a.pgw"), ("a.bmp", "a.WLD")])
def test_a_world_file_places_the_result(run, name, world):
    Image.fromarray(VOLUME[0]).save(name)
    Path(world).write_text("\r\n".join(map(str, [MAP.a, MAP.d, MAP.b, MAP.e, *(MAP @ (0.5, 0.5))])))
    Path("a.prj").touch()
    assert "a.prj is not read" in run(f"label --per-label {name} out.tif").err
    with rasterio.open("out.tif") as file:
        assert file.transform == MAP


def test_a_maps_mask_scales_and_legend(run):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), write_map("masked.tif", VOLUME[:2]) as file:
        file.write(VOLUME[:2])
        file.write_mask(VOLUME[4] > 99)
    run("label --per-label masked.tif out.npy --background nan")
    assert_same(np.load("out.npy")[..., 1] > 0, VOLUME[4] > 99)
    with write_map("scaled.tif", VOLUME[:2]) as file:
        file.write(VOLUME[:2])
        file.scales = (0.1, 1)
    assert "different scales" in run("label scaled.tif x.npy", status=1).err
    with write_map("classes.tif", classes := VOLUME[:1] // 50, nodata=0) as file:
        file.write(classes)
        file.write_colormap(1, {1: (255, 0, 0), 2: (0, 9, 0)})
    assert "marked as labels" in run("opening classes.tif out.tif --threshold 0", status=2).err
    run("clean classes.tif out.tif --min-size 0")
    with rasterio.open("out.tif") as file:
        assert_same(file.read(), classes)
        assert (file.colormap(1)[2], file.nodata) == ((0, 9, 0, 255), 0)


@pytest.mark.parametrize(("unit", "size"), [("micron", "um"), ("meter", "m"), ("unknown", "mm")])
def test_the_units_of_nifti(run, unit, size):
    image = nibabel.Nifti1Image(VOLUME, np.diag([-2, -2, 2, 1]))
    image.header.set_xyzt_units(unit)
    image.to_filename("a.nii")
    run("opening a.nii a.nrrd --threshold 0")
    np.testing.assert_allclose(read_itk("a.nrrd").sizes, 2 * micrometres(size))


@pytest.mark.parametrize("dpi", [72, 96])
def test_an_editors_resolution_is_no_pixel_size(run, dpi):
    Image.fromarray(VOLUME[0]).save("a.tif", dpi=(dpi, dpi))
    assert "no pixel size" in run("opening a.tif out.npy --threshold 1 --spacing file", status=1).err


def test_the_sky_keeps_its_system_and_primary_header(run):
    sky = {
        "CTYPE1": "RA---SIN",
        "CTYPE2": "DEC--SIN",
        "CTYPE3": "STOKES",
        "CTYPE4": "FREQ",
        "CRVAL4": 1e9,
        "CDELT4": 1e6,
    }
    header = fits.Header(sky | {"CDELT1": 1, "CDELT2": 1, "PC1_1": -1e-4, "PC2_2": 2e-4, "BUNIT": "Jy"})
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "VLA"}))
    fits.HDUList([primary, fits.ImageHDU(VOLUME[:, None], header, "SCI")]).writeto("a.fits")
    record = json.loads(run("info a.fits::sci --json").out)
    assert (record["spacing"], record["units"]["X"]) == ({"X": 1e-4, "Y": 2e-4, "Z": 1e6}, "deg")
    run("segment a.fits::1 out.fits --by area --regions 2")
    found = fits.getheader("out.fits")
    assert [found.get(key) for key in ("NAXIS", "CTYPE3", "CRVAL3", "TELESCOP", "BUNIT")] == [
        3,
        "FREQ",
        1e9,
        "VLA",
        None,
    ]
    assert "pixel size, unit, world coordinate system" in run("label --per-label a.fits out.ome.tif").err
    assert "PhysicalSize" not in tifffile.tiffcomment("out.ome.tif")


def test_dicom_series_are_checked(run):
    write_dicom("gap", [0, 1, 2, 4, 5])
    assert "a slice is missing" in run("label gap out.npy", status=1).err
    write_dicom("two")
    write_dicom("two", range(3), "1.2.4")
    assert "1.2.3, 1.2.4 with --dataset" in run("label two out.npy", status=1).err
    run("opening two::1.2.4 out.npy --threshold 0")
    assert_same(np.load("out.npy"), VOLUME[:3].astype(np.int16))
