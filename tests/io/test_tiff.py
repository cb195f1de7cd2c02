"""TIFFs from GDAL and from microscopes."""

import os
import sys

import numpy as np
import pytest
import rasterio
import rioxarray
import tifffile

import morpho_xp as mx
from tests.support.cases import assert_same

from .test_geometry import MAP, VOLUME, write_map

pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul")
NORTH_UP = rasterio.Affine(30, 0, 5e5, 0, -20, 4e6)
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
LAND = np.random.default_rng(0).integers(1, 99, (2, 40, 37))


def sizes(image):
    return {dim: (round(abs(each.step), 9), each.units) for dim, each in image.coords.items() if "step" in each.attrs}


@pytest.mark.parametrize("chunks", [None, 16])
@pytest.mark.parametrize(
    ("dtype", "nodata"), [("f4", float(np.finfo("f4").min)), ("f4", np.nan), ("f8", -1e300), ("i2", -9999), ("u1", 255)]
)
def test_the_tiles_that_a_sparse_map_leaves_out_are_no_data(dtype, nodata, chunks, caplog):
    with write_map("a.tif", LAND[:1].astype(dtype), nodata=nodata, sparse_ok=True, transform=NORTH_UP, **TILES) as file:
        file.write(LAND[0, :16, :16].astype(dtype), 1, window=((0, 16), (16, 32)))
    image = mx.read("a.tif", chunks=chunks)
    with rasterio.open("a.tif") as file:
        np.testing.assert_array_equal(mx.read("a.tif", chunks=chunks, nodata=False), file.read(1))
        np.testing.assert_array_equal(image, file.read(1, masked=True).astype(float).filled(np.nan))
    np.testing.assert_equal(image.encoding["_FillValue"], np.array(nodata, dtype))
    assert not [record for record in caplog.records if record.name in ("morpho_xp", "tifffile")]


@pytest.mark.parametrize("chunks", [None, 16])
@pytest.mark.parametrize("layout", [{}, TILES, {"interleave": "band"}], ids=["strips", "tiles", "planes"])
@pytest.mark.parametrize("compress", ["lerc", "lerc_deflate", "lerc_zstd"])
@pytest.mark.parametrize("bands", [1, 2])
def test_the_gaps_of_a_lerc_map_are_nan(bands, compress, layout, chunks):
    values = np.where(LAND[0] > 20, LAND[:bands], np.nan).astype(np.float32)
    values[:, :16, :16] = np.nan
    with write_map("a.tif", values, nodata=np.nan, compress=compress, **layout) as file:
        file.write(values)
    np.testing.assert_array_equal(mx.read("a.tif", chunks=chunks).transpose(..., "y", "x"), values.squeeze())


def test_overviews_are_levels():
    with write_map("a.tif", LAND.astype("u1"), transform=NORTH_UP, nodata=7) as file:
        file.write(LAND.astype("u1"))
        file.build_overviews([2, 8, 16])
    assert mx.read("a.tif").shape == (40, 37, 2)
    for level in (1, 2, 3):
        mx.write("out.tif", mx.read("a.tif", level=level, chunks=9), overwrite=True)
        with rasterio.open("a.tif", overview_level=level - 1) as expected, rasterio.open("out.tif") as found:
            assert_same(found.read(), expected.read())
            assert (found.crs, found.nodata, found.transform.almost_equals(expected.transform)) == (
                expected.crs,
                7,
                True,
            )


def test_a_thumbnail_needs_no_choosing():
    with tifffile.TiffWriter("a.tif") as file:
        file.write(VOLUME[0, :2, :3], subfiletype=1, metadata=None)
        file.write(LAND[0].astype("u2"), metadata=None)
    assert [mx.read(name).shape for name in ("a.tif", "a.tif::0")] == [(40, 37), (2, 3)]


@pytest.mark.parametrize("transform", [NORTH_UP, MAP], ids=["north up", "turned"])
@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326", "+proj=laea +lat_0=50 +lon_0=9 +ellps=GRS80"])
@pytest.mark.parametrize("has_rasterio", [True, False])
def test_a_part_of_a_map_keeps_its_place_and_system(transform, crs, has_rasterio, monkeypatch):
    with write_map("a.tif", VOLUME, crs=crs, transform=transform) as file:
        file.write(VOLUME)
        file.update_tags(AREA_OR_POINT="Point")
        file.descriptions = ["a<b", "c&d", "é", "4", "5"]
    with monkeypatch.context() as patch:
        if not has_rasterio:
            patch.setitem(sys.modules, "rasterio", None)
        part = mx.read("a.tif").isel(y=slice(1, None, 2), x=slice(2, 6))
        mx.write("out.tif", mx.area_opening(part, 0) + 0)
    with rasterio.open("a.tif") as given, rasterio.open("out.tif") as found:
        assert_same(found.read(), VOLUME[:, 1::2, 2:6])
        assert (found.crs, found.descriptions) == (given.crs, given.descriptions)
        np.testing.assert_allclose([found.xy(0, 0), found.xy(2, 3)], [given.xy(1, 2), given.xy(5, 5)], 1e-13)


