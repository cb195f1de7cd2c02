"""Jobs in chunks: how files are read and written, the memory cap, and clusters that misbehave."""

import collections
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import zarr

import morpho_xp as mx
from morpho_xp._cli import planning, progress, schedulers, workers
from morpho_xp._formats import chunk_shapes, streams, transfers
from morpho_xp._formats.disk_rechunk import DiskRechunk, cells
from morpho_xp._formats.zarr import targets
from morpho_xp._runtime.work_folder import WorkFolder
from tests.support.cases import assert_same, blobs
from tests.support.clusters import local_cluster
from tests.support.command import start

pytestmark = pytest.mark.processes

VOLUME = blobs((12, 40, 36), np.uint16)


def slices(name):
    os.mkdir(name)
    for number, plane in enumerate(VOLUME):
        tifffile.imwrite(f"{name}/{number}.tif", plane)


def hdf5(name):
    with h5py.File(name, "w") as file:
        file.create_dataset("data", data=VOLUME, chunks=(5, 7, 36), compression="gzip")


STORES = {
    "slices": slices,
    "strips.tif": lambda name: tifffile.imwrite(name, VOLUME, compression="zlib", rowsperstrip=9),
    "tiles.tif": lambda name: tifffile.imwrite(name, VOLUME, compression="zlib", tile=(16, 16)),
    "planes.zarr": lambda name: zarr.create_array(name, data=VOLUME, chunks=(1, 40, 36)),
    "bricks.h5": hdf5,
}


@pytest.mark.parametrize("name", STORES)
@pytest.mark.parametrize("chunks", ["8", "4,40,36"])
def test_each_stored_block_is_decoded_once(run, monkeypatch, name, chunks):
    STORES[name](name)
    decoded = collections.Counter()
    read = streams.Stream.__getitem__

    def counted(self, box):
        decoded.update(index for index, _ in cells(self.shape, self.stored, box))
        return read(self, box)

    monkeypatch.setattr(streams.Stream, "__getitem__", counted)
    run(f"fill-holes {name} out.npy --axes ZYX --chunks {chunks}")
    assert_same(np.load("out.npy"), mx.fill_holes(VOLUME))
    assert set(decoded.values()) == {1}


def test_without_room_for_copies_the_job_goes_on(run, monkeypatch):
    slices("slices")
    usage = transfers.shutil.disk_usage(".")._replace(free=0)
    monkeypatch.setattr(transfers.shutil, "disk_usage", lambda _: usage)
    assert "no room for a scratch copy" in run("opening slices out.tif --threshold 9 --chunks 16").err
    assert_same(tifffile.imread("out.tif"), mx.area_opening(VOLUME, 9))


@pytest.mark.parametrize("seed", range(20))
def test_regrouping_between_any_two_grids(tmp_path, seed):
    rng = np.random.default_rng(seed)
    shape, given, wanted = map(tuple, rng.integers(1, 8, (3, 1 + seed % 4)).tolist())
    values = rng.integers(0, 999, shape, np.uint16)
    copy = DiskRechunk(WorkFolder(tmp_path).step_folder("copy"), shape, values.dtype, given, wanted)
    for index, box in cells(shape, given):
        copy.write(index, box, values[box])
    for _, box in cells(shape, wanted):
        assert_same(copy.read(box), values[box])


@pytest.mark.parametrize(
    ("shape", "stored", "expected"),
    [
        ((10_000,) * 3, (256,) * 3, (256,) * 3),
        ((10_000,) * 3, (64,) * 3, (256,) * 3),
        ((10_000,) * 3, (100, 100, 100), (200, 200, 400)),
        ((10_000, 512, 512), (1, 512, 512), (64, 512, 512)),
        ((10_000,) * 3, (1, 10_000, 10_000), (250, 257, 257)),
        ((10_000,) * 3, (512,) * 3, (250, 257, 257)),
    ],
)
def test_planned_chunks_follow_the_store_where_that_pays(shape, stored, expected):
    assert chunk_shapes.chunks_within(shape, 256**3, stored) == expected


def test_a_job_plans_by_its_store(run, monkeypatch):
    zarr.create_array("in.zarr", data=np.tile(VOLUME, (16, 5, 5)), chunks=(24,) * 3)
    monkeypatch.setattr(planning, "usable_memory", lambda: planning.RESERVE + 40 * 2**20)
    sides = re.search(
        r"chunks of (\d+)×(\d+)×(\d+)", run("opening in.zarr out.zarr --threshold 9 --threads 1").err
    ).groups()
    assert [int(side) % 24 for side in sides] == [0, 0, 0]


@pytest.mark.parametrize(("shape", "axes"), [((40, 256, 300), "ZYX"), ((700, 600, 3), "YXC")])
def test_plain_files_are_written_in_long_runs(run, monkeypatch, shape, axes):
    np.save("in.npy", image := blobs(shape, np.uint8))
    monkeypatch.setattr(chunk_shapes, "LARGE_WRITE", 50_000)
    runs = []
    write = streams.RawTarget.__setitem__

    def noted(self, box, values):
        cut = max((axis for axis, side in enumerate(values.shape) if side < shape[axis]), default=0)
        runs.append(int(np.prod(values.shape[:cut])))
        write(self, box, values)

    monkeypatch.setattr(streams.RawTarget, "__setitem__", noted)
    run(f"opening in.npy out.npy --threshold 9 --axes {axes} --chunks 100")
    run(f"opening in.npy whole.npy --threshold 9 --axes {axes}")
    assert Path("out.npy").read_bytes() == Path("whole.npy").read_bytes()
    assert sum(runs) < image.size / 25_000


