"""From a raw scan to its tables in one command, and for many files."""

import csv
import json
import os
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile

import morpho_xp as mx
from morpho_xp._cli import Stopped, batches
from tests.support.cases import assert_same, blobs

SCAN = blobs((20, 28, 30), np.uint8)
PLATE = "label plate/*.tif out/{name}.tif --median 3 --above li --table all.csv --properties area,median"
in_memory_and_in_chunks = pytest.mark.parametrize("chunks", ["", "--chunks 16", "--chunks 16 --work-dir work"])


def rows_of(name):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@in_memory_and_in_chunks
def test_all_steps_in_their_order(run, chunks):
    np.save("scan.npy", SCAN)
    steps = "--open 1 --fill-holes --close 1 --above otsu --smooth 0.7 --median 3"
    tables = "--table t.csv --properties area,mean,solidity --contacts c.csv"
    outcome = run(f"split scan.npy out.npy {steps} --h 0.2 --min-size 9 {tables} --json {chunks}")
    smooth = mx.gaussian_filter(mx.median_filter(SCAN), 0.7)
    level = mx.threshold_otsu(smooth)
    objects = mx.isotropic_opening(mx.fill_holes(mx.isotropic_closing(smooth > level, 1)), 1)
    labels = mx.remove_small_regions(mx.split_objects(objects, 0.2)[0], 9)
    assert_same(np.load("out.npy"), labels)
    assert json.loads(outcome.out)["levels"] == {"above": level}
    assert f"--above otsu found the level {level}" in outcome.err
    table, contacts = pd.read_csv("t.csv"), pd.read_csv("c.csv")
    for name, column in mx.measure(labels, ["area", "mean", "solidity"], image=SCAN).items():
        np.testing.assert_allclose(table[name], column)
    graph, names = mx.region_graph(labels, weight="surface")
    assert len(contacts) > 0
    np.testing.assert_allclose(contacts.iloc[:, :3].T, [*(names[end] for end in graph.edges()), graph.weights])


@in_memory_and_in_chunks
def test_below_a_level_is_all_that_is_not_above_it_at_each_time(run, chunks):
    np.save("movie.npy", movie := SCAN[:3] // np.uint8([[[1]], [[2]], [[5]]]))
    run(f"threshold movie.npy dark.npy --axes TYX --below otsu {chunks}")
    assert_same(np.load("dark.npy"), np.stack([frame <= mx.threshold_otsu(frame) for frame in movie]))


@in_memory_and_in_chunks
def test_the_border_is_cleared_and_thickness_is_tabled(run, chunks):
    np.save("scan.npy", SCAN)
    run(f"label scan.npy labels.npy --above 170 --clear-border {chunks}")
    assert_same(np.load("labels.npy"), mx.clear_border_regions(mx.label(SCAN > 170)[0]))
    run(f"thickness scan.npy thick.npy --above 120 --spacing 2 --table t.csv {chunks}")
    values, counts = np.unique(mx.local_thickness(SCAN > 120, spacing=2)[SCAN > 120], return_counts=True)
    np.testing.assert_allclose(pd.read_csv("t.csv").iloc[:, :3].T, [values, 8 * counts, counts / counts.sum()])


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ("--smooth -1 --above 1", "--smooth"),
        ("--median 4 --above 1", "--median must be odd"),
        ("--above otso", "neither a number"),
        ("--above li --below li", "less than --below"),
        ("--smooth 1", "need --above or --below"),
        ("--per-label --open 1", "--per-label takes labels"),
        ("--above 1 --periodic --clear-border", "leaves no border"),
    ],
)
def test_bad_steps(run, options, text):
    np.save("scan.npy", SCAN)
    assert text in run(f"label scan.npy out.npy {options}", status=2).err


@pytest.fixture
def plate(run, monkeypatch, tmp_path_factory):
    logs = tmp_path_factory.mktemp("cache")
    monkeypatch.setattr(batches, "log_folder", lambda: logs)
    os.mkdir("plate")
    for name, image in zip(("a.ome", "b.1", "c"), SCAN[::7]):
        tifffile.imwrite(f"plate/{name}.tif", image)


