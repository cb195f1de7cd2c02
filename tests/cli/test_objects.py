from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

import morpho_xp as mx
from tests.support.cases import assert_same, blobs

pytestmark = pytest.mark.processes

GREY = blobs((6, 20, 22), np.uint8)
LABELS = mx.label(GREY > 150)[0]
ways = pytest.mark.parametrize("how", ["", "--chunks 4,9,12"])


@pytest.fixture(autouse=True)
def files(run):
    tifffile.imwrite("grey.tif", GREY)
    np.save("labels.npy", LABELS)


@ways
def test_from_a_scan_to_a_table(run, how):
    run(f"split grey.tif split.tif --above 120 --h 0.5 --spacing 2,1,1 {how}")
    run(f"measure split.tif out.csv --image grey.tif --spacing 2,1,1 --preview out.png {how}")
    labels = mx.split_objects(GREY > 120, 0.5, spacing=(2, 1, 1))[0]
    expected = pd.DataFrame(mx.measure(labels, image=GREY, spacing=(2, 1, 1))).assign(unit="unknown")
    assert len(expected) > 5
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), expected, check_dtype=False)
    assert imageio.imread("out.png").shape[1] > 1000


@ways
def test_a_table_for_each_time_point(run, how):
    run(f"measure labels.npy out.csv --properties area,perimeter --axes TYX {how.replace('4,', '')}")
    table = pd.read_csv("out.csv")
    assert list(table) == ["time", "label", "area", "perimeter", "unit"]
    for time, rows in table.groupby("time"):
        assert rows["perimeter"].tolist() == mx.measure(LABELS[time], "perimeter")["perimeter"].tolist()
    assert table["area"].sum() == np.count_nonzero(LABELS)


@ways
def test_no_data_is_not_measured_and_0_stays_background(run, how):
    def write(name, values, nodata):
        tifffile.imwrite(name, np.array(values, np.int16), extratags=[(42113, "s", 0, nodata)])

    write("map.tif", [[0, 0, 0, 0], [0, 5, 5, 0], [0, 0, 0, 7]], "0")
    write("heights.tif", [[1, 1, 1, 1], [1, 8, -9999, 1], [1, 1, 1, 3]], "-9999")
    how = how and "--chunks 2"
    run(f"measure map.tif out.csv --image heights.tif --properties area,mean {how}")
    assert Path("out.csv").read_text() == "label,area,mean,unit\n5,2.0,8.0,pixel\n7,1.0,3.0,pixel\n"
    run(f"clean map.tif out.tif --clear-border {how}")
    assert tifffile.imread("out.tif").sum() == 10


def test_a_palette_stands_for_its_labels(run):
    picture = Image.fromarray(np.uint8([[3, 3, 0, 9]]))
    picture.putpalette(np.random.default_rng(0).integers(0, 256, 768, np.uint8).tobytes())
    picture.save("in.png")
    run("clean in.png out.png --min-size 2")
    assert_same(np.asarray(Image.open("out.png")), np.uint8([[3, 3, 0, 0]]))


@pytest.mark.parametrize("line", ["distance labels.npy --per-label", "clean labels.npy --largest 1"])
@pytest.mark.parametrize("suffix", ["tif", "nii.gz", "zarr"])
def test_previews_and_formats(run, line, suffix):
    assert "classes" not in run(f"{line} out.{suffix} --preview out.png").err
    assert ("float32" if "distance" in line else "int32") in run(f"info out.{suffix}").out
    assert imageio.imread("out.png").shape[1] > 1000


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("clean labels.npy out.tif", 2, "clean needs"),
        ("clean labels.npy out.tif --per-label", 2, "needs --largest"),
        ("split grey.tif out.tif --h 1 --above nan", 2, "NaN"),
        ("measure labels.npy out.tif", 2, "written as .csv"),
        ("measure labels.npy out.csv --properties mean", 2, "needs an image"),
        ("measure labels.npy out.csv --properties size", 2, "must be one of"),
        ("measure halves.npy out.csv", 1, "whole numbers"),
    ],
)
def test_refusals(run, line, status, message):
    np.save("halves.npy", LABELS / 2)
    assert message in run(line, status=status).err
    assert not list(Path().glob("out*"))


def test_grain(run):
    run("grain grey.tif out.tif --threshold 20 --spacing 2,1,1")
    assert_same(tifffile.imread("out.tif"), mx.grain_filter(GREY, 10))
    np.save("gaps.npy", np.where(GREY > 200, np.nan, GREY))
    assert "NaN" in run("grain gaps.npy no.tif --threshold 9", status=1).err
    for option in "--chunks 8", "--device cuda", "--connectivity 2", "--mask labels.npy":
        assert option.split()[0] in run(f"grain grey.tif no.tif --threshold 9 {option}", status=2).err
