import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import morpho_xp as mx
from morpho_xp._cli import planning, progress
from tests.support.cases import assert_same
from tests.support.clusters import local_cluster
from tests.support.command import FILES_UP_TO_100_KB, start

pytestmark = pytest.mark.processes

IMAGE, MARKER = np.random.default_rng(0).integers(0, 12, (2, 9, 10, 11), np.uint8)
SEEDS, COMMON = np.where(MARKER == 1, IMAGE, 0), {"connectivity": 2, "mask": MARKER != 5}


def merged(labels, relief, regions):
    graph, names = mx.region_graph(labels, relief, weight="mean", connectivity=2)
    return mx.relabel(labels, names, mx.average_linkage(graph).cut(regions=regions)).astype(np.int32)


COMMANDS = {
    "opening in.tif --threshold 9": lambda: mx.area_opening(IMAGE, 9, **COMMON),
    "closing in.tif --threshold 5 --attribute diagonal --spacing 2,1,1": lambda: mx.attribute_closing(
        IMAGE, "diagonal", 5, spacing=(2, 1, 1), **COMMON
    ),
    "thinning in.tif --attribute elongation --threshold 0.3 --rule max": lambda: mx.attribute_thinning(
        IMAGE, "elongation", 0.3, rule="max", **COMMON
    ),
    "thickening in.tif --attribute area --threshold 2 --upper 9": lambda: mx.attribute_thickening(
        IMAGE, "area", 2, upper=9, **COMMON
    ),
    "reconstruct marker.npy in.tif --method self-dual": lambda: mx.reconstruction(
        MARKER, IMAGE, method="self-dual", **COMMON
    ),
    "leveling marker.npy in.tif": lambda: mx.leveling(MARKER, IMAGE, **COMMON),
    "label in.tif --per-label --background 3 --periodic": lambda: mx.label(
        IMAGE, background=3, periodic=True, **COMMON
    )[0],
    "fill-holes in.tif": lambda: mx.fill_holes(IMAGE, **COMMON),
    "clear-border in.tif --grey": lambda: mx.clear_border(IMAGE, grey=True, **COMMON),
    "maxima in.tif": lambda: mx.regional_maxima(IMAGE, **COMMON),
    "minima in.tif --h 2": lambda: mx.extended_minima(IMAGE, 2, **COMMON),
    "watershed in.tif": lambda: mx.watershed(IMAGE, **COMMON),
    "watershed in.tif --markers seeds.npy": lambda: mx.watershed(IMAGE, SEEDS, **COMMON),
    "watershed in.tif --markers seeds.npy --method forest --lines": lambda: mx.watershed(
        IMAGE, SEEDS, method="forest", lines=True, **COMMON
    ),
    "distance in.tif --above 0 --spacing 2,1,1": lambda: mx.distance_transform(
        np.where(COMMON["mask"], IMAGE, np.nan), spacing=(2, 1, 1)
    ),
    "distance in.tif --per-label": lambda: mx.distance_transform(IMAGE, per_label=True, mask=COMMON["mask"]),
    "thickness in.tif --below 11 --inlets seeds.npy": lambda: mx.local_thickness(
        np.where(COMMON["mask"], IMAGE < 11, np.nan), inlets=SEEDS != 0, connectivity=2
    ),
    "expand seeds.npy --distance 2 --spacing 2,1,1": lambda: mx.expand_labels(
        SEEDS, 2, spacing=(2, 1, 1), mask=COMMON["mask"]
    ).astype(np.float32),
    "merge in.tif marker.npy --regions 4": lambda: merged(IMAGE * COMMON["mask"], MARKER, 4),
    "split in.tif --h 0.3 --above 1 --lines": lambda: mx.split_objects(IMAGE > 1, 0.3, lines=True, **COMMON)[0],
    "clean in.tif --min-size 6 --spacing 2,1,1": lambda: mx.remove_small_regions(IMAGE, 3, **COMMON),
    "clean seeds.npy --largest 2 --per-label": lambda: mx.keep_largest_regions(
        SEEDS, 2, per_label=True, **COMMON
    ).astype(np.float32),
    "clean in.tif --fill-holes --clear-border --largest 9": lambda: mx.keep_largest_regions(
        mx.clear_border_regions(mx.fill_region_holes(IMAGE, **COMMON), **COMMON), 9, **COMMON
    ),
}
HIERARCHIES = {
    "segment in.tif --by volume --regions 5": lambda: mx.watershed_hierarchy(
        mx.image_graph(IMAGE, **COMMON), "volume"
    ).cut(regions=5),
    "segment in.tif --by quasi-flat --level 0": lambda: mx.quasi_flat_zones(mx.image_graph(IMAGE, **COMMON)).cut(0),
    "segment in.tif --by constrained --level 2": lambda: mx.constrained_connectivity(IMAGE, **COMMON).cut(2),
}