def expected_rows():
    rows = []
    for path in sorted(Path("plate").glob("*.tif")):
        smooth = mx.median_filter(image := tifffile.imread(path))
        table = mx.measure(mx.label(smooth > mx.threshold_li(smooth))[0], "median", image=image)
        rows += [(path, label, median) for label, median in zip(*table.values())]
    return rows


def found_rows():
    return [(Path(row["file"]), int(row["label"]), float(row["median"])) for row in rows_of("all.csv")]


def times():
    return {path.name: path.stat().st_mtime_ns for path in Path("out").iterdir()}


def test_a_bad_file_is_named_and_skipped_and_a_later_run_does_only_that(run, plate):
    rows = expected_rows()
    Path("plate/bad.tif").write_text("no picture")
    assert "bad.tif" in run(PLATE, status=1, is_batch=True).err
    assert sorted(before := times()) == ["a.tif", "b.1.tif", "c.tif"]
    assert found_rows() == rows
    tifffile.imwrite("plate/bad.tif", SCAN[3])
    tifffile.imwrite("plate/c.tif", SCAN[4])
    run(f"{PLATE} --resume")
    assert {name for name, time in times().items() if before.get(name) != time} == {"bad.tif", "c.tif"}
    assert found_rows() == expected_rows()
    assert sorted(os.listdir()) == ["all.csv", "out", "plate"]
    assert "cannot resume" in run(f"{PLATE} --resume --open 1", status=1).err
    assert "exists already" in run(PLATE, status=1).err


def test_a_stopped_batch_goes_on(run, plate, monkeypatch):
    def until_the_last(invocation, operation, name, out):
        if name.endswith("c.tif"):
            raise Stopped("SIGTERM")
        run_one(invocation, operation, name, out)

    run_one = batches.run_one
    with monkeypatch.context() as patch:
        patch.setattr(batches, "run_one", until_the_last)
        run(PLATE, status=1, is_batch=True)
    before = times()
    run(f"{PLATE} --resume")
    assert before.items() < times().items()
    assert found_rows() == expected_rows()


def test_each_file_has_its_own_second_image_and_one_table_takes_all(run, plate):
    run("label plate/*.tif out/{name}.tif --above 120")
    os.rename("plate/a.ome.tif", "plate/a.tif")
    run("measure out/*.tif all.csv --image plate/{name}.tif --properties max")
    assert {Path(row["file"]).name for row in rows_of("all.csv")} == {"a.tif", "b.1.tif", "c.tif"}
    assert min(int(row["max"]) for row in rows_of("all.csv")) > 120


def test_patterns_that_cannot_work_are_refused_before_any_file(run, plate):
    assert "no file matches" in run("label plate/*.png out/{name}.tif", status=1).err
    assert "would both be written" in run("label plate/*.tif out.tif --above 1", status=2).err
    np.save("plate/c.npy", SCAN[0])
    assert "would both be written" in run("label plate/* out/{name}.tif --above 1", status=2).err
    assert os.listdir() == ["plate"]


def test_a_name_stays_text(run, plate):
    np.save("=1+1.npy", SCAN[0] > 120)
    run("measure *.npy all.csv")
    assert {row["file"] for row in rows_of("all.csv")} == {"./=1+1.npy"}


def test_python_writes_a_table(run):
    table = mx.measure(da.from_array(SCAN > 120, 16), ["area"])
    mx.write("lazy.csv", table)
    assert rows_of("lazy.csv") == [{"label": "1", "area": str(float((SCAN > 120).sum()))}]
    mx.write("own.csv", pd.DataFrame({"size": [-1, 2], "name": ["=cmd()", 'ü, "x"']}))
    assert rows_of("own.csv") == [{"size": "-1", "name": "'=cmd()"}, {"size": "2", "name": 'ü, "x"'}]
    with pytest.raises(FileExistsError):
        mx.write("own.csv", table)
    with pytest.raises(ValueError, match="one length"):
        mx.write("uneven.csv", {"a": [1], "b": [1, 2]})
    with pytest.raises(ValueError, match=r"\.csv"):
        mx.write("table.tif", table)
    assert sorted(os.listdir()) == ["lazy.csv", "own.csv"]
