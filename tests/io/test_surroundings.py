"""An image among other files, under an odd name, or spread over several files."""

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
import zarr

import morpho_xp as mx
from morpho_xp._algorithms.measure import table
from tests.intake.test_meaning import sized
from tests.support.cases import assert_same

from . import test_dicom
from .test_geometry import write_map

pytestmark = pytest.mark.usefixtures("run")
VOLUME = np.arange(120, dtype=np.uint8).reshape(4, 5, 6)


@pytest.mark.parametrize("name", ["slice.tif", "slice 5 (copy).TIF", "last.tiff"])
def test_a_picture_like_the_slices_is_not_left_out_in_silence(name):
    mx.write("scan", VOLUME)
    tifffile.imwrite("scan/overview.tif", VOLUME[0, 1:])
    assert_same(mx.read("scan").values, VOLUME)
    tifffile.imwrite(f"scan/{name}", VOLUME[0])
    with pytest.raises(OSError, match="is like its slices"):
        mx.read("scan")
    assert_same(mx.read("scan", dataset="slice0*").values, VOLUME)


def test_an_archive_is_listed_and_each_slice_is_opened_once(monkeypatch):
    with zipfile.ZipFile("a.zip", "w") as archive:
        for number in range(40):
            tifffile.imwrite(content := io.BytesIO(), VOLUME[number % 4])
            archive.writestr(f"{number}.tif", content.getvalue())
    opened = []
    for kind in (zipfile.ZipFile, tifffile.TiffFile):

        def counted(self, *args, original=kind.__init__, **options):
            opened.append(type(self))
            original(self, *args, **options)

        monkeypatch.setattr(kind, "__init__", counted)
    assert_same(mx.read("a.zip", chunks=(1, 5, 6)).compute(scheduler="sync").values, np.tile(VOLUME, (10, 1, 1)))
    assert (opened.count(zipfile.ZipFile), opened.count(tifffile.TiffFile)) == (2, 41)


def test_dicom_among_hidden_files_and_a_viewer():
    test_dicom.series()
    others = [f"._{each.name}" for each in Path("scan").iterdir()] + [".DS_Store", "autorun.inf", "logo.bmp"]
    for name in others + [f"AViewer{chr(97 + number)}.dll" for number in range(20)]:
        Path("scan", name).write_bytes(b"\0\5\x16\7" + bytes(200))
    assert_same(mx.read("scan").values, test_dicom.VOLUME)


@pytest.mark.parametrize("files", ["LIST\n" + "".join(f"s {n:02}.gz\n" for n in range(4)), "s %02d.gz 0 3 1 2\n"])
def test_an_nrrd_header_names_a_file_for_each_slice(files):
    for number, layer in enumerate(VOLUME):
        Path(f"s {number:02}.gz").write_bytes(gzip.compress(layer.tobytes()))
    Path("a.nhdr").write_text(f"NRRD0004\ntype: uint8\ndimension: 3\nsizes: 6 5 4\nencoding: gzip\ndata file: {files}")
    assert_same(mx.read("a.nhdr").values.T, VOLUME)


@pytest.mark.parametrize("name", ["10%strain/a.mhd", "%s%n/%d.mha", "µ [1]/100%.mhd", "\udce4/a.mhd"])
def test_a_metaimage_may_have_any_name(name):
    Path(name).parent.mkdir()
    mx.write(name, VOLUME)
    assert_same(mx.read(name).values, VOLUME)


def test_a_metaimage_whose_data_file_has_a_percent_sign():
    mx.write("a.mhd", VOLUME)
    Path("a.raw").rename("10%strain.raw")
    Path("a.mhd").write_text(Path("a.mhd").read_text().replace("a.raw", "10%strain.raw"))
    assert_same(mx.read("a.mhd").values, VOLUME)


def test_overwriting_a_map_leaves_no_old_overviews_or_mask():
    with rasterio.Env(TIFF_USE_OVR=True, GDAL_TIFF_INTERNAL_MASK=False), write_map("a.tif", VOLUME[:1]) as file:
        file.write(VOLUME[:1])
        file.write_mask(VOLUME[0] > 3)
        file.build_overviews([2])
    assert {"a.tif.ovr", "a.tif.msk"} <= {each.name for each in Path().iterdir()}
    mx.write("a.tif", VOLUME[1], overwrite=True)
    assert [each.name for each in Path().iterdir()] == ["a.tif"]


def test_a_converted_store_takes_labels_at_its_root(run):
    zarr.create_group("a.ome.zarr", attributes={"ome": {"version": "0.5", "bioformats2raw.layout": 3}})
    mx.write("a.ome.zarr/0.ome.zarr", VOLUME)
    Path("a.ome.zarr/0.ome.zarr").rename("a.ome.zarr/0")
    run("label a.ome.zarr a.ome.zarr/labels/cells --above 50")
    mx.write("a.ome.zarr/labels/more", mx.label(VOLUME > 50)[0])
    for name in ("labels/cells", "0/labels/cells", "0/labels/more"):
        assert_same(mx.read(f"a.ome.zarr/{name}").values, np.int32(VOLUME > 50))


@pytest.mark.parametrize(("factor", "dtype"), [(1, np.int32), (2**33, np.int64)])
def test_wide_labels_that_fit_are_narrowed_for_imagej(run, factor, dtype):
    mx.write("a.zarr", labels := sized(VOLUME.astype(np.int64) * factor, z=2.0, y=0.5, x=0.5), labels=True)
    mx.write("a.tif", labels, labels=True)
    run("clean a.zarr b.tif --min-size 0")
    for name in ("a.tif", "b.tif"):
        assert_same(mx.read(name).values, labels.values.astype(dtype))
        assert factor > 1 or mx.read(name).z.values[1] == 2


@pytest.mark.parametrize("how", ["", "--chunks 20"])
def test_a_table_that_will_not_fit_is_refused_with_advice(run, monkeypatch, how):
    np.save("a.npy", np.indices((40, 40, 40)).sum(0) % 2 > 0)
    monkeypatch.setattr(table, "SURELY_FITS", 0)
    monkeypatch.setattr(table, "usable_memory", lambda: 5 * 2**20)
    assert "remove the small objects" in run(f"label a.npy b.npy --table b.csv {how}", status=1).err
    run(f"label a.npy b.npy --table b.csv --min-size 2 {how}")