@pytest.fixture(autouse=True)
def files(run):
    tifffile.imwrite("in.tif", IMAGE)
    for name, array in {
        "marker": MARKER,
        "seeds": SEEDS.astype(np.float32),
        "mask": COMMON["mask"] * np.uint8(255),
    }.items():
        np.save(name, array)


@pytest.mark.parametrize("line", [*COMMANDS, *HIERARCHIES, *(f"{line} --chunks 5,10,6" for line in COMMANDS)])
def test_a_command_gives_what_the_library_does(run, line):
    run(f"{line} out.npy --connectivity 18 --mask mask.npy")
    assert_same(np.load("out.npy"), (COMMANDS | HIERARCHIES)[line.removesuffix(" --chunks 5,10,6")]())


@pytest.mark.parametrize("options", ["", "--chunks 4"])
def test_a_spectrum_for_each_time_point(run, options):
    run(f"spectrum in.tif out.csv --attribute area --thresholds 2,10 --axes TYX --polarity dark {options}")
    header, *rows = Path("out.csv").read_text().splitlines()
    spectra = [mx.pattern_spectrum(frame, "area", [2, 10], polarity="dark") for frame in IMAGE]
    assert header == "time,threshold,removed"
    assert np.loadtxt(rows, delimiter=",").tolist() == [
        [t, x, y] for t in range(9) for x, y in zip((2, 10), spectra[t])
    ]