@pytest.mark.parametrize("has_rasterio", [True, False])
def test_arrays_pass_to_and_from_rioxarray(has_rasterio, monkeypatch):
    with write_map("a.tif", VOLUME[:2], transform=NORTH_UP, nodata=7) as file:
        file.write(VOLUME[:2])
    with rioxarray.open_rasterio("a.tif") as theirs, monkeypatch.context() as patch:
        theirs.load()
        if not has_rasterio:
            patch.setitem(sys.modules, "rasterio", None)
        ours = mx.read("a.tif")
        mx.write("out.tif", theirs)
    assert (ours.rio.crs, ours.rio.transform(), ours.rio.encoded_nodata) == ("EPSG:32633", NORTH_UP, 7)
    with rasterio.open("out.tif") as file:
        assert (file.crs, file.transform, file.nodata) == ("EPSG:32633", NORTH_UP, 7)
        assert_same(file.read(), VOLUME[:2])


@pytest.mark.parametrize(("interleave", "axes"), [("pixel", "YXC"), ("band", "CYX"), ("band", "ZYX")])
def test_bands_stay_bands(run, interleave, axes):
    with write_map("a.tif", VOLUME, interleave=interleave) as file:
        file.write(VOLUME)
    run(f"opening a.tif out.tif --threshold 0 --axes {axes}")
    with rasterio.open("out.tif") as file:
        assert_same(file.read(), VOLUME)