def test_floats_that_will_not_fit_are_refused_with_the_way_out(run, monkeypatch):
    np.save("in.npy", blobs(128, np.float32))
    monkeypatch.setattr(planning, "usable_memory", lambda: planning.RESERVE + 60 * 2**20)
    error = run("thinning in.npy out.npy --attribute elongation --threshold 0.5", status=1).err
    assert re.search(r"needs about \d+ MiB and may use 45 MiB.*8 or 16 bits", error)
    assert "these chunks would not fit" in run("opening in.npy out.npy --threshold 9 --chunks 128", status=1).err


def test_a_removed_draft_is_not_made_again(tmp_path):
    zarr.create_array(tmp_path / "a/b", shape=(4, 4), dtype="u1", chunks=(2, 2))
    target = targets.ZarrTarget(tmp_path / "a/b")
    target[:2, :2] = 7
    assert target[:1, :].tolist() == [[7, 7, 0, 0]]
    (tmp_path / "a").rename(tmp_path / "gone")
    with pytest.raises(FileNotFoundError):
        target[2:, 2:] = 7
    assert os.listdir(tmp_path) == ["gone"]


@pytest.fixture
def volume(run):
    np.save("in.npy", VOLUME)


@pytest.mark.usefixtures("volume")
@pytest.mark.parametrize("is_remote", [False, True])
def test_progress_follows_the_work(run, monkeypatch, is_remote):
    monkeypatch.setattr(progress, "LOG_INTERVAL", 0)
    as_file_error = streams.as_file_error  # each read enters it
    reads = []
    seen = []
    monkeypatch.setattr(streams, "as_file_error", lambda *args: reads.append(time.sleep(0.06)) or as_file_error(*args))
    monkeypatch.setattr(progress.Reporter, "advance", lambda _, fraction: seen.append((fraction, len(reads) / 36)))
    with local_cluster(1, processes=False) as cluster:
        run(
            "label --per-label in.npy out.zarr --chunks 6,14,12 --threads 1"
            + f" --scheduler {cluster.scheduler_address}" * is_remote
        )
    assert seen == sorted(seen)
    assert any(0.2 < fraction < 0.8 for fraction, _ in seen)
    assert all(abs(fraction - share) < 0.2 for fraction, share in seen), seen


@pytest.mark.usefixtures("volume")
def test_a_cluster_without_workers_is_said_once(run, monkeypatch):
    monkeypatch.setattr(schedulers, "PATIENCE", 0)
    with local_cluster(0, processes=False) as cluster:
        warn = progress.Reporter.warn
        monkeypatch.setattr(progress.Reporter, "warn", lambda *args: (warn(*args), cluster.scale(1)))
        log = run(f"label --per-label in.npy out.npy --quiet --scheduler {cluster.scheduler_address}").err
    assert re.fullmatch(r"morpho-xp: tcp://\S+: the cluster has no workers; the job waits for one\n", log)


@pytest.mark.usefixtures("volume")
def test_folders_that_a_worker_cannot_see(run, monkeypatch):
    with local_cluster(1, processes=False) as cluster:
        common = f"--chunks 20 --scheduler {cluster.scheduler_address}"
        monkeypatch.setattr(workers, "_sees", _sees_no_scratch)
        assert "work: the worker tcp" in run(f"label --per-label in.npy out.npz --work-dir work {common}", status=1).err
        assert "out.npy: the worker tcp" in run(f"label --per-label in.npy out.npy {common}", status=1).err
        run(f"label --per-label in.npy out.npz {common}")
    assert_same(np.load("out.npz")["arr_0"], mx.label(VOLUME)[0])


def _sees_no_scratch(path):
    return "morpho-xp-" not in str(path)


@pytest.mark.usefixtures("volume")
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_lost_scheduler_is_one_line(number):
    code = """if True:
        import time, morpho_xp._formats.streams as streams
        from tests.support.clusters import local_cluster
        streams.Stream.__getitem__ = lambda *_: (print(flush=True), time.sleep(99))
        print((cluster := local_cluster(1, processes=False)).scheduler_address, flush=True)
        time.sleep(99)"""
    root = Path(__file__).parents[2]
    with subprocess.Popen([sys.executable, "-c", code], cwd=root, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            job = start(f"label --per-label in.npy out.zarr --chunks 20 --scheduler {address}")
            server.stdout.readline()
            server.send_signal(number)
            error = job.communicate(timeout=60)[1]
        finally:
            server.kill()
    assert error == f"morpho-xp: {address}: the connection to the scheduler was lost\n"
    assert (job.returncode, os.listdir()) == (1, ["in.npy"])