def test_segment_takes_channels_as_colour(run):
    run("segment in.tif out.npy --by dynamics --regions 4 --axes CYX")
    assert_same(
        np.load("out.npy"), mx.watershed_hierarchy(mx.image_graph(IMAGE, channel_axis=0), "dynamics").cut(regions=4)
    )


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("opening in.tif out.tif", 2, "--threshold"),
        ("opening in.tif out.tif --threshold many", 2, "--threshold"),
        ("opening in.tif out.tif --threshold nan", 2, "NaN"),
        ("opening in.tif out.tif --threshold 1 --attribute elongation", 2, "'area'"),
        ("label in.tif out.tif --connectivity 8", 2, "6, 18, 26"),
        ("label in.tif out.tif --spacing 1,2", 2, "Z,Y,X"),
        ("label in.tif out.tif --axes YX", 2, "(9, 10, 11)"),
        ("label in.tif out.tif --chunks 0", 2, "--chunks"),
        ("segment in.tif out.tif --by area", 2, "--regions"),
        ("segment in.tif out.tif --by area --level 1 --chunks 4", 2, "--chunks"),
        ("spectrum in.tif out.csv --attribute area --thresholds 9,1", 2, "ascend"),
        ("erode in.tif out.tif", 2, "erode"),
        ("label absent.tif out.tif", 1, "absent.tif"),
        ("label in.tif absent/out.tif", 1, "absent"),
        ("label in.tif out.xyz", 1, "out.xyz"),
        ("label in.tif out.tif --spacing file", 1, "no pixel size"),
        ("label in.tif out.tif --above 0 --scheduler absent.json", 1, "absent.json"),
        ("label in.tif marker.npy", 1, "--overwrite"),
        ("segment in.tif out.tif --by area --regions 99999", 1, "at most 990"),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing(run, line, status, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run(line, status=status).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_overwrite_replaces_files_and_stores_but_no_other_folder(run):
    for name in ("out.tif", "out.zarr", "slices"):
        run(f"label --per-label in.tif {name}")
        run(f"opening in.tif {name} --threshold 1 --overwrite")
        assert json.loads(run(f"info {name} --json").out)["dtype"] == "uint8"
    Path("slices/thesis.tex").touch()
    assert "other files" in run("label in.tif slices --overwrite", status=1).err


def test_devices(run, monkeypatch):
    monkeypatch.setattr(planning, "find_gpu", lambda: ("there is no CUDA driver", 0))
    assert "no CUDA driver" in run("label in.tif out.tif --device cuda", status=1).err
    monkeypatch.setattr(planning, "GPU_MARGIN", 0)
    assert "device cpu (no GPU)" in run("label --per-label in.tif out.tif").err
    monkeypatch.setattr(planning, "find_gpu", lambda: ("a small GPU", 1000))
    assert "device cpu (the job needs" in run("label --per-label in.tif out.tif --overwrite").err


def test_the_record_and_the_log(run, monkeypatch):
    outcome = run("opening in.tif out.tif --threshold inf --json --quiet --threads 3 --device cpu")
    record = json.loads(outcome.out)
    assert (record["version"], record["device"], record["threads"], outcome.err) == (mx.__version__, "cpu", 3, "")
    assert (record["inputs"]["image"]["shape"], record["parameters"]["threshold"]) == ([9, 10, 11], "Infinity")
    assert set(record["seconds"]) == {"read", "compute", "write", "total"}
    monkeypatch.setattr(progress, "LOG_INTERVAL", 0)
    log = run("label --per-label in.tif labels.tif").err
    assert "100% after" in log
    assert "\r" not in log


def test_info_and_help(run):
    assert {"cpu", "cuda", "memory", "cache"} <= set(json.loads(run("info --json").out))
    assert "axes      ZYX" in run("info in.tif").out
    assert "--threshold T" in run("opening --help").out
    assert run("--version").out == f"{mx.__version__}\n"


@pytest.mark.parametrize(
    "line",
    [
        "opening in.tif out.tif --threshold 9 --chunks 5",
        "watershed in.tif out.tif --axes TYX",
        "maxima in.tif out.zarr --chunks 5",
        "spectrum in.tif out.csv --attribute area --thresholds 2,10",
    ],
)
def test_preview(run, line):
    run(f"{line} --preview look.png")
    with Image.open("look.png") as picture:
        assert np.asarray(picture).std() > 10


def test_too_little_memory_means_chunks_or_figures(run, monkeypatch):
    np.save("large.npy", volume := np.tile(IMAGE, (20, 20, 20)))
    monkeypatch.setattr(planning, "usable_memory", lambda: planning.RESERVE + 40 * 2**20)
    assert "chunks of" in run("opening large.npy out.npy --threshold 9").err
    assert_same(np.load("out.npy"), mx.area_opening(volume, 9))
    assert "may use 240 MiB, and segment cannot" in run("segment large.npy x.npy --by area --level 1", status=1).err
    assert "x.nii cannot be streamed" in run("label large.npy x.nii", status=1).err


@pytest.mark.parametrize("out", ["out.tif", "out.npy", "out.h5", "out.zarr", "out.nii", "out.tif --chunks 64"])
def test_a_full_disk_leaves_the_earlier_result(run, out):
    np.save("large.npy", np.random.default_rng(0).integers(0, 256, (99, 99, 99), np.uint8))
    run(f"opening in.tif {out} --threshold 2")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    job = start(f"opening large.npy {out} --threshold 2 --overwrite", limit=FILES_UP_TO_100_KB)
    error = job.communicate()[1]
    assert (job.returncode, error.count("\n"), f"{out.split()[0]}: cannot write" in error) == (1, 1, True), error
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(("number", "options"), [(signal.SIGINT, ""), (signal.SIGTERM, "--chunks 64")])
def test_a_signal_leaves_the_earlier_result(number, options):
    np.save("large.npy", np.tile(IMAGE, (40, 40, 40)))
    Path("out.npy").write_text("earlier")
    before, job = set(os.listdir()), start(f"watershed large.npy out.npy --overwrite {options}")
    while set(os.listdir()) == before and job.poll() is None:
        time.sleep(0.05)
    time.sleep(0.5)
    job.send_signal(number)
    assert job.communicate()[1] == f"morpho-xp: stopped by {number.name}; no partial result was left\n"
    assert (job.returncode, set(os.listdir()), Path("out.npy").read_text()) == (1, before, "earlier")


def test_a_running_cluster_does_the_work(run):
    with local_cluster(1) as cluster:
        Path("cluster.json").write_text(json.dumps({"address": cluster.scheduler_address}))
        for name, where in (("out.tif", cluster.scheduler_address), ("out.h5", "cluster.json")):
            run(f"opening in.tif {name} --threshold 9 --chunks 6 --scheduler {where}")
        assert cluster.scheduler.n_tasks > 16
    assert_same(tifffile.imread("out.tif"), mx.area_opening(IMAGE, 9))


@pytest.mark.slow
def test_warmup_leaves_nothing_to_compile(run):
    run("warmup --dtypes uint8 --device cpu")
    np.save("large.npy", np.tile(IMAGE, (5, 5, 5)))
    refuse = "from morpho_xp._runtime.cpu import calling; calling.announce_compiling = lambda: exit(1)"
    lines = [
        f"{line} out.npy --overwrite".replace("in.tif", "large.npy").split()
        for line in (*COMMANDS, *HIERARCHIES)
        if ".npy" not in line
    ]
    subprocess.run(
        [sys.executable, "-c", f"{refuse}; from morpho_xp import _cli; assert not any(map(_cli.run, {lines}))"],
        check=True,
    )