@pytest.mark.parametrize("options", ["", "--chunks 4"])
def test_distances_and_one_band_of_a_map(run, options):
    with write_map("a.tif", VOLUME[:2] // 50, nodata=3) as file:
        file.write(VOLUME[:2] // 50)
    run(f"distance --above 0 a.tif out.tif --channel 1 {options}")
    with rasterio.open("out.tif") as file:
        assert (file.count, file.transform, file.crs, np.isnan(file.nodata)) == (1, MAP, "EPSG:32633", True)
        assert_same(file.read(1, masked=True).mask, VOLUME[1] // 50 == 3)


def test_a_mask_band_becomes_no_data():
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), write_map("a.tif", VOLUME[:2]) as file:
        file.write(VOLUME[:2])
        file.write_mask(VOLUME[4] > 99)
    for chunks in (None, 4):
        found = mx.read("a.tif", chunks=chunks).transpose("c", ...)
        np.testing.assert_array_equal(found, np.where(VOLUME[4] > 99, VOLUME[:2], np.nan))


def write_lsm(name):
    about = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    given = {"MagicNumber": 0x400494C, "StructureSize": about.nbytes, "DimensionChannels": 1, "DimensionTime": 1}
    given |= {f"Dimension{x}": side for x, side in zip("ZYX", VOLUME.shape)}
    for key, value in (given | {"VoxelSizeX": 0.25e-6, "VoxelSizeY": 0.5e-6, "VoxelSizeZ": 2e-6}).items():
        about[key] = value
    with tifffile.TiffWriter(name) as file:
        for z, plane in enumerate(VOLUME):
            file.write(plane, metadata=None, extratags=[(34412, "B", about.nbytes, about.tobytes(), True)] * (z == 0))
            file.write(np.zeros((3, 2, 2), "u1"), photometric="rgb", planarconfig=2, subfiletype=1, metadata=None)


def write_stk(name):
    """One page, and the other planes after its pixels. The calibration is in a table of offsets."""
    planes = [each for _ in VOLUME for each in (2, 1, 2451545, 0, 2451545, 0)]  # the distance in Z, and two dates
    tags = [(33628, "I", 8, (0,) * 8, True), (33629, "2I", 15, planes, True)]
    tifffile.imwrite(name, VOLUME[0], metadata=None, extratags=tags, resolution=(300, 300))
    with tifffile.TiffFile(name) as file:
        table, count = file.pages.first.tags[33628], file.pages.first.tags[33629].offset + 4
    with open(name, "r+b") as file:
        file.seek(0, 2)
        file.write(VOLUME[1:].tobytes())
        end = file.tell()
        file.write(np.uint32([1, 4, 1, 2, 3]).tobytes() + b"um\0")
        file.seek(table.valueoffset)
        file.write(np.uint32([3, 1, 4, end, 5, end + 8, 6, end + 16]).tobytes())
        file.seek(table.offset + 4)
        file.write(np.uint32(4).tobytes())  # it counts pairs
        file.seek(count)
        file.write(np.uint32(len(VOLUME)).tobytes())


def write_fei(name):
    text = "[User]\r\nUser=a\r\n\r\n[Scan]\r\nPixelWidth=2.5e-007\r\nPixelHeight=5e-007\r\n"
    tifffile.imwrite(name, VOLUME[0], resolution=(64, 64), metadata=None, extratags=[(34682, "s", 0, text, True)])


@pytest.mark.parametrize(("name", "write"), [("a.lsm", write_lsm), ("a.stk", write_stk), ("a.tif", write_fei)])
def test_a_microscopes_own_pixel_size(run, name, write):
    write(name)
    assert "tags (" in run(f"opening {name} out.tif --threshold 0").err
    for image in (mx.read(name), mx.read("out.tif")):
        expected = {"z": (2, "um"), "y": (0.5, "um"), "x": (0.25, "um")}
        assert sizes(image) == {dim: expected[dim] for dim in image.dims}
        assert_same(image.values, VOLUME if image.ndim == 3 else VOLUME[0])


@pytest.mark.parametrize(("resolution", "unit"), [(300, "inch"), (64, "inch"), (118.11, "centimeter")])
@pytest.mark.parametrize("imagej", [False, True])
def test_a_prints_resolution_is_no_pixel_size(run, resolution, unit, imagej):
    description = "ImageJ=1.54f\n" if imagej else None
    tifffile.imwrite("a.tif", VOLUME[0], resolution=(resolution,) * 2, resolutionunit=unit, description=description)
    assert not mx.read("a.tif").coords
    assert "dpi is taken for a print's" in run("opening a.tif out.npy --threshold 1 --spacing file", status=1).err


def test_a_microscopes_garbled_size_is_named(caplog):
    tifffile.imwrite("a.tif", VOLUME[0], metadata=None, extratags=[(34682, "s", 0, "[Scan]\r\nPixelWidth=wide", True)])
    assert not mx.read("a.tif").coords
    assert "microscope's tags cannot be read" in caplog.text


def test_a_cameras_resolution_is_a_pixel_size():
    tifffile.imwrite("a.tif", VOLUME[0], resolution=(20000, 20000), resolutionunit="centimeter")
    assert sizes(mx.read("a.tif")) == dict.fromkeys("yx", (5e-5, "cm"))


def test_lost_tags_overlays_and_annotations_are_named(run):
    tifffile.imwrite(
        "tags.tif", VOLUME[0], description="by hand", metadata=None, extratags=[(65001, "s", 0, "x", True)]
    )
    tifffile.imwrite("overlays.tif", VOLUME[0], imagej=True, metadata={"Overlays": [b"Iout" + bytes(60)]})
    tifffile.imwrite("notes.ome.tif", VOLUME[0], metadata={"MapAnnotation": {"stain": "DAPI"}})
    lost = {"tags.tif": "tags (65001, ImageDescription)", "overlays.tif": "overlays", "notes.ome.tif": "annotations"}
    for name, words in lost.items():
        assert f"cannot hold the input's {words}\n" in run(f"opening {name} out.tif --threshold 0 --overwrite").err


def test_slices_of_unlike_pixel_sizes_are_remarked_on(tmp_path, caplog):
    for z in range(3):
        tifffile.imwrite(f"{z}.tif", VOLUME[z], imagej=True, resolution=(2 + z, 2), metadata={"unit": "um"})
    assert sizes(mx.read(tmp_path))["x"] == (0.5, "um")
    assert "not all of its slices have the pixel size and no-data of 0.tif" in caplog.text


def test_a_warning_of_tifffile_is_passed_on(caplog):
    tifffile.imwrite("a.tif", VOLUME[0], metadata=None, extratags=[(65001, "s", 0, "a long text", True)])
    with tifffile.TiffFile("a.tif") as file:
        place = file.pages.first.tags[65001].offset + 8
    with open("a.tif", "r+b") as file:
        file.seek(place)
        file.write(b"\xff\xff\xff\x0f")
    assert_same(mx.read("a.tif").values, VOLUME[0])
    assert caplog.text.count("a.tif: tifffile warns") == 1


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_each_slice_is_read_by_its_own_tags_and_must_be_whole(tmp_path, compression):
    for z, photometric in enumerate(["miniswhite", "minisblack", "miniswhite"]):
        tifffile.imwrite(f"{z}.tif", VOLUME[z], photometric=photometric, compression=compression)
    assert_same(mx.read(tmp_path).values, np.stack([mx.read(f"{z}.tif").values for z in range(3)]))
    os.truncate("2.tif", os.path.getsize("2.tif") - 3)
    with pytest.raises(OSError, match=r"2\.tif.*truncated"):
        mx.read(tmp_path)
