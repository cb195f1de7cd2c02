"""--work-dir and --resume."""

import contextlib
import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile

import morpho_xp as mx
from morpho_xp._algorithms.active_nodes.chunked import IncreasingFilter
from morpho_xp._cli import Stopped, planning, resuming
from morpho_xp._formats import transfers
from morpho_xp._runtime import resuming as checkpoints
from tests.support.cases import assert_same, blobs
from tests.support.clusters import local_cluster
from tests.support.command import FILES_UP_TO_100_KB, start

pytestmark = pytest.mark.processes

VOLUME = blobs((32, 40, 40), np.uint8)
JOB = "opening in.tif out.tif --threshold 30 --chunks 16 --mask mask.npy --work-dir work --resume"


@pytest.fixture(autouse=True)
def files(run):
    tifffile.imwrite("in.tif", VOLUME, compression="zlib")
    np.save("mask.npy", VOLUME > 20)


def finished_files():
    """Those of the work folder, each with what would change if it were made again."""
    found = {}
    for folder, _, names in os.walk("work"):
        for path in (Path(folder, name) for name in names if name[0].isdigit() and "partial" not in name):
            with contextlib.suppress(FileNotFoundError):  # its stage, or the job, has ended
                found[path] = path.stat().st_ino, path.stat().st_mtime_ns
    return found


def content(name):
    files = sorted(Path(name).rglob("*")) or [Path(name)]
    return [(path.relative_to(name), path.read_bytes()) for path in files if path.is_file()]


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as cluster:
        yield cluster


@pytest.mark.parametrize(
    ("seed", "command", "out", "is_remote"),
    [
        (0, "minima --h 9", "out.zarr", True),
        pytest.param(1, "watershed", "out.tif", True, marks=pytest.mark.slow),
        (2, "fill-holes", "out.npy", False),
    ],
)
def test_kills_at_seeded_moments(run, cluster, seed, command, out, is_remote):
    rng = np.random.default_rng(seed)
    run(f"{command} in.tif whole{Path(out).suffix} --chunks 8")
    line = f"{command} in.tif {out} --chunks 8 --work-dir work --resume"
    line += f" --scheduler {cluster.scheduler_address}" * is_remote
    before = {}
    for number in rng.permutation([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP]):
        goal = rng.integers(1, 140)
        job = start(line, "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL)")  # also under nohup
        while len(finished_files().keys() - before.keys()) < goal and job.poll() is None:
            time.sleep(0.01)
        job.send_signal(number)
        if is_remote and number == signal.SIGKILL and seed:
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
        error = job.communicate()[1]
        if os.path.exists(out):
            break
        if number != signal.SIGKILL:
            assert error.endswith("no partial result was left; --resume goes on from here\n")
        deadline = time.monotonic() + 30
        while cluster.scheduler.tasks and time.monotonic() < deadline:  # their files would count for the next job
            time.sleep(0.05)
        time.sleep(0.5 * is_remote)  # and so would those of the tasks that are still running
        now = finished_files()
        redone = [path for path in before if now.get(path, before[path]) != before[path]]
        assert len(redone) <= 2 * 9  # those of the tasks that were running, each with a file for up to nine parts
        before = now
    assert before
    if os.listdir("work"):
        run(line)
    assert content(out) == content(f"whole{Path(out).suffix}")
    assert not os.listdir("work")
    assert not list(Path().glob(".morpho*"))


def interrupt(run, monkeypatch, line=JOB, where=(transfers, "_write")):
    def stop(*_):
        raise Stopped("SIGTERM")

    with monkeypatch.context() as patch:
        patch.setattr(*where, stop)
        run(line, status=1)


def test_finished_chunks_are_not_computed_again(run, monkeypatch):
    interrupt(run, monkeypatch, JOB.removesuffix(" --resume"))
    monkeypatch.setattr(IncreasingFilter, "summarise", None)
    monkeypatch.setattr(IncreasingFilter, "patch", lambda *_: pytest.fail("it was kept"))
    run(JOB)
    assert_same(tifffile.imread("out.tif"), mx.area_opening(VOLUME, 30, mask=VOLUME > 20))


