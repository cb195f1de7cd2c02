"""The options that take a batch job from a scan to its result without Python."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import morpho_xp as mx
from morpho_xp._formats import atomic
from tests.support.cases import assert_same, blobs

pytestmark = pytest.mark.processes

GREY = blobs((6, 20, 22), np.uint8)
PORES = GREY < 110
ways = pytest.mark.parametrize("how", ["", "--chunks 4,9,12"])


@pytest.fixture(autouse=True)
def files(run):
    np.save("grey.npy", GREY)
    np.save("pores.npy", PORES)
    np.save("basins.npy", mx.watershed(GREY))


@ways
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("label --below 110", lambda: mx.label(PORES)[0]),
        ("label --above 99.5 --below 120", lambda: mx.label((GREY > 99) & (GREY < 120))[0]),
        ("label --above -1e9", lambda: np.ones(GREY.shape, np.int32)),
        ("fill-holes --above 110", lambda: mx.fill_holes(GREY > 110)),
        ("fill-holes --above 110 --residue", lambda: mx.fill_holes(GREY > 110) & (GREY <= 110)),
        ("fill-holes --residue", lambda: mx.fill_holes(GREY) - GREY),
        ("distance --below 110", lambda: mx.distance_transform(PORES)),
        ("thickness --below 110 --spacing 2,1,1", lambda: mx.local_thickness(PORES, spacing=(2, 1, 1))),
        ("split --below 110 --h 0.5", lambda: mx.split_objects(PORES, 0.5)[0]),
        ("watershed --invert", lambda: mx.watershed(255 - GREY)),
        ("opening --threshold 9 --residue", lambda: GREY - mx.area_opening(GREY, 9)),
        ("closing --threshold 9 --residue", lambda: mx.area_closing(GREY, 9) - GREY),
        ("profile --attribute area --thresholds 3,30", lambda: mx.attribute_profile(GREY, "area", [3, 30])),
    ],
)
def test_each_option(run, how, line, expected):
    run(f"{line} grey.npy out.npy {how}")
    assert_same(np.load("out.npy"), expected())


@ways
def test_no_data_and_nan_are_no_objects(run, how):
    values = np.array([[5, -9999, 5, np.nan, 5, 50]], np.float32)
    tifffile.imwrite("map.tif", values, extratags=[(42113, "s", 0, "-9999")])
    run(f"label map.tif out.npy --below 10 {how and '--chunks 2'}")
    assert np.load("out.npy").tolist() == [[1, 0, 2, 0, 3, 0]]
    run(f"thickness map.tif thick.npy --below 10 {how and '--chunks 2'}")
    assert_same(np.load("thick.npy"), np.array([[10, np.nan, 10, np.nan, 10, 0]], np.float32))


def test_a_residue_does_not_overflow_and_an_inverted_relief_does_not_wrap(run):
    np.save("wide.npy", np.array([[-32768, 32767, -32768, -32768, 5, 5]], np.int16))
    run("opening wide.npy out.tif --threshold 2 --residue --preview out.png")
    assert_same(tifffile.imread("out.tif"), np.array([[0, 65535, 0, 0, 0, 0]], np.uint16))
    run("watershed wide.npy basins.tif --invert")
    assert tifffile.imread("basins.tif")[0, [1, 4]].tolist() == [1, 2]


@ways
@pytest.mark.parametrize("command", ["label", "distance", "thickness", "split --h 1"])
def test_a_grey_image_without_a_threshold_is_refused(run, how, command):
    np.save("mask.npy", PORES * np.uint8(255))
    assert "--above T or --below T" in run(f"{command} grey.npy a.npy {how}", status=1).err
    assert "--above" not in run(f"{command} grey.npy b.npy --below 110 {how}").err
    assert "--above" not in run(f"{command} mask.npy c.npy {how}").err


@pytest.mark.parametrize("how", ["", "--chunks 4,9,12", "--chunks 4,9,12 --work-dir work"])
@pytest.mark.parametrize("command", ["label", "split --h 0.5"])
def test_labels_and_their_table_in_one_job(run, how, command):
    options = "--below 110 --min-size 8 --spacing 2,1,1 --table t.csv --properties area,sphericity,mean --json"
    record = json.loads(run(f"{command} grey.npy out.tif {options} {how}").out)
    labels = (mx.label(PORES) if command == "label" else mx.split_objects(PORES, 0.5, spacing=(2, 1, 1)))[0]
    labels = mx.remove_small_regions(labels, 4, connectivity=1)
    assert_same(tifffile.imread("out.tif"), labels)
    expected = pd.DataFrame(mx.measure(labels, ["area", "sphericity", "mean"], image=GREY, spacing=(2, 1, 1))).assign(
        unit="unknown"
    )
    assert len(expected) > 1
    pd.testing.assert_frame_equal(pd.read_csv("t.csv"), expected, check_dtype=False)
    assert {"below": 110, "min_size": 8, "table": "t.csv"}.items() <= record["parameters"].items()


@ways
def test_the_table_has_each_time_point(run, how):
    run(f"label pores.npy out.npy --axes TYX --table t.csv {how.replace('4,', '')}")
    table = pd.read_csv("t.csv")
    assert list(table)[:4] == ["time", "label", "area", "centroid_0"]
    assert table.groupby("time")["area"].sum().tolist() == PORES.sum(axis=(1, 2)).tolist()


def test_a_job_that_ended_between_its_table_and_its_labels_resumes(run, monkeypatch):
    replace = atomic._replace

    def fail_on_labels(draft, target, aside):
        if target.name == "out.npy":
            raise OSError("the node went down")
        replace(draft, target, aside)

    line = "label pores.npy out.npy --table t.csv --chunks 4,9,12 --work-dir work --resume"
    with monkeypatch.context() as patch:
        patch.setattr(atomic, "_replace", fail_on_labels)
        run(line, status=1)
    first = Path("t.csv").read_text()
    assert "the parameter min_size has changed" in run(f"{line} --min-size 3", status=1).err
    run(line)
    assert Path("t.csv").read_text() == first
    assert_same(np.load("out.npy"), mx.label(PORES)[0])


def test_an_existing_table_is_kept(run):
    Path("t.csv").write_text("mine")
    assert "exists already" in run("label pores.npy out.npy --table t.csv", status=1).err
    assert Path("t.csv").read_text() == "mine"
    assert not Path("out.npy").exists()


@ways
def test_positions_are_those_of_the_file(run, how):
    import xarray

    coordinates = {"z": 7 + 2.0 * np.arange(6), "y": 30 - 0.5 * np.arange(20), "x": 0.5 * np.arange(22)}
    mx.write("placed.nii", xarray.DataArray(mx.label(PORES)[0], coordinates, ["z", "y", "x"]))
    run(f"measure placed.nii t.csv --properties position {how}")
    expected = pd.DataFrame(mx.measure(mx.read("placed.nii"), "position"))
    pd.testing.assert_frame_equal(pd.read_csv("t.csv"), expected, check_dtype=False)
    assert "use 'centroid'" in run("measure basins.npy u.csv --properties position", status=2).err


def test_no_channel_name_becomes_a_formula(run):
    import xarray

    names = ["=1+1", '@a,"b"']
    mx.write("two.ome.tif", xarray.DataArray(np.stack([GREY, GREY]), {"c": names}, ["c", "z", "y", "x"]))
    run("measure basins.npy t.csv --image two.ome.tif --properties mean")
    with open("t.csv") as file:
        assert next(csv.reader(file)) == ["label", "mean_0", "mean_1", "unit"]


@ways
@pytest.mark.parametrize(
    ("options", "weight", "build", "cut"),
    [
        ("--regions 5", "mean", mx.average_linkage, {"regions": 5}),
        ("--level 100 --linkage single", "min", mx.binary_partition_tree, {"level": 100}),
    ],
)
def test_merge(run, how, options, weight, build, cut):
    run(f"merge basins.npy grey.npy out.npy {options} {how}")
    graph, names = mx.region_graph(basins := np.load("basins.npy"), GREY, weight=weight)
    assert_same(np.load("out.npy"), mx.relabel(basins, names, build(graph).cut(**cut)))


@ways
def test_merging_no_labels_and_narrow_ones(run, how):
    np.save("none.npy", np.zeros_like(GREY))
    run(f"merge none.npy grey.npy out.npy --level 2 {how}")
    assert not np.load("out.npy").any()
    np.save("narrow.npy", GREY.view(np.int8))
    run(f"merge narrow.npy grey.npy all.npy --level -1 {how}")
    assert np.load("all.npy").max() == np.unique(GREY[GREY != 0]).size > 127


@ways
@pytest.mark.parametrize("out", ["out.tif", "out.ome.zarr", "out.h5"])
def test_a_profile_has_the_layers_of_each_channel_in_turn(run, how, out):
    np.save("series.npy", series := GREY.reshape(2, 3, 20, 22))
    options = f"--attribute area --thresholds 9 --axes CTYX --preview out.png {how and '--chunks 9'}"
    run(f"profile series.npy {out} {options}")
    layers = [[mx.attribute_profile(series[channel, time], "area", [9]) for channel in (0, 1)] for time in range(3)]
    result = mx.read(out)
    assert result.dims == ("t", "c", "y", "x")
    assert_same(result.values, np.reshape(layers, (3, 6, 20, 22)))


@pytest.mark.parametrize("name", ["map.tif", "head.nii", "scan.nrrd", "sky.fits"])
def test_a_profile_keeps_the_pixel_size(run, name):
    import xarray

    mx.write(name, xarray.DataArray(GREY[0], {"y": 2.0 * np.arange(20), "x": 3.0 * np.arange(22)}, ["y", "x"]))
    run(f"profile {name} out-{name} --attribute area --thresholds 9")
    result = mx.read(f"out-{name}").squeeze()
    assert_same(result.transpose(..., "y", "x").values, mx.attribute_profile(GREY[0], "area", [9]))
    assert result.x.values.tolist() == mx.read(name).x.values.tolist()


@ways
def test_the_border_along_some_axes(run, how):
    np.save("labels.npy", labels := mx.label(GREY > 150)[0])
    run(f"clean labels.npy out.npy --clear-border --border-axes yx {how}")
    assert_same(np.load("out.npy"), mx.clear_border_regions(labels, axes=(1, 2)))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("label grey.npy out.npy --above 5 --below 5", "less than --below"),
        ("label grey.npy out.npy --below nan", "--below"),
        ("label grey.npy out.npy --below 9 --background 3", "--background"),
        ("label grey.npy out.npy --periodic --min-size 3", "--periodic"),
        ("label grey.npy out.npy --properties area", "needs --table"),
        ("label grey.npy out.npy --table t.txt", ".csv"),
        ("label grey.npy out.zarr --table out.zarr/t.csv", "within OUT"),
        ("label grey.npy out.npy --table t.csv --properties size", "--properties"),
        ("label grey.npy out.npy --table t.csv --properties euler_number --connectivity 2", "1 or full"),
        ("distance grey.npy out.npy --per-label --above 3", "--per-label"),
        ("expand basins.npy out.npy --distance -1", "--distance"),
        ("expand basins.npy out.npy --distance nan", "--distance"),
        ("merge basins.npy grey.npy out.npy", "either --level"),
        ("merge basins.npy grey.npy out.npy --level 1 --regions 2", "either --level"),
        ("profile grey.npy out.npy --attribute area --thresholds 9,3", "ascend"),
        ("clean basins.npy out.npy --fill-holes --border-axes X", "needs --clear-border"),
        ("clean basins.npy out.npy --clear-border --border-axes T", "letters from ZYX"),
    ],
)
def test_bad_usage_is_refused_before_a_pixel_is_read(run, monkeypatch, line, words):
    monkeypatch.setattr("morpho_xp._formats.model.Source.read", lambda _: pytest.fail("a pixel was read"))
    assert words in run(line, status=2).err


def test_the_help_says_which_options_change_nothing(run):
    def help_of(command, option):
        return " ".join(run(f"{command} --help").out.split()).split(f" {option} ")[-1].split(" --")[0]

    assert "changes nothing" in help_of("expand", "--connectivity")
    assert "changes nothing" in help_of("watershed", "--spacing")
    assert "changes nothing" not in help_of("opening", "--spacing")