def test_the_planned_chunks_hold_for_a_later_run(run, monkeypatch):
    np.save("large.npy", volume := np.tile(VOLUME, (4, 4, 4)))
    line = "label --per-label large.npy out.npy --work-dir work --resume"
    with monkeypatch.context() as patch:
        patch.setattr(planning, "usable_memory", lambda: planning.RESERVE + 30 * 2**20)
        interrupt(run, monkeypatch, line)
    assert "chunks of" in run(line).err
    assert_same(np.load("out.npy"), mx.label(volume)[0])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda _: JOB.replace("30", "31"), "the parameter threshold"),
        (lambda _: JOB.replace("16", "8"), "the parameter chunks"),
        (lambda _: JOB.replace("opening", "closing"), "the command"),
        (lambda _: JOB.replace("--mask mask.npy", ""), "the parameter mask"),
        (lambda _: f"{JOB} --connectivity 2", "the parameter connectivity"),
        (lambda _: f"{JOB} --device cuda", "the device"),
        (lambda _: np.save("mask.npy", VOLUME > 99), "the mask mask.npy"),
        (lambda _: tifffile.imwrite("in.tif", VOLUME[::-1], compression="zlib"), "the image in.tif"),
        (lambda patch: patch.setattr(checkpoints, "code_version", lambda: "99"), "the version"),
    ],
)
def test_a_change_is_refused_and_nothing_is_lost(run, monkeypatch, change, named):
    interrupt(run, monkeypatch)
    kept = finished_files()
    line = change(monkeypatch) or JOB
    assert f"cannot resume, since {named}" in run(line, status=1).err
    assert finished_files() == kept
    line = line.replace("--resume", "").replace("--device cuda", "")
    run(line)
    run(line.replace("out.tif", "fresh.tif").replace("--work-dir work", ""))
    assert content("out.tif") == content("fresh.tif")


def test_a_changed_slice_or_data_file_is_refused(run, monkeypatch):
    run("opening in.tif slices --threshold 1")
    run("opening in.tif scan.nhdr --threshold 1")
    (data,) = set(Path().glob("scan.*")) - {Path("scan.nhdr")}
    for name, part in (("slices", "slices/slice0003.tif"), ("scan.nhdr", data)):
        line = f"label --per-label {name} {name}.npy --chunks 16 --work-dir work --resume"
        interrupt(run, monkeypatch, line)
        os.utime(part, (0, 0))
        assert f"the image {name} has changed" in run(line, status=1).err


def test_a_changed_pixel_size_beside_the_array_is_refused(run, monkeypatch):
    run("opening in.tif scan.ome.zarr --threshold 1")
    header = Path("scan.ome.zarr/zarr.json")
    about = json.loads(header.read_text())
    multiscale = about["attributes"]["ome"]["multiscales"][0]
    line = "distance --above 0 scan.ome.zarr out.npy --spacing file --chunks 16 --work-dir work --resume"
    multiscale["datasets"][0]["coordinateTransformations"][0]["scale"][-3:] = [3, 2, 2]
    header.write_text(json.dumps(about))
    interrupt(run, monkeypatch, line)
    multiscale["datasets"][0]["coordinateTransformations"][0]["scale"][-3:] = [5, 2, 2]
    header.write_text(json.dumps(about))
    assert "the pixel size has changed" in run(line, status=1).err


@pytest.mark.parametrize("out", ["out.tif", "in.tif --overwrite"])
def test_a_stop_just_after_the_output_is_in_place(run, monkeypatch, out):
    line = f"clear-border --grey in.tif {out} --chunks 16 --work-dir work --resume"
    remove = resuming.Journal.remove_work
    with monkeypatch.context() as patch:
        patch.setattr(resuming.Journal, "remove_work", lambda self: 1 / 0 if self.record else remove(self))
        run(line, status=1)
    assert "had finished" in run(line).err
    assert_same(tifffile.imread(out.split()[0]), mx.clear_border(VOLUME, grey=True))
    assert not os.listdir("work")


def test_one_job_at_a_time_has_a_folder(run, monkeypatch):
    interrupt(run, monkeypatch)
    with checkpoints.held(next(Path("work").iterdir())):
        assert "another job" in run(JOB, status=1).err


def test_a_full_work_folder_is_one_line_and_the_job_goes_on_later(run):
    np.save("large.npy", volume := np.random.default_rng(0).integers(0, 256, (96, 120, 120), np.uint8))
    line = "opening large.npy out.zarr --threshold 9 --chunks 64 --work-dir work --resume"
    error = start(line, limit=FILES_UP_TO_100_KB).communicate()[1]
    assert (error.count("\n"), "cannot use the work folder" in error) == (1, True)
    run(line.replace("--resume", "--resume --quiet"))
    run("opening out.zarr out.npy --threshold 1")
    assert_same(np.load("out.npy"), mx.area_opening(volume, 9))


def test_bad_use(run):
    assert "needs the --work-dir" in run("label in.tif out.tif --resume", status=2).err
    assert "must be a folder" in run("label in.tif out.tif --work-dir in.tif", status=2).err
    assert "exists already" in run("label in.tif mask.npy --work-dir work", status=1).err
    assert not os.listdir("work")
